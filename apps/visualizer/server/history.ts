/** The newest moves of every actor, in a bounded and compact form. */

import { describeError, type InterlockEvent } from "../../../runtime/index.js";
import { graphOf, MACHINE_NAMES, type MachineName } from "../charts.js";
import { lockId } from "../lock-id.js";

/** For each machine. At 5,000 jobs a second, that is several seconds; at one a second, hours. */
const MOVES_KEPT = 100_000;
const MOVES_DROPPED_AT_ONCE = MOVES_KEPT / 10;
const MAX_NOTE_CHARS = 200;

/** A job goes by its number. */
export type ActorId = number | string;

/** A transition; or, for a step's event, something that happened within a state. */
export interface Move {
  seq: number;
  at: number;
  actor: ActorId;
  type: string;
  /** Nothing if the actor begins here. */
  from: string | undefined;
  to: string;
  /** Where an attempt begins. */
  worker: string | undefined;
  note: string | undefined;
}

/** What a type of event says of its actor. */
interface Meaning {
  machine: MachineName;
  to: string;
  /** For an actor whose state is not remembered: it rests, or was under way before history began. */
  likelyFrom: string | undefined;
  /** The state is initial or final, and need not be remembered. */
  settles: boolean;
}

const MEANINGS = new Map<string, Meaning>();
for (const machine of MACHINE_NAMES) {
  const { initial, states, edges } = graphOf(machine);
  for (const { name: to, isFinal } of states) {
    const sources = edges.filter((edge) => edge.to === to).map(({ from }) => from);
    const likelyFrom = sources.includes(initial) ? initial : sources[0];
    MEANINGS.set(`${machine}.${to}`, {
      machine,
      to,
      likelyFrom,
      settles: isFinal || to === initial,
    });
  }
}
for (const type of ["step.running", "step.success", "step.interrupted"])
  MEANINGS.set(type, { machine: "job", to: "running", likelyFrom: "running", settles: false });

export class History {
  /** Oldest first. */
  readonly moves: Record<MachineName, Move[]> = { job: [], worker: [], lock: [], supervisor: [] };
  /** No later move has been dropped. */
  readonly wholeSince: Record<MachineName, number> = { job: 0, worker: 0, lock: 0, supervisor: 0 };
  /** Only of actors that are under way, so a backlog costs nothing. */
  private readonly states: Record<MachineName, Map<ActorId, string>> = {
    job: new Map(),
    worker: new Map(),
    lock: new Map(),
    supervisor: new Map(),
  };

  add(event: InterlockEvent): void {
    const meaning = MEANINGS.get(event.type);
    if (!meaning) return;
    // A new supervisor announces the held locks again.
    if (event.type === "supervisor.recovering") this.states.lock.clear();
    const { machine, to, likelyFrom, settles } = meaning;
    const { seq, at, type } = event;
    const actor = actorOf(event);
    const states = this.states[machine];
    const isBirth = "spec" in event || "offer" in event;
    const from = isBirth ? undefined : (states.get(actor) ?? likelyFrom);
    if (settles) states.delete(actor);
    else states.set(actor, to);
    const worker = machine === "job" && "worker" in event ? event.worker : undefined;
    const moves = this.moves[machine];
    moves.push({ seq, at, actor, type, from, to, worker, note: noteOn(event) });
    if (moves.length > MOVES_KEPT)
      this.wholeSince[machine] = moves.splice(0, MOVES_DROPPED_AT_ONCE).at(-1)?.at ?? 0;
  }

  of(machine: MachineName, actor: ActorId): Move[] {
    return this.moves[machine].filter((move) => move.actor === actor);
  }

  *newestFirst(machine: MachineName, since = 0): Generator<Move> {
    const moves = this.moves[machine];
    for (let index = moves.length - 1; index >= 0; index--) {
      const move = moves[index] as Move;
      if (move.at < since) return;
      yield move;
    }
  }
}

function actorOf(event: InterlockEvent): ActorId {
  if ("signal" in event) return lockId(event);
  if ("job" in event) return event.job;
  if ("worker" in event) return event.worker;
  return "supervisor" in event ? event.supervisor : "";
}

function noteOn(event: InterlockEvent): string | undefined {
  if ("signal" in event)
    return `${event.signal}, by ${"job" in event ? `job ${event.job}` : `holder ${event.holder}`}`;
  // A slice alone would keep the whole message in memory.
  if ("error" in event && event.error)
    return structuredClone(describeError(event.error).slice(0, MAX_NOTE_CHARS));
  if (event.type === "step.interrupted") return event.cause;
  return "epoch" in event ? `epoch ${event.epoch}` : undefined;
}
