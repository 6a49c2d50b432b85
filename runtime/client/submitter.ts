import { InterlockError, type Refusal } from "../../machines/errors.js";
import { MAX_BYTES_PER_CHAR } from "../../machines/json.js";
import { MAX_JOB_BYTES, MAX_SUBMISSION_JOBS } from "../../machines/limits.js";
import { refuse } from "../../machines/problems.js";
import { type JobSpec, jobSchema } from "../../machines/schemas/job.js";
import { jobsToJson, jobToJson } from "../../machines/schemas/job-json.js";
import { requestSchemas } from "../../machines/schemas/requests.js";
import { validate } from "../../machines/schemas/validate.js";
import { quote } from "../../machines/wording.js";
import { Deferred, ignore } from "../deferred.js";
import { bytesOf } from "../encoding.js";
import { warnOfMistypedBuckets } from "../warnings.js";
import type { Requester } from "./requester.js";

export interface SubmitOptions {
  /** Gets the jobs in although the queue is drained: for maintenance. */
  overrideDrain?: boolean;
  /** Submitting again with the same id, from any client, gives the first submission's jobs. */
  requestId?: string;
}

const optionsSchema = requestSchemas.submit.pick({ overrideDrain: true, requestId: true });

/** Single submissions are gathered into requests of about this size. */
const GATHERED_BYTES = 2 * MAX_JOB_BYTES;

interface Submission {
  /** As JSON, so that a caller who changes its objects afterwards changes nothing. */
  readonly jobs: string;
  readonly options: SubmitOptions;
  /** A plain single job, which may share a request with others like it. */
  readonly isSingle: boolean;
  readonly ids: Deferred<number[]>;
}

/**
 * Sends submissions one request at a time, which keeps their order through any retries.
 * Single jobs that come meanwhile go together in the next request, and still fare each on its own.
 */
export class Submitter {
  private waiting: Submission[] = [];
  private last: Submission | undefined;
  private sending: Promise<void> | undefined;

  constructor(private readonly requester: Requester) {}

  submit(job: JobSpec, options: SubmitOptions): Promise<number[]> {
    if (typeof job === "string") {
      const message = `expected a job, such as { op: ${quote(job)}, args: … }, got ${quote(job)}`;
      throw new InterlockError("invalid-job", message);
    }
    checkOptions(options);
    const sent = jobToJson(job);
    if ("problem" in sent) throw refuse("invalid-job", [sent.problem]);
    const text = JSON.stringify(sent.json);
    warnOfMistypedBuckets(this.requester.environment.logger, sent.json);
    const isSingle = !options.overrideDrain && options.requestId === undefined;
    return this.enqueue({ jobs: text, options, isSingle, ids: new Deferred() });
  }

  submitMany(jobs: readonly JobSpec[], options: SubmitOptions): Promise<number[]> {
    checkOptions(options);
    if (!Array.isArray(jobs))
      throw new InterlockError("invalid-job", `expected a list of jobs, got ${quote(jobs)}`);
    if (jobs.length > MAX_SUBMISSION_JOBS) {
      throw new InterlockError(
        "limit-exceeded",
        `the submission has ${jobs.length} jobs; the limit is ${MAX_SUBMISSION_JOBS}`,
      );
    }
    const { json, problems } = jobsToJson(jobs, "jobs");
    if (problems.length > 0) throw refuse("invalid-job", problems);
    for (const job of json) warnOfMistypedBuckets(this.requester.environment.logger, job);
    return this.enqueue({
      jobs: JSON.stringify(json).slice(1, -1),
      options,
      isSingle: false,
      ids: new Deferred(),
    });
  }

  /** Resolves once every submission so far has its answer. */
  async idle(): Promise<void> {
    await this.last?.ids.promise.catch(ignore);
  }

  private enqueue(submission: Submission): Promise<number[]> {
    this.waiting.push(submission);
    this.last = submission;
    this.sending ??= Promise.resolve().then(() => this.sendAll());
    return submission.ids.promise;
  }

  private async sendAll(): Promise<void> {
    while (this.waiting.length > 0) {
      const group = this.takeGroup();
      try {
        await this.send(group);
      } catch (error) {
        // Those behind would only wait out the same silence, one after another.
        const isSilence = error instanceof InterlockError && error.code === "no-supervisor";
        for (const { ids } of isSilence ? [...group, ...this.waiting.splice(0)] : group)
          ids.reject(error);
      }
    }
    this.sending = undefined;
    this.last = undefined;
  }

  private takeGroup(): Submission[] {
    let chars = 0;
    const end = this.waiting.findIndex(({ isSingle, jobs }) => {
      chars += jobs.length;
      return !isSingle || chars * MAX_BYTES_PER_CHAR > GATHERED_BYTES;
    });
    return this.waiting.splice(0, end < 0 ? Infinity : Math.max(1, end));
  }

  private async send(group: Submission[]): Promise<void> {
    const [first] = group;
    if (!first) return;
    const { requester } = this;
    const { overrideDrain, requestId = requester.newRequestId() } = first.options;
    const terms = JSON.stringify({
      requestId,
      overrideDrain,
      independently: first.isSingle || undefined,
    });
    const body = bytesOf(`{"jobs":[${group.map(({ jobs }) => jobs).join(",")}],${terms.slice(1)}`);
    const answer = await requester.request<(number | Refusal)[]>(
      requester.environment.addresses.api("submit"),
      body,
    );
    if (!first.isSingle) {
      first.ids.resolve(answer as number[]);
      return;
    }
    answer.forEach((outcome, index) => {
      if (typeof outcome === "number") group[index]?.ids.resolve([outcome]);
      else group[index]?.ids.reject(InterlockError.from(outcome));
    });
  }
}

/** A tag or a lock that was put here by mistake must not be dropped without a word. */
function checkOptions(options: SubmitOptions): void {
  for (const field in options) {
    if (!Object.hasOwn(jobSchema.shape, field)) continue;
    const message = `"${field}" belongs in the job, as in operation.job(args, { ${field}: … })`;
    throw new InterlockError("invalid-option", message);
  }
  validate(optionsSchema, options, "invalid-option");
}
