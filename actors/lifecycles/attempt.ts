/** The actions and guards of a job's state `attempt`: from its start on a worker to its end (P6). */

import { assert } from "../../machines/errors.js";
import { MAX_WORKER_LOSSES } from "../../machines/limits.js";
import { backoffMs } from "../../machines/scheduling/backoff.js";
import {
  currentStep,
  type Failure,
  isAtLastStep,
  timeoutOf,
} from "../../machines/state/job-record.js";
import { type Job, type JobVocabulary, turnOf, type Worker } from "../resources/actors.js";
import type { Limits } from "../resources/limits.js";
import { assignmentFor, type PendingOrders, tokenOf } from "../resources/orders.js";
import type { Slots } from "../resources/slots.js";
import type { Action } from "../system/behaviour.js";
import type { System } from "../system/system.js";

/** How long a step that is killed, or has timed out, has to stop before it is fenced. */
export const KILL_GRACE_MS = 2_000;

interface Uses extends System<"decisions" | "mailbox" | "timers"> {
  slots: Slots;
  limits: Limits;
  orders: PendingOrders;
}

type Data = JobVocabulary["data"];

export type AttemptActions = ReturnType<typeof attemptActions>;

export const ATTEMPT_GUARDS = {
  isAtLastStep: ({ record }: Job): boolean => isAtLastStep(record),
  isPreparing: (_: Job, { isPreparing }: Data): boolean => isPreparing === true,
  mayRetry: ({ record }: Job, { isFinal }: Data): boolean =>
    (!isFinal || record.attempt?.stop !== undefined) &&
    (currentStep(record)?.failures ?? 0) + 1 < (record.spec.attempts ?? 1),
  /** A step that was cut short comes back with an error. One that had not begun has none. */
  mayRepeat: ({ record }: Job, { error }: Data): boolean =>
    !error || record.spec.onWorkerLoss !== "fail",
  /** The post hooks of a lost attempt run on another worker, before its loss can fail the job. */
  survivesLoss({ record }: Job, { cause, owesPostHooks }: Data): boolean {
    const losses = (currentStep(record)?.losses ?? 0) + Number(cause === "worker-lost");
    return owesPostHooks || (record.spec.onWorkerLoss !== "fail" && losses <= MAX_WORKER_LOSSES);
  },
};

/** What a handler that was told to stop reports does not count: it may be due to the abort alone. */
export function failureOf({ record }: Job, { error }: Data): Failure | undefined {
  const step = currentStep(record);
  return record.attempt?.stop?.error ?? error ?? step?.refused?.error ?? step?.error;
}

export function attemptActions({ decisions, mailbox, timers, slots, limits, orders }: Uses) {
  const workerOf = ({ record }: Job): Worker => {
    const worker = slots.workers.get(record.attempt?.worker ?? "");
    assert(worker, "an attempt is on a worker");
    return worker;
  };
  const fenceAtOf = ({ record }: Job): number => record.attempt?.stop?.fenceAt ?? Infinity;
  const setGrace = (job: Job): void => {
    const fenceAt = fenceAtOf(job);
    if (fenceAt < Infinity) job.timer = timers.at(fenceAt, () => mailbox.send(job, "end.fenced"));
  };
  const recordInterruption = ({ id, record }: Job, data: Data, notBefore?: number): void => {
    const { cause = "failure", error, declared, owesPostHooks } = data;
    const details = {
      cause,
      error,
      notBefore: notBefore && decisions.byWallClock(notBefore),
      declared,
      owesPostHooks,
    };
    decisions.emit({ type: "step.interrupted", job: id, step: record.step, ...details });
  };

  return {
    recordStart(job) {
      const { id, step, status } = job.record;
      const type = status === "running" ? "step.running" : "job.running";
      const worker = slots.choose(job.record).id;
      decisions.emit({ type, job: id, step, worker, waited: job.takeWaits(decisions.now) });
    },
    countStart: (job) => limits.started(job),
    refundStart: (job) => limits.notStarted(job),
    orderStart(job) {
      const worker = workerOf(job);
      orders.for(worker).start.push(assignmentFor(job, worker, decisions));
    },
    orderStop(job, data) {
      const error = failureOf(job, data);
      if (error) orders.for(workerOf(job)).stop.push({ token: tokenOf(job), error });
    },

    joinWorker(job) {
      const worker = workerOf(job);
      turnOf(job).worker = worker;
      worker.jobs.add(tokenOf(job), job);
    },
    leaveWorker(job) {
      const turn = turnOf(job);
      slots.set(job, false);
      turn.worker?.jobs.delete(tokenOf(job));
      if (turn.worker) orders.for(turn.worker);
      turn.worker = undefined;
    },
    takeSlot: (job) => slots.set(job, true),
    yieldSlot: (job) => slots.set(job, false),
    tellHolder: ({ turn }) => turn?.holder && mailbox.send(turn.holder, "hasSlot"),
    dismissHolder(job) {
      const turn = turnOf(job);
      if (turn.holder) mailbox.send(turn.holder, "dismiss");
      turn.holder = undefined;
    },

    setGrace,
    /** A kill's grace that would fence it sooner takes the timeout's place. */
    startTimeout(job) {
      const endsAt = (job.record.attempt?.since ?? 0) + (timeoutOf(job.record) ?? Infinity);
      const at = Math.max(decisions.now, endsAt);
      if (at + KILL_GRACE_MS >= fenceAtOf(job)) setGrace(job);
      else job.timer = timers.at(at, () => mailbox.send(job, "timeout"));
    },

    recordRunning(job) {
      const { id, step } = job.record;
      decisions.emit({ type: "job.running", job: id, step, waited: job.takeWaits(decisions.now) });
    },
    recordTimeout(job) {
      const message = `timed out after ${timeoutOf(job.record)} ms`;
      const error = job.record.attempt?.stop?.error ?? { kind: "timeout", message };
      const fenceAt = decisions.byWallClock(
        Math.min(decisions.now + KILL_GRACE_MS, fenceAtOf(job)),
      );
      decisions.emit({ type: "step.stopping", job: job.id, error, fenceAt });
    },
    recordCancel(job, { error, fenceAt: asked = Infinity }) {
      const isFirst = job.record.status !== "canceling";
      const soonest = Math.min(asked, fenceAtOf(job));
      const fenceAt = soonest < Infinity ? decisions.byWallClock(soonest) : undefined;
      if (!error || (!isFirst && asked === Infinity)) return;
      const type = isFirst ? "job.canceling" : "step.stopping";
      decisions.emit({ type, job: job.id, error, fenceAt });
    },
    recordStep({ id, record }, { result, followUps }) {
      decisions.emit({ type: "step.success", job: id, step: record.step, result, followUps });
    },
    recordInterruption: (job, data) => recordInterruption(job, data),
    recordRetry(job, data) {
      const { record } = job;
      if (data.delayMs !== undefined && !record.attempt?.stop) {
        recordInterruption(job, { cause: "deferred" }, decisions.now + data.delayMs);
        return;
      }
      const failures = (currentStep(record)?.failures ?? 0) + 1;
      const waitMs = backoffMs(record.spec.backoffMs ?? 0, failures, job.id);
      recordInterruption(job, { error: failureOf(job, data) }, decisions.now + waitMs);
    },
  } satisfies Partial<Record<JobVocabulary["action"], Action<Job, JobVocabulary>>>;
}
