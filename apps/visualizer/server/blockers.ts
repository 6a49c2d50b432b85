/** Who waits for whom: the chains of `why`, joined into trees whose roots block the queue. */

import type {
  Client,
  JobQuery,
  LockSnapshot,
  QueueStatus,
  Why,
  WhyLink,
} from "../../../runtime/index.js";
import { heldUpMs } from "../../job-facts.js";
import { type JobRow, listRows } from "./jobs.js";
import type { Observer } from "./observer.js";

/** Of a long backlog, these are asked why they wait: the oldest, and runs from all along it. */
const SAMPLE = { waiting: 100, oldest: 100, runs: 10, runLength: 10 };

/** A tree is cut to this, and tells how many jobs it leaves out. */
const SHOWN = { roots: 8, branches: 5, depth: 4 };

/** A job that began less than this long ago is not called a blocker yet. */
const JUST_BEGUN_MS = 2_000;

export interface WaitNode {
  /** Of a job or holder, what it waits for or does. Of a circumstance, one job's wait for it. */
  link: WhyLink;
  /** A filter, a delay, or a lack of slots or workers: nobody, but something. */
  isCircumstance: boolean;
  /** A holder's. */
  label?: string | undefined;
  /** How many wait for it, directly or not. */
  holdsUp: number;
  /** Whether any of them waits for a lock. */
  involvesLocks: boolean;
  behind: WaitNode[];
}

export interface Blockers {
  /** Worst first: by how long their jobs have waited, all told. */
  roots: WaitNode[];
  rootCount: number;
  /** Lines that move: their roots are jobs that have only just begun. */
  moving: { roots: WaitNode[]; holdsUp: number };
  jobs: JobRow[];
  /** How many of the jobs that are not running were asked, and how many there are. */
  asked: number;
  backlog: number;
}

interface Entry extends Pick<WaitNode, "link" | "isCircumstance" | "label"> {
  ahead?: string | undefined;
  waitedMs?: number;
}

export async function findBlockers(
  { client, now }: Observer,
  locks: LockSnapshot[],
  onlyLocks: boolean,
): Promise<Blockers> {
  const status = await client.queue.status();
  const sample = await sampleBacklog(client, status);
  const outsiders = waitingHolders(locks);
  const asked = new Set([
    ...sample,
    ...outsiders.flatMap(({ by }) => ("job" in by ? [by.job] : [])),
  ]);
  const entries = join(await Promise.all([...asked].map((id) => client.job(id).why())));
  for (const { by, entry } of outsiders) {
    entries.set(keyOf(entry.link), entry);
    if (!("holder" in by) || entries.has(keyOf(by))) continue;
    const link = { holder: by.holder, cause: "holding", host: "", pid: 0 } as const;
    entries.set(keyOf(by), { link, isCircumstance: false, label: by.label });
  }
  const trees = grow(entries).filter(
    (root) => root.holdsUp > 0 && (root.involvesLocks || !onlyLocks),
  );
  const begunAt = await startTimes(client, trees);
  const isMoving = ({ link }: WaitNode): boolean =>
    link.cause === "running" &&
    "job" in link &&
    now - (begunAt.get(link.job) ?? now) < JUST_BEGUN_MS;
  const [standing, moving] = [trees.filter((root) => !isMoving(root)), trees.filter(isMoving)];
  const shown = (roots: WaitNode[]): WaitNode[] =>
    roots.slice(0, SHOWN.roots).map((root) => prune(root, SHOWN.depth));
  const ids = [...shown(standing), ...shown(moving)].flatMap(jobsIn);
  const backlog = status.jobs.queued + status.jobs.waiting;
  return {
    roots: shown(standing),
    rootCount: standing.length,
    moving: { roots: shown(moving), holdsUp: moving.reduce((sum, root) => sum + root.holdsUp, 0) },
    jobs: (await listRows(client, { ids })).jobs,
    asked: Math.min(sample.size, backlog),
    backlog,
  };
}

async function startTimes(client: Client, roots: WaitNode[]): Promise<Map<number, number | null>> {
  const ids = roots.flatMap(({ link }) => ("job" in link ? [link.job] : []));
  const { jobs } = await client.jobs.list({
    ids,
    limit: ids.length + 1,
    fields: ["id", "startedAt"],
  });
  return new Map(jobs.map(({ id, startedAt }) => [id, startedAt]));
}

async function sampleBacklog(
  client: Client,
  { jobs, lastJobId }: QueueStatus,
): Promise<Set<number>> {
  const idsOf = async (query: Omit<JobQuery, "fields">): Promise<number[]> =>
    query.limit
      ? (await client.jobs.list({ ...query, fields: ["id"] })).jobs.map(({ id }) => id)
      : [];
  const isShort = jobs.queued <= SAMPLE.oldest + SAMPLE.runs * SAMPLE.runLength;
  const [waiting, oldest] = await Promise.all([
    idsOf({ status: ["waiting"], limit: Math.min(jobs.waiting, SAMPLE.waiting) }),
    idsOf({ status: ["queued"], limit: isShort ? jobs.queued : SAMPLE.oldest }),
  ]);
  const from = oldest.at(-1) ?? 0;
  const runs = Array.from({ length: isShort ? 0 : SAMPLE.runs }, (_, run) => {
    const after = from + Math.floor(((lastJobId - from) * (run + 0.5)) / SAMPLE.runs);
    return idsOf({ status: ["queued"], after, limit: SAMPLE.runLength });
  });
  return new Set([...waiting, ...oldest, ...(await Promise.all(runs)).flat()]);
}

/** A holder without a job cannot be asked why it waits, so its lock tells. */
function waitingHolders(locks: LockSnapshot[]) {
  return locks
    .flatMap(({ holders, waiters, state, holderCount, waiterCount, ...lock }) =>
      waiters.flatMap((waiter) => {
        const by = holders.find((holder) => keyOf(holder) !== keyOf(waiter));
        if (!by || !("holder" in waiter)) return [];
        const { holder, mode, label, forMs } = waiter;
        const link: WhyLink = { holder, cause: "lock", lock, mode, by: { ...by, holds: true } };
        const entry: Entry = {
          link,
          isCircumstance: false,
          label,
          ahead: keyOf(by),
          waitedMs: forMs,
        };
        return [{ by, entry }];
      }),
    )
    .slice(0, SAMPLE.waiting);
}

function keyOf(owner: { job: number } | { holder: string }): string {
  return "job" in owner ? `job ${owner.job}` : `holder ${owner.holder}`;
}

/** Jobs with equal keys wait for the same thing. */
function circumstanceOf(link: WhyLink): string | undefined {
  if (link.cause === "delay") return `delay ${link.afterFailure}`;
  if (link.cause === "filter") return `filter ${link.rule} ${link.reason}`;
  if (link.cause === "worker") return `worker ${link.op}`;
  if (link.cause === "slot") return link.maxRunning === undefined ? `slot ${link.op}` : "limit";
  return undefined;
}

function join(whys: Why[]): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const { chain } of whys) {
    chain.forEach((link, index) => {
      const next = chain[index + 1];
      const circumstance = next ? undefined : circumstanceOf(link);
      // A very long chain is cut short, and another may know how it goes on.
      const ahead = next ? keyOf(next) : (circumstance ?? entries.get(keyOf(link))?.ahead);
      const label = link.cause === "holding" ? link.label : undefined;
      entries.set(keyOf(link), { link, isCircumstance: false, label, ahead });
      if (circumstance && !entries.has(circumstance))
        entries.set(circumstance, { link, isCircumstance: true });
    });
  }
  for (const { job, waited } of whys) {
    const entry = entries.get(keyOf({ job }));
    if (entry) entry.waitedMs = heldUpMs(waited);
  }
  return entries;
}

/** Whole trees, worst first. */
function grow(entries: Map<string, Entry>): WaitNode[] {
  const followers = new Map<string | undefined, [string, Entry][]>();
  for (const [key, entry] of entries) {
    const ahead = entry.ahead !== undefined && entries.has(entry.ahead) ? entry.ahead : undefined;
    followers.set(ahead, [...(followers.get(ahead) ?? []), [key, entry]]);
  }
  const behind = (ahead: string | undefined): { node: WaitNode; weight: number }[] =>
    (followers.get(ahead) ?? [])
      .map(([key, { link, isCircumstance, label, waitedMs = 0 }]) => {
        const branches = behind(key);
        const nodes = branches.map(({ node }) => node);
        const node = {
          link,
          isCircumstance,
          label,
          holdsUp: nodes.reduce((sum, { holdsUp }) => sum + 1 + holdsUp, 0),
          involvesLocks: link.cause === "lock" || nodes.some((each) => each.involvesLocks),
          behind: nodes,
        };
        return { node, weight: branches.reduce((sum, { weight }) => sum + weight, waitedMs) };
      })
      .sort((a, b) => b.weight - a.weight);
  return behind(undefined).map(({ node }) => node);
}

function prune(node: WaitNode, depth: number): WaitNode {
  const kept = node.behind.slice(0, depth > 1 ? SHOWN.branches : 0);
  return { ...node, behind: kept.map((branch) => prune(branch, depth - 1)) };
}

function jobsIn({ link, behind }: WaitNode): number[] {
  return [...("job" in link ? [link.job] : []), ...behind.flatMap(jobsIn)];
}
