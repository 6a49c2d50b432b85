import { hasEnded } from "../../machines/charts/statuses.js";
import { InterlockError } from "../../machines/errors.js";
import type { Turns } from "../../machines/scheduling/turns.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { JobRecord } from "../../machines/state/job-record.js";
import type { Job } from "../resources/actors.js";
import type { Backlog } from "../resources/backlog.js";
import type { System } from "../system/system.js";
import { checkEnded } from "./jobs.js";

interface Uses extends System<"records" | "decisions" | "options"> {
  backlog: Backlog;
  turns: Turns<Job>;
}

/** Jobs are archived this many at a time, which takes a few milliseconds. */
const BATCH_SIZE = 2_048;

/** Finished jobs may exceed either bound by this share, so that they leave in batches. */
const SLACK = 0.02;

/**
 * Chooses the finished jobs to archive. The runtime writes them to the archive, and only then
 * are they dropped from the records, so a crash in between loses nothing.
 */
export class Archiving {
  /** In the order in which they ended, from `head` on. Some may have been archived by hand. */
  private finished: (JobRecord | undefined)[] = [];
  private head = 0;
  private readonly requested = new Set<JobRecord>();
  private writing = false;
  /** Before this, a clock that was set forward may make a job look older than it is. */
  private agesFrom = 0;

  constructor(private readonly uses: Uses) {}

  /** Whether everything that was asked for by hand has been archived. */
  get isDone(): boolean {
    return this.requested.size === 0;
  }

  /** When the next batch falls due by age, by the clock that is never set. */
  get dueAt(): number {
    const endedAt = this.writing ? undefined : this.oldest()?.endedAt;
    const { options, records } = this.uses;
    const dueAt = (endedAt ?? Infinity) + options.archive.afterMs * (1 + SLACK);
    return Math.max(this.agesFrom, dueAt - records.clockSetMs);
  }

  clockSet(byMs: number): void {
    const { decisions, options } = this.uses;
    this.agesFrom = Math.max(
      this.agesFrom,
      decisions.now + Math.min(byMs, options.archive.afterMs),
    );
  }

  restore(): void {
    const ended: JobRecord[] = [];
    for (const job of this.uses.records.jobs.values()) if (hasEnded(job.status)) ended.push(job);
    this.finished = ended.sort((a, b) => a.changed - b.changed);
  }

  jobEnded(job: JobRecord): void {
    this.finished.push(job);
  }

  /** Marks jobs for the next batches, and says how many. One that is archived already is no error. */
  request({ jobs: ids, olderThanMs }: RequestOf<"job.archive">): number {
    const { records, backlog, decisions } = this.uses;
    if ((ids === undefined) === (olderThanMs === undefined)) {
      throw new InterlockError("invalid-request", 'expected either "jobs" or "olderThanMs"');
    }
    const cutoff = decisions.wallTime - (olderThanMs ?? 0);
    const chosen = ids
      ? [...new Set(ids)]
          .filter((id) => id > records.lastJobId || records.jobs.has(id))
          .map((id) => backlog.recordOf(id))
      : this.finished.flatMap((job) =>
          job && records.jobs.has(job.id) && (job.endedAt ?? 0) <= cutoff ? [job] : [],
        );
    chosen.forEach(checkEnded);
    for (const job of chosen) this.requested.add(job);
    return chosen.length;
  }

  /** The jobs to write now, if any. There are no more until `written` is called. */
  takeBatch(): JobRecord[] | undefined {
    if (this.writing) return undefined;
    const { records, decisions, options } = this.uses;
    const { afterMs, keepFinished } = options.archive;
    const kept = records.jobs.size - records.unfinished;
    if (this.isDone && kept <= keepFinished * (1 + SLACK) && this.dueAt > decisions.now)
      return undefined;
    const batch = new Set<JobRecord>();
    for (const job of this.requested) {
      if (batch.add(job).size === BATCH_SIZE) break;
    }
    for (let job = this.oldest(); job && batch.size < BATCH_SIZE; job = this.oldest()) {
      const isYoung =
        (job.endedAt ?? 0) + afterMs > decisions.wallTime || this.agesFrom > decisions.now;
      if (kept - batch.size <= keepFinished && isYoung) break;
      batch.add(job);
      this.finished[this.head++] = undefined;
    }
    this.writing = batch.size > 0;
    return this.writing ? [...batch] : undefined;
  }

  written(batch: JobRecord[]): void {
    this.writing = false;
    for (const job of batch) this.requested.delete(job);
    const { decisions, records, turns } = this.uses;
    const followed = batch.filter(({ spec }) => turns.isInLine(spec.tag));
    const ids = (jobs: JobRecord[]): number[] => jobs.map(({ id }) => id);
    decisions.emit({ type: "archive.added", jobs: ids(batch), followed: ids(followed) });
    // Those archived by hand lie anywhere in the list, and must leave memory too.
    if (this.finished.length <= 2 * (records.jobs.size - records.unfinished)) return;
    this.finished = this.finished.filter((job) => job && records.jobs.has(job.id));
    this.head = 0;
  }

  private oldest(): JobRecord | undefined {
    for (; this.head < this.finished.length; this.finished[this.head++] = undefined) {
      const job = this.finished[this.head];
      if (job && this.uses.records.jobs.has(job.id)) return job;
    }
    return undefined;
  }
}
