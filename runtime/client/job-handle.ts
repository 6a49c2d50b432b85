import { defer, filter, mergeMap, type Observable, takeWhile } from "rxjs";
import {
  END_STATUSES,
  type EndStatus,
  hasEnded,
  type JobStatus,
} from "../../machines/charts/statuses.js";
import { InterlockError } from "../../machines/errors.js";
import { describeError } from "../../machines/explanation.js";
import { knowByMark } from "../../machines/marks.js";
import type { Ending, JobChanges, Why } from "../../machines/schemas/answers.js";
import { jobIdSchema } from "../../machines/schemas/job.js";
import { LONG_POLL_MS, requestSchemas } from "../../machines/schemas/requests.js";
import { validate } from "../../machines/schemas/validate.js";
import { type InterlockEvent, isJobEvent, type JobEvent } from "../../machines/state/events.js";
import type { Failure, LogEntry } from "../../machines/state/job-record.js";
import type { JobSnapshot, SnapshotField } from "../../machines/state/job-snapshot.js";
import type { Endings } from "./endings.js";
import type { Requester } from "./requester.js";
import type { AwaitOptions, Waits } from "./waits.js";

/** What `result()` rejects with when the job fails or is canceled. */
export class JobError extends InterlockError {
  override name = "JobError";

  constructor(
    readonly job: number,
    readonly status: Exclude<EndStatus, "success">,
    readonly failure: Failure,
  ) {
    super(
      status === "error" ? "job-failed" : "job-canceled",
      `job ${job} ${status === "error" ? "failed" : "was canceled"}: ${describeError(failure)}`,
    );
  }
}

knowByMark(JobError, "JobError");

export interface CancelOptions {
  /** Fences a running step that has not stopped after `graceMs` (default 2 s), and frees its locks. */
  kill?: boolean;
  graceMs?: number;
  /** Refuses with `job-running` rather than stop a running step. */
  unlessRunning?: boolean;
  /** Becomes the message of the job's error. */
  reason?: string;
}

export interface ChangeQuery {
  /** Default: `["status"]`. */
  fields?: SnapshotField[];
  /** The fields as last seen. Default: as they are now. */
  previous?: Partial<JobSnapshot>;
  /** Also returns when the log has entries with a higher serial. */
  afterLog?: number;
  timeoutMs?: number;
}

export interface JobServices {
  readonly requester: Requester;
  readonly endings: Endings;
  readonly waits: Waits;
  events(after: number): Observable<InterlockEvent>;
}

const cancelOptionsSchema = requestSchemas["job.cancel"].omit({ job: true, requestId: true });

const END_TYPES: readonly string[] = END_STATUSES.map((status) => `job.${status}`);

/** A job, by its id. Making one asks nothing of the supervisor. */
export class JobHandle<Result = unknown> {
  readonly #services: JobServices;

  /** @internal */
  constructor(
    readonly id: number,
    services: JobServices,
  ) {
    this.#services = services;
  }

  /** The last step's result. Rejects if the job fails, is canceled or is unknown. */
  result(options?: AwaitOptions): Promise<Result> {
    return this.ended(options).then(({ status, result, error }) => {
      if (status === "success") return result as Result;
      throw new JobError(this.id, status, error);
    });
  }

  /** Waits for the job's end, whichever it is. */
  ended(options?: AwaitOptions): Promise<Ending> {
    const { id } = this;
    const { waits, endings } = this.#services;
    // Ids travel together, so a malformed one must not get as far as the others.
    if (Number.isSafeInteger(id) && id > 0) return waits.for(id, options, () => endings.of(id));
    return Promise.resolve().then(() => endings.of(validate(jobIdSchema, id, "unknown-job")));
  }

  snapshot(): Promise<JobSnapshot> {
    return this.#services.requester.call("job.snapshot", { job: this.id });
  }

  why(): Promise<Why> {
    return this.#services.requester.call("job.why", { job: this.id });
  }

  /** The log entries whose serial is above `after`. */
  log(options: { after?: number } = {}): Promise<LogEntry[]> {
    return this.#services.requester.call("job.log", { ...options, job: this.id });
  }

  /** Gives `canceled`, or `canceling` for a running job. Rejects if the job has ended. */
  async cancel(options: CancelOptions = {}): Promise<JobStatus> {
    const request = { ...validate(cancelOptionsSchema, options), job: this.id };
    return (await this.#services.requester.change("job.cancel", request)).status;
  }

  /** Changes the priority of the steps that are not running yet. */
  async setPriority(priority: number): Promise<void> {
    await this.#services.requester.change("job.priority", { job: this.id, priority });
  }

  /** Submits the steps that this failed or canceled job did not finish, as a new job. */
  async retry(): Promise<JobHandle<Result>> {
    const { job } = await this.#services.requester.change("job.retry", { job: this.id });
    return new JobHandle(job, this.#services);
  }

  /** Waits until a chosen field or the log changes, the job ends, or the time is up. */
  async waitForChange({
    fields = ["status"],
    previous,
    timeoutMs = Infinity,
    ...others
  }: ChangeQuery = {}): Promise<JobChanges> {
    const { requester } = this.#services;
    const { clock } = requester.environment;
    const until = clock.elapsed() + timeoutMs;
    const query = { ...others, job: this.id, fields };
    const known =
      previous ?? (await requester.call("job.changes", { ...query, timeoutMs: 0 })).fields;
    for (;;) {
      const waitMs = Math.ceil(Math.min(LONG_POLL_MS, Math.max(0, until - clock.elapsed())));
      const changes = await requester.call(
        "job.changes",
        { ...query, previous: known, timeoutMs: waitMs },
        { slackMs: waitMs },
      );
      if (changes.changed || hasEnded(changes.status) || clock.elapsed() >= until) return changes;
    }
  }

  /** The job's own events, from its submission to its end. */
  events(): Observable<JobEvent> {
    const { requester, events } = this.#services;
    return defer(() => requester.call("job.origin", { job: this.id })).pipe(
      mergeMap(({ seq }) => events(seq - 1)),
      filter(isJobEvent),
      filter(({ job }) => job === this.id),
      takeWhile(({ type }) => !END_TYPES.includes(type), true),
    );
  }
}
