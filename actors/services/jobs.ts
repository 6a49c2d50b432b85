import { hasEnded, type JobStatus } from "../../machines/charts/statuses.js";
import { InterlockError } from "../../machines/errors.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import {
  type Failure,
  isAtLastStep,
  type JobRecord,
  priorityOf,
} from "../../machines/state/job-record.js";
import { KILL_GRACE_MS } from "../lifecycles/attempt.js";
import type { JobBehaviour } from "../lifecycles/job.js";
import { Job } from "../resources/actors.js";
import type { Backlog, Fetched } from "../resources/backlog.js";
import type { Dependencies } from "../resources/dependencies.js";
import type { Limits } from "../resources/limits.js";
import type { System } from "../system/system.js";

interface Uses extends System<"decisions" | "mailbox"> {
  behaviour: JobBehaviour;
  backlog: Backlog;
  dependencies: Dependencies;
  limits: Limits;
}

/** What users ask of a job: each request is checked, and becomes a message to the job. */
export class Jobs {
  constructor(private readonly uses: Uses) {}

  /** Makes an actor of a job that has just been submitted. */
  admit(record: JobRecord, fetched?: Fetched): void {
    const { mailbox, behaviour, backlog, dependencies, limits } = this.uses;
    const job = new Job(record, behaviour.initial);
    backlog.jobs.add(job.id, job);
    const doom = limits.rejection(record) ?? dependencies.doomOf(record, fetched);
    if (doom) {
      mailbox.send(job, doom.message, { error: doom.error });
      return;
    }
    mailbox.send(job, "admit");
    const replaced = backlog.replaceWith(job);
    if (!replaced || replaced.record.startedAt !== undefined) return;
    const error: Failure = {
      kind: "superseded",
      message: `replaced by job ${job.id}`,
      job: job.id,
    };
    mailbox.send(replaced, "cancel", { error });
  }

  cancel(
    record: JobRecord,
    { kill, unlessRunning, graceMs, reason }: Omit<RequestOf<"job.cancel">, "job">,
  ): JobStatus {
    if (graceMs !== undefined && !kill) {
      const message = 'a grace goes with "kill"; without it, a cancel waits for the handler';
      throw new InterlockError("invalid-request", message);
    }
    const job = this.unfinished(record);
    if (unlessRunning && record.status === "running")
      throw new InterlockError("job-running", `job ${job.id} is running`);
    const error: Failure = { kind: "canceled", message: reason ?? "canceled by request" };
    const fenceAt = kill ? this.uses.decisions.now + (graceMs ?? KILL_GRACE_MS) : undefined;
    this.uses.mailbox.send(job, "cancel", { error, fenceAt });
    return record.status;
  }

  /** Changes the priority of the steps that are not running yet. */
  setPriority(record: JobRecord, priority: number): number {
    const job = this.unfinished(record);
    const isRunning = record.attempt !== undefined && record.status !== "waiting";
    if (isRunning && isAtLastStep(record)) {
      throw new InterlockError(
        "job-running",
        `job ${job.id} is running its last step, so no priority is left to change`,
      );
    }
    const step = record.step + Number(isRunning);
    this.uses.decisions.emit({ type: "step.priority", job: job.id, step, priority });
    this.uses.mailbox.send(job, "reprioritize");
    return priorityOf(record);
  }

  private unfinished({ id, status }: JobRecord): Job {
    const job = this.uses.backlog.jobs.get(id);
    if (job) return job;
    throw new InterlockError("job-finished", `job ${id} has already ended, with status ${status}`);
  }
}

/** Refuses a request that is only for jobs that have ended. */
export function checkEnded({ id, status }: JobRecord): void {
  if (!hasEnded(status))
    throw new InterlockError("job-unfinished", `job ${id} has not ended; it is ${status}`);
}
