import { hasEnded, type JobStatus } from "../charts/statuses.js";
import type { Waits } from "../scheduling/waits.js";
import type { JobOptions, Reason, StepSpec } from "../schemas/job.js";
import { type ListedLocks, listedLocks } from "../schemas/locks.js";
import {
  type Failure,
  type JobRecord,
  type LogEntry,
  type Progress,
  priorityOf,
  stepPriority,
  stepsOf,
  trailOf,
  type WorkerIdentity,
} from "./job-record.js";

export interface StepSnapshot {
  op: string;
  args: unknown;
  locks?: ListedLocks;
  status: JobStatus;
  priority: number;
  attempts: number;
  result?: unknown;
  /** Why it failed; while it is still to be retried, why its last attempt did. */
  error?: Failure;
  startedAt: number | null;
  endedAt: number | null;
  /** The worker of its last attempt. */
  worker?: WorkerIdentity;
  progress?: Progress;
  followUps?: number[];
  reason: Reason[];
}

/** A job as it is now, with the options that it was submitted with. Times are in milliseconds. */
export interface JobSnapshot extends Omit<JobOptions, "tag" | "locks"> {
  id: number;
  status: JobStatus;
  /** Its state in the job's chart, as a dotted path. It says more than `status`, and may change between releases. */
  state: string;
  tag: string | null;
  priority: number;
  locks?: ListedLocks;
  steps: StepSnapshot[];
  error?: Failure;
  receivedAt: number;
  startedAt: number | null;
  endedAt: number | null;
  /** How long each cause has held the job. */
  waited: Waits;
  /** The newest entries. */
  log: LogEntry[];
}

export const SNAPSHOT_FIELDS = [
  "id",
  "status",
  "state",
  "tag",
  "priority",
  "steps",
  "error",
  "receivedAt",
  "startedAt",
  "endedAt",
  "waited",
  "log",
  "locks",
  "exclusive",
  "key",
  "coalesce",
  "dependsOn",
  "attempts",
  "backoffMs",
  "delayMs",
  "timeoutMs",
  "onWorkerLoss",
  "reason",
  "dryRun",
  "trace",
] as const satisfies (keyof JobSnapshot)[];
export type SnapshotField = (typeof SNAPSHOT_FIELDS)[number];

export function snapshotOf(job: JobRecord, state: string): JobSnapshot {
  const {
    op: _op,
    args: _args,
    steps: _steps,
    tag,
    priority: _priority,
    locks,
    ...options
  } = job.spec;
  return {
    id: job.id,
    status: job.status,
    state,
    tag: tag ?? null,
    priority: priorityOf(job),
    steps: stepsOf(job.spec).map((step, index) => stepSnapshot(job, step, index)),
    error: job.error,
    receivedAt: job.receivedAt,
    startedAt: job.startedAt ?? null,
    endedAt: job.endedAt ?? null,
    waited: job.waited ?? {},
    log: logAfter(job, 0),
    ...(locks && { locks: listedLocks(locks) }),
    ...options,
  };
}

export function pickFields(
  snapshot: JobSnapshot,
  fields: readonly SnapshotField[],
): Partial<JobSnapshot> {
  return Object.fromEntries(fields.map((field) => [field, snapshot[field]]));
}

export function logAfter(job: JobRecord, serial: number): LogEntry[] {
  return job.log?.entries.filter((entry) => entry.serial > serial) ?? [];
}

function stepSnapshot(job: JobRecord, spec: StepSpec, index: number): StepSnapshot {
  const record = job.steps?.[index];
  const unfinished = index >= job.step;
  const status = !unfinished
    ? "success"
    : index === job.step || hasEnded(job.status)
      ? job.status
      : "queued";
  const endError = index === job.step || !job.error ? job.error : skipped(job.error, job.step);
  return {
    op: spec.op,
    args: spec.args ?? null,
    locks: spec.locks && listedLocks(spec.locks),
    status,
    priority: stepPriority(job, index),
    attempts: record?.attempts ?? 0,
    result: record?.result,
    error: unfinished ? (endError ?? record?.refused?.error ?? record?.error) : undefined,
    startedAt: record?.startedAt ?? null,
    endedAt: record?.endedAt ?? job.endedAt ?? null,
    worker: record?.worker,
    progress: record?.progress,
    followUps: record?.followUps,
    reason: reasonTrail(job, index),
  };
}

function skipped({ kind }: Failure, endedAtStep: number): Failure {
  return { kind, message: `not run, because the job ended at step ${endedAtStep + 1}` };
}

/** The reasons that a step was given, then when it was submitted and when it was picked up. */
function reasonTrail(job: JobRecord, index: number): Reason[] {
  const { spec, receivedAt, id } = job;
  const record = job.steps?.[index];
  const trail = [
    ...trailOf(spec.reason, receivedAt),
    ...trailOf(spec.steps?.[index]?.reason, receivedAt),
    { source: "interlock:submit", text: `job=${id};index=${index}`, at: receivedAt },
  ];
  if (record?.startedAt !== undefined) {
    trail.push({
      source: "interlock:pickup",
      text: `worker=${record.worker?.id}`,
      at: record.startedAt,
    });
  }
  return trail;
}
