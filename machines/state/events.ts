import type { LockSignal, LockState } from "../charts/lock.js";
import type { WorkerState } from "../charts/worker.js";
import type { Waits } from "../scheduling/waits.js";
import type { FilterRule } from "../schemas/filter.js";
import type { JobSpec } from "../schemas/job.js";
import type { Schedule, Stall } from "../schemas/schedule.js";
import type { LockValue } from "../schemas/values.js";
import type { WorkerOffer } from "../schemas/worker.js";
import type { HolderRecord } from "./holder-record.js";
import type { Declared, Failure, Progress } from "./job-record.js";
import type { Settings } from "./settings.js";

/** The version of all that is stored: events, checkpoints and the archive. */
export const FORMAT = 2;

/** A named lock, a level's "all", or the global lock. */
export type LockName =
  { level: string; name: string } | { level: string; all: true } | { global: true };

/** A job, or a holder that has no job. */
export type OwnerName = { job: number } | { holder: string };

/** Why an attempt ended with its step still to do. */
export type Interruption =
  | "failure"
  | "worker-lost"
  | "handed-back"
  | "needs-locks"
  | "arguments-refused"
  | "deferred"
  | "post-hooks-ran";

type JobChange = { job: number } /** It has `spec` only on submission. */ & (
  | { type: "job.queued"; spec?: JobSpec }
  | { type: "job.waiting" }
  /** With `worker`, an attempt begins. Without, one that waited for locks goes on. */
  | { type: "job.running"; step: number; worker?: string; waited?: Waits }
  /** An attempt begins while the job's status stays `running`. */
  | { type: "step.running"; step: number; worker: string; waited?: Waits }
  /** The last step's success is `job.success`. */
  | {
      type: "step.success" | "job.success";
      step: number;
      result: unknown;
      followUps?: number[];
      /** For locks that the last step asked for while it ran. */
      waited?: Waits;
    }
  | {
      type: "step.interrupted";
      step: number;
      cause: Interruption;
      error?: Failure;
      notBefore?: number;
      declared?: Declared;
      owesPostHooks?: boolean;
    }
  | { type: "job.canceling" | "step.stopping"; error: Failure; fenceAt?: number }
  | { type: "job.error" | "job.canceled"; error: Failure; waited?: Waits }
  | { type: "step.log"; step: number; serial: number; text: string }
  | { type: "step.progress"; step: number; progress: Progress }
  /** For the steps from `step` on. */
  | { type: "step.priority"; step: number; priority: number }
);

type OtherChange =
  /** It has `offer` only on joining. */
  | { type: `worker.${WorkerState}`; worker: string; offer?: WorkerOffer }
  | { type: "slots.changed"; worker: string; slots: number }
  | ({ type: `lock.${LockState}`; signal: LockSignal } & LockName & OwnerName)
  | { type: "holder.changed"; holder: HolderRecord }
  | { type: "holder.ended"; holder: string; cause: "released" | "lapsed" }
  | { type: "registry.added" | "registry.removed"; level: string; names: string[] }
  | { type: "value.changed"; stored: LockValue }
  | { type: "supervisor.recovering"; supervisor: string; epoch: number; format: number }
  | { type: "supervisor.active" | "supervisor.deposed" | "supervisor.stopped"; supervisor: string }
  | { type: "settings.changed"; settings: Partial<Settings> }
  | { type: "filter.set"; rule: FilterRule }
  | { type: "filter.removed"; id: string }
  /** The attempt with this token counts as a start under a THROTTLE rule, or does so no longer. */
  | { type: "filter.counted" | "filter.refunded"; id: string; token: number }
  | { type: "schedule.set"; schedule: Schedule }
  | {
      type: "schedule.due";
      name: string;
      nextAt: number | null;
      submitted?: number;
      skipped?: string;
      stalled?: Stall;
    }
  | { type: "schedule.removed"; name: string }
  /** A long answer takes several events, whose lists join. */
  | { type: "request.answered"; request: string; answer: unknown[] }
  /** `followed` are those whose tag has more jobs in line. */
  | { type: "archive.added"; jobs: number[]; followed?: number[] }
  | { type: "checkpoint.saved"; covers: number };

/** Something that the supervisor decided. */
export type Change = JobChange | OtherChange;

export interface Stamp {
  /** Counts a namespace's events from 1, without gaps. */
  seq: number;
  /** Milliseconds since the epoch, by the supervisor's clock. */
  at: number;
}

export type JobEvent = Stamp & JobChange;
export type InterlockEvent = Stamp & Change;

/** Whether an event is part of a job's own history. A lock's event may name a job, and is not. */
export function isJobEvent(event: InterlockEvent): event is JobEvent {
  return "job" in event && !("signal" in event);
}
