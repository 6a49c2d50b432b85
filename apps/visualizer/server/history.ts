/** The newest moves of every actor that has events, in a bounded and compact form. */

import { describeError, type InterlockEvent } from "../../../runtime/index.js";
import { type MachineName, statesOf } from "../charts.js";
import { lockId } from "../lock-id.js";

/** For each machine. At 5,000 jobs a second, that is several seconds; at one a second, hours. */
const MOVES_KEPT = 100_000;
const MOVES_DROPPED_AT_ONCE = MOVES_KEPT / 10;
const MAX_NOTE_CHARS = 200;

/** The machines whose actors have an event for each new status, so that one can be followed. */
export const JOURNALED = ["job", "worker", "lock", "supervisor"] as const satisfies MachineName[];
export type Journaled = (typeof JOURNALED)[number];

export function isJournaled(machine: MachineName): machine is Journaled {
  return JOURNALED.some((name) => name === machine);
}

/** A job goes by its number. */
export type ActorId = number | string;

/** A change of status; or, for a step's event, something that happened within one. */
export interface Move {
  seq: number;
  at: number;
  actor: ActorId;
  type: string;
  /** The actor begins here. */
  isBirth: boolean;
  status: string;
  /** Where an attempt begins. */
  worker: string | undefined;
  note: string | undefined;
}

/** What each type of event says of its actor. */
const MEANINGS = new Map<string, { machine: Journaled; status: string }>();
for (const machine of JOURNALED)
  for (const { status } of statesOf(machine))
    if (status) MEANINGS.set(`${machine}.${status}`, { machine, status });
for (const type of ["step.running", "step.success", "step.interrupted"])
  MEANINGS.set(type, { machine: "job", status: "running" });

export class History {
  /** Oldest first. */
  readonly moves: Record<Journaled, Move[]> = { job: [], worker: [], lock: [], supervisor: [] };

  add(event: InterlockEvent): void {
    const meaning = MEANINGS.get(event.type);
    if (!meaning) return;
    const { machine, status } = meaning;
    const { seq, at, type } = event;
    const actor = actorOf(event);
    const isBirth = "spec" in event || "offer" in event;
    const worker = machine === "job" && "worker" in event ? event.worker : undefined;
    const moves = this.moves[machine];
    moves.push({ seq, at, actor, type, isBirth, status, worker, note: noteOn(event) });
    if (moves.length > MOVES_KEPT) moves.splice(0, MOVES_DROPPED_AT_ONCE);
  }

  of(machine: Journaled, actor: ActorId): Move[] {
    return this.moves[machine].filter((move) => move.actor === actor);
  }

  *newestFirst(machine: Journaled, since = 0): Generator<Move> {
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
