import type { TagLine, Turns } from "../../../machines/scheduling/turns.js";
import type { Answers, Census, QueueStatus, TagDump } from "../../../machines/schemas/answers.js";
import type { RequestOf } from "../../../machines/schemas/requests.js";
import { DEFAULT_PAGE_SIZE } from "../../../machines/schemas/requests.js";
import { type JobRecord, stepsOf } from "../../../machines/state/job-record.js";
import { pickFields, snapshotOf } from "../../../machines/state/job-snapshot.js";
import type { Records } from "../../../machines/state/records.js";
import type { Job, Worker } from "../../resources/actors.js";
import type { Backlog } from "../../resources/backlog.js";
import type { Lines } from "../../resources/lines.js";
import type { Slots } from "../../resources/slots.js";
import type { System } from "../../system/system.js";

/** One page looks at no more ids than this, and stops at this size, so that it stalls nothing. */
const IDS_PER_PAGE = 50_000;
const CHARS_PER_PAGE = 2 * 1024 * 1024;

/** How many of a tag's jobs a dump names. */
const JOBS_PER_TAG = 100;

type JobQuery = RequestOf<"job.list">;

interface Uses extends System<"records" | "decisions"> {
  backlog: Backlog;
  turns: Turns<Job>;
  lines: Lines;
  slots: Slots;
  behaviours: Record<"job" | "worker" | "lock" | "holder", { census(): Census }>;
}

/** The queue as people see it. */
export class Listings {
  constructor(private readonly uses: Uses) {}

  jobs(query: JobQuery): Answers["job.list"] {
    const { records, decisions, backlog } = this.uses;
    const { limit = DEFAULT_PAGE_SIZE, fields } = query;
    const matches = matcher(query, decisions.wallTime);
    const jobs = [];
    let chars = 0;
    let looked = 0;
    let last = 0;
    for (const id of idsToTry(query, records)) {
      const isFull = jobs.length === limit || chars > CHARS_PER_PAGE || looked++ === IDS_PER_PAGE;
      if (isFull) return { jobs, next: last };
      last = id;
      const job = records.jobs.get(id);
      if (!job || !matches(job)) continue;
      const snapshot = snapshotOf(job, backlog.stateOf(job));
      const row = fields ? pickFields(snapshot, fields) : snapshot;
      chars += JSON.stringify(row).length;
      jobs.push(row);
    }
    return { jobs, next: null };
  }

  status(withCharts = false): QueueStatus {
    const { records, slots } = this.uses;
    const { maxRunning, drained, levels, registered } = records.settings;
    const workers = [...slots.workers.values()];
    return {
      jobs: { ...records.counts },
      anyRunning: workers.some(({ jobs }) => jobs.size > 0),
      workers: workers.length,
      slots: workers.reduce((sum, { record }) => sum + record.offer.slots, 0),
      maxRunning,
      drained,
      levels,
      registered,
      lastJobId: records.lastJobId,
      seq: records.seq,
      epoch: records.epoch,
      charts: withCharts ? this.charts(workers) : undefined,
    };
  }

  /** The jobs in line, by tag, with the tags in the order of the rotation. */
  dump(limit: number = DEFAULT_PAGE_SIZE): Answers["queue.dump"] {
    const { turns, lines } = this.uses;
    const ids = (jobs: { id: number }[]): number[] =>
      jobs.slice(0, JOBS_PER_TAG).map(({ id }) => id);
    // Sorting the stamps alone takes a tenth of the time of sorting the lines.
    const stamps = Float64Array.from([...turns.lines.values()].map(({ stamp }) => stamp)).sort();
    const lastListed = stamps[limit - 1] ?? Infinity;
    const listed: [string, TagLine<Job>][] = [];
    turns.lines.forEach((line, tag) => {
      if (line.stamp <= lastListed) listed.push([tag, line]);
    });
    const tags = listed
      .sort(([, a], [, b]) => a.stamp - b.stamp)
      .map(
        ([tag, { active, head, behind }]): TagDump => ({
          tag,
          active: active ? [active.id] : [],
          queued: ids([...(head ? [head] : []), ...behind.first(JOBS_PER_TAG)]),
          queuedCount: behind.size + (head ? 1 : 0),
        }),
      );
    const active = ids([...lines.underway].filter(({ tag }) => tag === undefined));
    const { count, first } = turns.untaggedLine(JOBS_PER_TAG);
    if (count + active.length > 0)
      tags.unshift({ tag: null, active, queued: ids(first), queuedCount: count });
    return { tags, tagCount: turns.lines.size };
  }

  private charts(workers: Worker[]): QueueStatus["charts"] {
    const { job, worker, lock, holder } = this.uses.behaviours;
    const counts: Census["counts"] = {};
    for (const { phases = {} } of workers)
      for (const [phase, count] of Object.entries(phases))
        counts[phase] = (counts[phase] ?? 0) + count;
    return {
      job: job.census(),
      worker: worker.census(),
      lock: lock.census(),
      holder: holder.census(),
      attempt: { counts, arrows: {} },
    };
  }
}

function* idsToTry({ ids, newestFirst, after }: JobQuery, records: Records): Generator<number> {
  const oldest = records.jobs.values().next().value?.id ?? Infinity;
  const lowest = Math.max(oldest, newestFirst ? 0 : (after ?? 0) + 1);
  const highest = Math.min(records.lastJobId, newestFirst ? (after ?? Infinity) - 1 : Infinity);
  const isWithin = (id: number): boolean => id >= lowest && id <= highest;
  const direction = newestFirst ? -1 : 1;
  if (ids) yield* [...new Set(ids)].filter(isWithin).sort((a, b) => direction * (a - b));
  else for (let id = newestFirst ? highest : lowest; isWithin(id); id += direction) yield id;
}

function matcher(query: JobQuery, now: number): (job: JobRecord) => boolean {
  const { status, tag, op, olderThanMs = -Infinity, newerThanMs = Infinity } = query;
  const search = query.search?.toLowerCase();
  const isFound = (text = ""): boolean => text.toLowerCase().includes(search ?? "");
  return ({ status: actual, spec, receivedAt }) => {
    if (status && !status.includes(actual)) return false;
    if (tag !== undefined && tag !== spec.tag) return false;
    if (now - receivedAt < olderThanMs || now - receivedAt > newerThanMs) return false;
    if (op !== undefined && !stepsOf(spec).some((step) => step.op === op)) return false;
    if (!search) return true;
    return isFound(spec.tag) || isFound(spec.key) || stepsOf(spec).some((step) => isFound(step.op));
  };
}
