/** What the actors of each statechart are doing, together and one by one. */

import { connect, delay, takeUntil, timeout } from "rxjs";
import { type Client, InterlockError, type LockSnapshot } from "../../../runtime/index.js";
import { graphOf, type MachineName } from "../charts.js";
import { lockId } from "../lock-id.js";
import { type ActorId, History, type Move } from "./history.js";
import { shortJson } from "./jobs.js";
import type { Observer } from "./observer.js";
import type { RecentAnswers } from "./recent-answers.js";

/** Activity is averaged over this long, or over as much of it as the history holds. */
const ACTIVITY_MS = 10_000;
const SHOWN = { actors: 24, moves: 200 };

/** An old job's events lie among all the others since, so the search for them must end. */
const REPLAY_MS = 1_000;
const FIRST_EVENT_MS = 10_000;

/** An actor that is there now. */
interface Present {
  id: ActorId;
  state: string;
  data?: unknown;
}

export interface MachineActivity {
  /** By state. Free locks are not counted: any name is one. */
  counts: Record<string, number>;
  /** Transitions a second, by the states that they leave and enter. */
  rates: Record<string, Record<string, number>>;
  /** Some to choose from. */
  actors: Pick<Present, "id" | "state">[];
}

export interface ActorStory {
  state: string;
  /** Oldest first. */
  path: Move[];
  /** Its snapshot as JSON, while it has one. */
  data: string | undefined;
}

export class Machines {
  private readonly client: Client;
  /** The early moves of the last old job that was asked for. They never change. */
  private replayed: { job: number; moves: Promise<Move[]> } | undefined;

  constructor(
    private readonly observer: Observer,
    private readonly recent: RecentAnswers,
    private readonly locks: () => Promise<LockSnapshot[]>,
  ) {
    this.client = observer.client;
  }

  async activity(machine: MachineName): Promise<MachineActivity> {
    const present = await this.present(machine);
    const { history } = this.observer;
    const actors = new Map(present.slice(0, SHOWN.actors).map(({ id, state }) => [id, state]));
    for (const { actor, to } of history.newestFirst(machine)) {
      if (actors.size >= SHOWN.actors) break;
      if (!actors.has(actor)) actors.set(actor, to);
    }
    return {
      counts: await this.counts(machine, present),
      rates: this.rates(machine),
      actors: [...actors]
        .map(([id, state]) => ({ id, state }))
        .sort((a, b) => String(a.id).localeCompare(String(b.id), "en", { numeric: true })),
    };
  }

  async storyOfJob(job: number): Promise<ActorStory> {
    const snapshot = await this.client.job(job).snapshot();
    const path = await this.pathOfJob(job);
    return { state: snapshot.status, path, data: shortJson({ ...snapshot, log: undefined }) };
  }

  async story(machine: Exclude<MachineName, "job">, id: string): Promise<ActorStory> {
    const present = (await this.present(machine)).find((actor) => actor.id === id);
    const path = this.observer.history.of(machine, id).slice(-SHOWN.moves);
    const state = present?.state ?? path.at(-1)?.to;
    if (state === undefined)
      throw new InterlockError(
        "invalid-request",
        `no ${machine} "${id}" is in use, or was of late`,
      );
    return { state, path, data: present && shortJson(present.data) };
  }

  /** Of the jobs, only some of those that run. */
  private present(machine: MachineName): Promise<Present[]> {
    const { client } = this;
    const whole = (data: { id: string; state: string }): Present => ({ ...data, data });
    const lists: Record<MachineName, () => Promise<Present[]>> = {
      job: async () =>
        (await client.workers.list())
          .flatMap(({ jobs }) => jobs)
          .slice(0, SHOWN.actors / 2)
          .map((id) => ({ id, state: "running" })),
      worker: async () => (await client.workers.list()).map(whole),
      lock: async () =>
        (await this.locks()).map((data) => ({ id: lockId(data), state: data.state, data })),
      supervisor: async () => (await client.supervisors()).map(whole),
    };
    return this.recent.get(`present ${machine}`, lists[machine]);
  }

  private async counts(machine: MachineName, present: Present[]): Promise<Record<string, number>> {
    if (machine === "job") return (await this.client.queue.status()).jobs;
    const counts: Record<string, number> = {};
    for (const { name, isFinal } of graphOf(machine).states) {
      if (name === "free") continue;
      counts[name] = isFinal
        ? this.observer.history.moves[machine].filter(({ to }) => to === name).length
        : present.filter(({ state }) => state === name).length;
    }
    return counts;
  }

  private rates(machine: MachineName): MachineActivity["rates"] {
    const { history, now } = this.observer;
    const since = Math.max(now - ACTIVITY_MS, history.wholeSince[machine]);
    const share = 1_000 / Math.max(1, now - since);
    const rates: MachineActivity["rates"] = {};
    for (const { from, to } of history.newestFirst(machine, since)) {
      if (from === undefined) continue;
      rates[from] ??= {};
      rates[from][to] = (rates[from][to] ?? 0) + share;
    }
    return rates;
  }

  private async pathOfJob(job: number): Promise<Move[]> {
    const kept = this.observer.history.of("job", job);
    if (kept[0] && kept[0].from === undefined) return kept.slice(-SHOWN.moves);
    if (this.replayed?.job !== job) this.replayed = { job, moves: this.replay(job) };
    const early = await this.replayed.moves;
    // A busy supervisor may not have answered in time. The page asks again.
    if (early.length === 0) this.replayed = undefined;
    const later = kept.filter(({ seq }) => seq > (early.at(-1)?.seq ?? 0));
    return [...early, ...later].slice(-SHOWN.moves);
  }

  private async replay(job: number): Promise<Move[]> {
    const history = new History();
    const events = this.client
      .job(job)
      .events()
      .pipe(
        timeout({ first: FIRST_EVENT_MS }),
        connect((shared) => shared.pipe(takeUntil(shared.pipe(delay(REPLAY_MS))))),
      );
    // The events may be past their retention. The page then says that the path has lost its start.
    await events.forEach((event) => void history.add(event)).catch(() => {});
    return history.moves.job;
  }
}
