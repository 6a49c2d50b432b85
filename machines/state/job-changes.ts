import { MAX_LOG_CHARS, MAX_LOG_ENTRIES } from "../limits.js";
import { sumWaits } from "../scheduling/waits.js";
import type { JobEvent } from "./events.js";
import type { JobRecord, StepRecord, WorkerIdentity } from "./job-record.js";
import { stepsOf } from "./job-record.js";

type EventOf<Type> = JobEvent & { type: Type };

/**
 * Writes an event into its job's record: the same way when it is decided and when it is replayed.
 * Events have wall time. What a deadline counts from is recorded less `clockSetMs`.
 */
export function changeJob(
  job: JobRecord,
  event: JobEvent,
  identify: (worker: string) => WorkerIdentity | undefined,
  clockSetMs: number,
): void {
  switch (event.type) {
    case "job.queued":
      setStatus(job, "queued", event);
      break;
    case "job.waiting":
      setStatus(job, "waiting", event);
      break;
    case "job.running":
    case "step.running":
      setStatus(job, "running", event);
      job.waited = sumWaits(job.waited, event.waited);
      if (event.worker !== undefined) begin(job, event, event.worker, identify(event.worker));
      if (job.attempt) job.attempt.since = event.at - clockSetMs;
      break;
    case "step.success":
    case "job.success":
      succeed(job, event);
      break;
    case "step.interrupted":
      interrupt(job, event);
      job.notBefore = event.notBefore && event.notBefore - clockSetMs;
      break;
    case "job.canceling":
    case "step.stopping":
      if (event.type === "job.canceling") setStatus(job, "canceling", event);
      if (job.attempt)
        job.attempt.stop = {
          error: event.error,
          fenceAt: event.fenceAt && event.fenceAt - clockSetMs,
        };
      break;
    case "job.error":
    case "job.canceled":
      setStatus(job, event.type === "job.error" ? "error" : "canceled", event);
      job.waited = sumWaits(job.waited, event.waited);
      job.error = event.error;
      job.endedAt = event.at;
      job.attempt = undefined;
      break;
    case "step.log":
      log(job, event);
      break;
    case "step.progress":
      stepRecord(job, event.step).progress = event.progress;
      break;
    case "step.priority":
      for (let index = event.step; index < stepsOf(job.spec).length; index++) {
        stepRecord(job, index).priority = event.priority;
      }
      break;
  }
}

function setStatus(job: JobRecord, status: JobRecord["status"], { seq }: JobEvent): void {
  job.status = status;
  job.changed = seq;
}

function stepRecord(job: JobRecord, index: number): StepRecord {
  const existing = job.steps?.[index];
  if (existing) return existing;
  const step: StepRecord = {
    attempts: 0,
    startedAt: undefined,
    endedAt: undefined,
    worker: undefined,
    result: undefined,
  };
  job.steps ??= job.spec.steps?.map(() => null) ?? [step];
  job.steps[index] = step;
  return step;
}

function begin(
  job: JobRecord,
  { seq, at }: JobEvent,
  worker: string,
  identity: WorkerIdentity | undefined,
): void {
  const step = stepRecord(job, job.step);
  if (!step.owesPostHooks) step.attempts++;
  step.startedAt ??= at;
  step.worker = identity;
  job.startedAt ??= at;
  job.notBefore = undefined;
  job.attempt = { token: seq, worker, since: at, logged: 0 };
}

function succeed(job: JobRecord, event: EventOf<"step.success" | "job.success">): void {
  const step = stepRecord(job, job.step);
  step.result = event.result;
  step.endedAt = event.at;
  if (step.error) step.error = undefined;
  if (step.refused) step.refused = undefined;
  job.waited = sumWaits(job.waited, event.waited);
  if (event.followUps) step.followUps = event.followUps;
  job.attempt = undefined;
  if (event.type === "step.success") {
    job.step++;
  } else {
    setStatus(job, "success", event);
    job.endedAt = event.at;
  }
}

function interrupt(job: JobRecord, event: EventOf<"step.interrupted">): void {
  const step = stepRecord(job, job.step);
  const refuser = event.cause === "arguments-refused" ? job.attempt?.worker : undefined;
  job.attempt = undefined;
  step.interruptedAt = event.at;
  if (refuser === undefined) {
    step.error = event.error ?? step.error;
    step.refused = undefined;
  } else {
    step.refused = { by: [...(step.refused?.by ?? []), refuser], error: event.error };
  }
  step.declared = event.declared ?? step.declared;
  step.progress = undefined;
  if (event.cause === "failure") step.failures = (step.failures ?? 0) + 1;
  if (event.cause === "worker-lost") step.losses = (step.losses ?? 0) + 1;
  if (event.cause === "post-hooks-ran") step.owesPostHooks = undefined;
  if (event.owesPostHooks) step.owesPostHooks = true;
  // The handler has not run, so this was no attempt as users count them.
  const hasNotRun = event.cause === "needs-locks" || refuser !== undefined;
  if (hasNotRun && !step.owesPostHooks && --step.attempts === 0) {
    step.startedAt = undefined;
    step.worker = undefined;
    if (job.step === 0) job.startedAt = undefined;
  }
}

function log(job: JobRecord, { serial, at, step, text }: EventOf<"step.log">): void {
  job.log ??= { entries: [], chars: 0 };
  const { log, attempt } = job;
  log.entries.push({ serial, at, step, text });
  log.chars += text.length;
  while (log.entries.length > MAX_LOG_ENTRIES || log.chars > MAX_LOG_CHARS) {
    log.chars -= log.entries.shift()?.text.length ?? 0;
  }
  if (attempt) attempt.logged++;
}
