/** The actors of a statechart, one by one. */

import { connect, delay, takeUntil, timeout } from "rxjs";
import { type Client, InterlockError, type LockSnapshot } from "../../../runtime/index.js";
import { statesOf } from "../charts.js";
import { lockId } from "../lock-id.js";
import { type ActorId, History, type Journaled, type Move } from "./history.js";
import { shortJson } from "./jobs.js";
import type { Observer } from "./observer.js";
import type { RecentAnswers } from "./recent-answers.js";
import { type Footprint, statesWith, trailOf } from "./trail.js";

const SHOWN = { actors: 24, moves: 200 };

/** An old job's events lie among all the others since, so the search for them must end. */
const REPLAY_MS = 1_000;
const FIRST_EVENT_MS = 10_000;

/** An actor that is there now. */
interface Present {
  id: ActorId;
  status: string;
  data?: unknown;
}

export interface ActorStory {
  status: string;
  /** It is in one of these innermost states. A job's is always known. */
  states: string[];
  /** Oldest first. */
  path: Footprint[];
  /** Its snapshot as JSON, while it has one. */
  data: string | undefined;
}

export class Actors {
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

  /** Some to choose from. */
  async sample(machine: Journaled): Promise<{ id: ActorId; status: string }[]> {
    const present = await this.present(machine);
    const { history } = this.observer;
    const actors = new Map(present.slice(0, SHOWN.actors).map(({ id, status }) => [id, status]));
    for (const { actor, status } of history.newestFirst(machine)) {
      if (actors.size >= SHOWN.actors) break;
      if (!actors.has(actor)) actors.set(actor, status);
    }
    return [...actors]
      .map(([id, status]) => ({ id, status }))
      .sort((a, b) => String(a.id).localeCompare(String(b.id), "en", { numeric: true }));
  }

  async storyOfJob(job: number): Promise<ActorStory> {
    const snapshot = await this.client.job(job).snapshot();
    return {
      status: snapshot.status,
      states: [snapshot.state],
      path: trailOf(statesOf("job"), await this.pathOfJob(job)),
      data: shortJson({ ...snapshot, log: undefined }),
    };
  }

  async story(machine: Exclude<Journaled, "job">, id: string): Promise<ActorStory> {
    const present = (await this.present(machine)).find((actor) => actor.id === id);
    const path = this.observer.history.of(machine, id).slice(-SHOWN.moves);
    const status = present?.status ?? path.at(-1)?.status;
    if (status === undefined)
      throw new InterlockError(
        "invalid-request",
        `no ${machine} "${id}" is in use, or was of late`,
      );
    const states = statesOf(machine);
    return {
      status,
      states: statesWith(states, status),
      path: trailOf(states, path),
      data: present && shortJson(present.data),
    };
  }

  /** Of the jobs, only some of those that run. */
  private present(machine: Journaled): Promise<Present[]> {
    const { client } = this;
    const whole = (data: { id: string; state: string }): Present => ({
      id: data.id,
      status: data.state,
      data,
    });
    const lists: Record<Journaled, () => Promise<Present[]>> = {
      job: async () =>
        (await client.workers.list())
          .flatMap(({ jobs }) => jobs)
          .slice(0, SHOWN.actors / 2)
          .map((id) => ({ id, status: "running" })),
      worker: async () => (await client.workers.list()).map(whole),
      lock: async () =>
        (await this.locks()).map((data) => ({ id: lockId(data), status: data.state, data })),
      supervisor: async () => (await client.supervisors()).map(whole),
    };
    return this.recent.get(`present ${machine}`, lists[machine]);
  }

  private async pathOfJob(job: number): Promise<Move[]> {
    const kept = this.observer.history.of("job", job);
    if (kept[0]?.isBirth) return kept.slice(-SHOWN.moves);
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
