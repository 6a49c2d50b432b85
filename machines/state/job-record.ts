import type { EndStatus, JobStatus } from "../charts/statuses.js";
import type { Explanation } from "../explanation.js";
import { lockSet } from "../locking/lock-set.js";
import type { Waits } from "../scheduling/waits.js";
import type { Dependency, JobSpec, Reason, ReasonSpec, StepSpec } from "../schemas/job.js";
import type { Locks } from "../schemas/locks.js";

/** Why a step or a job did not succeed. */
export interface Failure extends Explanation {
  kind: FailureKind;
  message: string;
  /** The other job that caused this: a dependency, or the job that replaced this one. */
  job?: number;
  /** What the handler attached to its error. */
  details?: unknown;
  /** Where it was thrown, with its causes, unless it was a `StepError` without one. */
  stack?: string;
}

/** What a worker can report. A `prerequisite` error means that nothing was changed. */
export const STEP_FAILURE_KINDS = [
  "arguments",
  "prerequisite",
  "hook",
  "locks",
  "execution",
  "result",
] as const;

export type FailureKind =
  | (typeof STEP_FAILURE_KINDS)[number]
  | "timeout"
  | "worker-lost"
  | "dependency"
  | "canceled"
  | "rejected"
  | "superseded"
  | "internal";

export interface LogEntry {
  /** Counts from 1 within the job. */
  serial: number;
  at: number;
  step: number;
  text: string;
}

export interface Progress {
  done: number;
  total?: number;
  text?: string;
}

/** Who runs or ran a step. */
export interface WorkerIdentity {
  id: string;
  host: string;
  pid: number;
}

/** Locks that an operation turned out to need beyond those its job asked for. */
export interface Declared {
  locks?: Locks;
  exclusive?: boolean;
}

/** What has happened to a step. A step to which nothing has happened has no record. */
export interface StepRecord {
  attempts: number;
  startedAt?: number;
  endedAt?: number;
  worker?: WorkerIdentity;
  result?: unknown;
  /** Why the last attempt did not succeed. */
  error?: Failure;
  /** When its last attempt ended with the step still to do. */
  interruptedAt?: number;
  failures?: number;
  losses?: number;
  priority?: number;
  declared?: Declared;
  progress?: Progress;
  followUps?: number[];
  /** Its worker died, and another has yet to run the post hooks. */
  owesPostHooks?: boolean;
  /** The workers that have refused its arguments since its last real attempt, and the last one's error. */
  refused?: { by: string[]; error: Failure | undefined };
}

/** A step on a worker. */
export interface Attempt {
  /** The `seq` of the event that began it. It names the attempt, and is its first fencing token. */
  token: number;
  worker: string;
  /** When its timeout began to count. */
  since: number;
  /** How many of its log lines are in the journal. */
  logged: number;
  /** Set once it has been told to stop. It is fenced at `fenceAt` if it has not stopped by then. */
  stop?: { error: Failure; fenceAt?: number };
}

/** The part of a job that never changes. */
export interface Submitted {
  readonly id: number;
  readonly spec: JobSpec;
  readonly receivedAt: number;
}

export interface JobRecord extends Submitted {
  /** The `seq` of its submission. */
  readonly origin: number;
  status: JobStatus;
  /** The `seq` of its last change of status. */
  changed: number;
  /** The index of the first step that has not succeeded, or of the last step. */
  step: number;
  steps: (StepRecord | null)[] | undefined;
  attempt: Attempt | undefined;
  /** It does not go on before this time: the end of its delay or backoff. */
  notBefore: number | undefined;
  startedAt: number | undefined;
  endedAt: number | undefined;
  error: Failure | undefined;
  waited: Waits | undefined;
  log: { entries: LogEntry[]; chars: number } | undefined;
}

export function newJobRecord(
  id: number,
  spec: JobSpec,
  receivedAt: number,
  origin: number,
): JobRecord {
  return {
    id,
    spec,
    receivedAt,
    origin,
    status: "queued",
    changed: origin,
    step: 0,
    steps: undefined,
    attempt: undefined,
    notBefore: spec.delayMs ? receivedAt + spec.delayMs : undefined,
    startedAt: undefined,
    endedAt: undefined,
    error: undefined,
    waited: undefined,
    log: undefined,
  };
}

export function stepsOf(spec: JobSpec): StepSpec[] {
  return spec.steps ?? [{ op: spec.op ?? "", args: spec.args }];
}

export function operationOf({ spec, step }: JobRecord): string {
  return spec.op ?? spec.steps?.[step]?.op ?? "";
}

export function isAtLastStep({ spec, step }: JobRecord): boolean {
  return step + 1 >= (spec.steps?.length ?? 1);
}

export function currentStep(job: JobRecord): StepRecord | undefined {
  return job.steps?.[job.step] ?? undefined;
}

/** Whether its last attempt failed or was deferred, and the next has not begun. */
export function isRetrying({ notBefore, startedAt }: JobRecord): boolean {
  return notBefore !== undefined && startedAt !== undefined;
}

/** The workers that its step is not given to, if there are any. */
export function refusersOf(job: JobRecord): readonly string[] | undefined {
  return currentStep(job)?.refused?.by;
}

/** When the wait for its next attempt began: at the end of its last one, or else at its submission. */
export function waitingSince(job: JobRecord): number {
  return currentStep(job)?.interruptedAt ?? job.steps?.[job.step - 1]?.endedAt ?? job.receivedAt;
}

export function stepPriority({ spec, steps }: JobRecord, index: number): number {
  return steps?.[index]?.priority ?? spec.steps?.[index]?.priority ?? spec.priority ?? 0;
}

/** The best priority among the job's unfinished steps. */
export function priorityOf(job: JobRecord): number {
  let best = stepPriority(job, job.step);
  for (let index = job.step + 1; index < (job.spec.steps?.length ?? 1); index++) {
    best = Math.min(best, stepPriority(job, index));
  }
  return best;
}

export function timeoutOf({ spec, step }: JobRecord): number | undefined {
  return spec.steps?.[step]?.timeoutMs ?? spec.timeoutMs;
}

/** The lock requests that the current step runs under. */
export function locksOfStep(job: JobRecord): Locks[] {
  const requests = [
    job.spec.locks,
    job.spec.steps?.[job.step]?.locks,
    currentStep(job)?.declared?.locks,
  ];
  return requests.filter((locks) => locks !== undefined);
}

/** Once its first step has succeeded, a job keeps its own locks to its end. */
export function keepsLocks({ step, spec }: JobRecord): boolean {
  return step > 0 && (spec.exclusive === true || lockSet(spec.locks).size > 0);
}

export function runsAlone(job: JobRecord): boolean {
  return Boolean(job.spec.exclusive || currentStep(job)?.declared?.exclusive);
}

export function dependencyOf(dependency: Dependency): { job: number; on: EndStatus[] } {
  if (typeof dependency === "number") return { job: dependency, on: ["success"] };
  return { job: dependency.job, on: dependency.on ?? ["success"] };
}

export function trailOf(reason: ReasonSpec | undefined, at: number): Reason[] {
  if (typeof reason === "string") return [{ source: "user", text: reason, at }];
  return reason?.map((entry) => ({ ...entry, at: entry.at ?? at })) ?? [];
}

/** The reasons given for a job and for all its steps. */
export function reasonsOf({ spec, receivedAt }: Submitted): Reason[] {
  if (!spec.steps) return trailOf(spec.reason, receivedAt);
  return [spec, ...spec.steps].flatMap(({ reason }) => trailOf(reason, receivedAt));
}
