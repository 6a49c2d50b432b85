/** Jobs as bars in lanes. The events say when; the snapshots say which lanes. */

import type { Client, JobSnapshot, ListedLocks, ListedNames } from "../../../runtime/index.js";
import { currentStep } from "../../job-facts.js";
import type { Move } from "./history.js";
import type { Observer } from "./observer.js";

export const GROUPINGS = ["tag", "worker", "lock"] as const;
export type Grouping = (typeof GROUPINGS)[number];

/** More bars could not be told apart. On a busy queue, the time shown shrinks to fit them. */
const SHOWN = { moved: 300, running: 100, waiting: 50, queued: 50, lanes: 30 };

const FIELDS = ["id", "status", "tag", "locks", "exclusive", "steps", "receivedAt"] as const;
type Job = Pick<JobSnapshot, (typeof FIELDS)[number]>;

export interface Bar extends Pick<Job, "status" | "tag"> {
  job: number;
  op: string;
  phase: "queued" | "waiting" | "running";
  from: number;
  /** Null while it lasts. */
  to: number | null;
  worker?: string | undefined;
}

export interface Lane {
  /** Null for the jobs that have no tag, or no worker yet. */
  name: string | null;
  bars: Bar[];
}

export interface Timeline {
  by: Grouping;
  from: number;
  to: number;
  /** Whether there were too many jobs to show the whole span. */
  isCut: boolean;
  lanes: Lane[];
  laneCount: number;
}

export async function timeline(
  observer: Observer,
  by: Grouping,
  spanMs: number,
): Promise<Timeline> {
  const { client } = observer;
  const unfinished = await unfinishedJobs(client);
  const { history, now } = observer;
  // A queue with nothing to do shows the last that it did.
  const to = unfinished.length > 0 ? now : (history.moves.job.at(-1)?.at ?? now);
  const moves = new Map<number, Move[]>();
  let cutAt: number | undefined;
  for (const { actor, isBirth, at } of history.newestFirst("job", to - spanMs)) {
    if (!isBirth) moves.set(Number(actor), []);
    if (moves.size < SHOWN.moved) continue;
    cutAt = at;
    break;
  }
  for (const id of unfinished) moves.set(id, []);
  for (const move of history.moves.job) moves.get(move.actor as number)?.push(move);
  const ids = [...moves.keys()];
  const { jobs } = await client.jobs.list({ ids, limit: ids.length + 1, fields: [...FIELDS] });

  const earliest = Math.min(to, ...jobs.map(({ receivedAt }) => receivedAt));
  const from = Math.max(cutAt ?? to - spanMs, earliest);
  const lanes = new Map<string | null, Bar[]>();
  for (const job of jobs) {
    for (const bar of barsOf(job, moves.get(job.id) ?? [])) {
      if (bar.to !== null && bar.to < from) continue;
      for (const name of LANES[by](job, bar)) {
        if (!lanes.has(name)) lanes.set(name, []);
        lanes.get(name)?.push(bar);
      }
    }
  }
  const busyMs = ({ bars }: Lane): number =>
    bars
      .filter(({ phase }) => phase !== "queued")
      .reduce((sum, bar) => sum + (bar.to ?? to) - Math.max(from, bar.from), 0);
  const busiest = [...lanes]
    .map(([name, bars]) => ({ name, bars }))
    .sort((a, b) => busyMs(b) - busyMs(a))
    .slice(0, SHOWN.lanes);
  return {
    by,
    from,
    to,
    isCut: cutAt !== undefined,
    lanes: busiest.sort(byName),
    laneCount: lanes.size,
  };
}

/** Those that may have had no event for a long time. */
async function unfinishedJobs(client: Client): Promise<number[]> {
  const [{ jobs: counts }, workers] = await Promise.all([
    client.queue.status(),
    client.workers.list(),
  ]);
  const ids = workers
    .flatMap(({ jobs }) => jobs)
    .sort((a, b) => a - b)
    .slice(0, SHOWN.running);
  for (const status of ["waiting", "queued"] as const) {
    const limit = Math.min(counts[status], SHOWN[status]);
    if (limit === 0) continue;
    const { jobs } = await client.jobs.list({ status: [status], limit, fields: ["id"] });
    ids.push(...jobs.map(({ id }) => id));
  }
  return ids;
}

function barsOf({ id, status, tag, steps, receivedAt }: Job, moves: Move[]): Bar[] {
  const step = currentStep(steps);
  const bars: Bar[] = [];
  let worker = step?.worker?.id;
  let entered: string | undefined;
  const enter = (state: string, at: number): void => {
    entered = state;
    const last = bars.at(-1);
    if (last?.to === null) last.to = at;
    const phase = state === "canceling" ? "running" : state;
    if (phase === "queued" || phase === "waiting" || phase === "running")
      bars.push({ job: id, op: step?.op ?? "", status, tag, phase, from: at, to: null, worker });
  };
  const [first] = moves;
  if (!first?.isBirth) {
    // Its first events are out of reach, and the snapshot must stand in for them.
    const startedAt = step?.startedAt ?? Infinity;
    const ran = first ? startedAt < first.at : status === "running" || status === "canceling";
    enter(!first && status === "waiting" ? "waiting" : "queued", receivedAt);
    if (ran) enter("running", startedAt);
  }
  for (const move of moves) {
    worker = move.worker ?? worker;
    if (move.status !== entered || move.worker) enter(move.status, move.at);
  }
  return bars.filter((bar) => bar.phase === "running" || bar.to !== bar.from);
}

const LANES: Record<Grouping, (job: Job, bar: Bar) => (string | null)[]> = {
  tag: ({ tag }) => [tag],
  worker: (_, { phase, worker }) => [phase === "running" ? (worker ?? null) : null],
  lock: ({ locks, steps, exclusive }) => {
    const ids = [locks, ...steps.map((step) => step.locks)].flatMap(lockIdsIn);
    return [...new Set(exclusive ? ["*", ...ids] : ids)].slice(0, SHOWN.lanes);
  },
};

function lockIdsIn(locks: ListedLocks = {}): string[] {
  return Object.entries(locks).flatMap(([level, wanted]) => {
    const isByMode = typeof wanted === "object" && !Array.isArray(wanted);
    const lists = (isByMode ? Object.values(wanted) : [wanted]) as ListedNames[];
    return lists.flatMap((names) =>
      names === "all" ? [level] : names.map((name) => `${level}/${name}`),
    );
  });
}

function byName({ name: a }: Lane, { name: b }: Lane): number {
  return a === null || b === null
    ? Number(a === null) - Number(b === null)
    : a.localeCompare(b, "en", { numeric: true });
}
