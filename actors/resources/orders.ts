import { MAX_LATER_JOBS, MAX_LATER_JOBS_CHARS } from "../../machines/limits.js";
import type { Assignment, LaterJob, Orders } from "../../machines/schemas/worker.js";
import {
  currentStep,
  type JobRecord,
  locksOfStep,
  operationOf,
  runsAlone,
  stepsOf,
  waitingSince,
} from "../../machines/state/job-record.js";
import type { Decisions } from "../system/decisions.js";
import type { Job, Worker } from "./actors.js";

/** The workers whose steps have changed in this pass, each with what it is to be told. */
export class PendingOrders extends Map<Worker, Omit<Orders, "epoch">> {
  for(worker: Worker): Omit<Orders, "epoch"> {
    let orders = this.get(worker);
    if (!orders) {
      orders = { start: [], stop: [] };
      this.set(worker, orders);
    }
    return orders;
  }
}

/** All that a worker needs to run a job's attempt. */
export function assignmentFor(job: Job, worker: Worker, decisions: Decisions): Assignment {
  const { record } = job;
  const { spec } = record;
  const step = currentStep(record);
  const op = operationOf(record);
  const { wantLocks, wantLaterJobs } = worker.record.offer;
  const locks = wantLocks?.includes(op) ? locksOfStep(record) : [];
  const isFirst = record.step === 0 && step?.attempts === 1 && !step.owesPostHooks;
  return {
    job: record.id,
    token: tokenOf(job),
    step: record.step,
    attempt: step?.attempts ?? 1,
    op,
    args: spec.steps ? spec.steps[record.step]?.args : spec.args,
    tag: spec.tag,
    locks: locks.length > 0 ? locks : undefined,
    exclusive: runsAlone(record) || undefined,
    dryRun: spec.dryRun || undefined,
    later: isFirst && wantLaterJobs?.includes(op) ? laterJobs(job) : undefined,
    afterLoss: step?.owesPostHooks ? step.error : undefined,
    trace: spec.trace && { context: spec.trace, waitedMs: waitBeforeAttempt(record, decisions) },
  };
}

export function tokenOf({ record }: Job): number {
  return record.attempt?.token ?? 0;
}

function waitBeforeAttempt(record: JobRecord, decisions: Decisions): number {
  return Math.max(0, decisions.byWallClock(record.attempt?.since ?? 0) - waitingSince(record));
}

/** The jobs in line behind the one that has the tag, by their first step. */
function laterJobs({ line }: Job): LaterJob[] {
  const later: LaterJob[] = [];
  let chars = 0;
  for (const { id, record } of line?.behind.first(MAX_LATER_JOBS) ?? []) {
    const entry = { id, op: operationOf(record), args: stepsOf(record.spec)[0]?.args };
    chars += JSON.stringify(entry).length;
    if (chars > MAX_LATER_JOBS_CHARS) break;
    later.push(entry);
  }
  return later;
}
