import { InterlockError } from "../../machines/errors.js";
import { IdTable } from "../../machines/state/id-table.js";
import type { JobRecord } from "../../machines/state/job-record.js";
import type { Records } from "../../machines/state/records.js";
import type { Job } from "./actors.js";

/** Archived jobs that were fetched for the request at hand; nothing for those past retention. */
export type Fetched = ReadonlyMap<number, JobRecord | undefined>;

/** The jobs that have not ended. */
export class Backlog {
  readonly jobs = new IdTable<Job>();
  /** The newest job for each tag and `coalesce` value. */
  private readonly replaceable = new Map<string, Job>();

  constructor(private readonly records: Records) {}

  /** Any job's record, or else a refusal. */
  recordOf(id: number, fetched?: Fetched): JobRecord {
    const record = this.records.jobs.get(id) ?? fetched?.get(id);
    if (record) return record;
    const expired = id <= this.records.lastJobId;
    throw new InterlockError(
      "unknown-job",
      expired ? `job ${id} has left the archive` : `there is no job ${id}`,
    );
  }

  /** The path of a job's state in its chart. The final states are named as their statuses. */
  stateOf({ id, status }: JobRecord): string {
    return this.jobs.get(id)?.state.path ?? status;
  }

  /** Makes a job the newest with its tag and `coalesce` value, and gives the one that was. */
  replaceWith(job: Job): Job | undefined {
    const key = coalesceKey(job);
    if (key === undefined) return undefined;
    const replaced = this.replaceable.get(key);
    this.replaceable.set(key, job);
    return replaced;
  }

  remove(job: Job): void {
    const key = coalesceKey(job);
    if (key !== undefined && this.replaceable.get(key) === job) this.replaceable.delete(key);
    this.jobs.delete(job.id);
  }
}

function coalesceKey({ record: { spec } }: Job): string | undefined {
  return spec.coalesce === undefined ? undefined : JSON.stringify([spec.tag, spec.coalesce]);
}
