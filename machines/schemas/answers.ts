/** The result of every request. */

import type { LockState } from "../charts/lock.js";
import type { EndStatus, JobStatus } from "../charts/statuses.js";
import type { SupervisorState } from "../charts/supervisor.js";
import type { WorkerState } from "../charts/worker.js";
import type { Refusal } from "../errors.js";
import type { ClaimMode } from "../locking/claims.js";
import type { LockMode } from "../locking/lock-set.js";
import type { Waits } from "../scheduling/waits.js";
import type { InterlockEvent, LockName, OwnerName } from "../state/events.js";
import type { Failure, LogEntry, WorkerIdentity } from "../state/job-record.js";
import type { JobSnapshot } from "../state/job-snapshot.js";
import type { FilterAction, FilterRule } from "./filter.js";
import type { Schedule } from "./schedule.js";
import type { LockValue } from "./values.js";
import type { Renewal } from "./worker.js";

export type Reply<Result = unknown> =
  { success: true; result: Result } | { success: false; result: Refusal };

/** How a job ended: with its last step's result, or with an error. */
export type Ending =
  | { job: number; status: "success"; result: unknown; error?: undefined }
  | { job: number; status: "error" | "canceled"; error: Failure; result?: undefined };

export interface WorkerSnapshot extends WorkerIdentity {
  state: WorkerState;
  slots: number;
  /** Slots in use. A step that waits for locks uses none. */
  busy: number;
  operations: string[];
  jobs: number[];
  joinedAt: number;
}

export type LockUser = OwnerName & {
  mode: ClaimMode;
  /** How long it has held or waited. */
  forMs: number;
  /** For a holder without a job. */
  label?: string;
};

export type LockSnapshot = LockName & {
  state: LockState;
  /** The first hundred of each. */
  holders: LockUser[];
  waiters: LockUser[];
  holderCount: number;
  waiterCount: number;
};

/** What a holder has at one level. Under `all` on a registered level, the lists name every lock. */
export interface HeldLocks {
  all?: LockMode;
  shared: string[];
  exclusive: string[];
}

export interface Granted {
  fencingToken: number;
  /** By level: the names that were got, added or removed. */
  names: Record<string, string[]>;
  /** A lock that was wanted exclusively, and was granted only because this holder had it already. */
  alreadyHeld?: string;
}

/** What a chart's actors are doing. */
export interface Census {
  /** How many are in each state but the initial and final ones, by path. */
  counts: Record<string, number>;
  /** How often each arrow has been followed, by the paths that it leads from and to. */
  arrows: Record<string, Record<string, number>>;
}

export interface QueueStatus {
  jobs: Record<JobStatus, number>;
  /** Whether any step is on a worker. */
  anyRunning: boolean;
  workers: number;
  slots: number;
  maxRunning: number | null;
  drained: boolean;
  levels: string[];
  registered: string[];
  lastJobId: number;
  seq: number;
  epoch: number;
  /** On request. The arrows count from when this supervisor took over. */
  charts?: Record<"job" | "worker" | "lock" | "holder" | "attempt", Census>;
}

/** One tag's line. Untagged jobs have one entry, whose tag is null. */
export interface TagDump {
  tag: string | null;
  /** Jobs that have their turn. */
  active: number[];
  /** The first hundred in line, in order. */
  queued: number[];
  queuedCount: number;
}

export interface SupervisorSnapshot {
  id: string;
  state: SupervisorState;
  host: string;
  pid: number;
}

/** One link of the chain from a job to what holds it up. */
export type WhyLink = OwnerName &
  (
    | { cause: "delay"; until: number; afterFailure: boolean }
    | { cause: "dependency"; on: number }
    | { cause: "tag"; tag: string; behind: number }
    | { cause: "filter"; rule?: string; reason?: string; action: FilterAction; occupants: number[] }
    | { cause: "lock"; lock: LockName; mode: ClaimMode; by?: LockUser & { holds: boolean } }
    /** `refusedBy` are workers that have refused its arguments, and whose slots are of no use to it. */
    | { cause: "slot"; op: string; maxRunning?: number; refusedBy?: readonly string[] }
    | { cause: "worker"; op: string }
    /** `stopping` is why it has been told to stop. */
    | { cause: "running"; worker: string; stopping?: string }
    | { cause: "holding"; label?: string; host: string; pid: number }
    | { cause: "ended"; status: EndStatus }
  );

export interface Why {
  job: number;
  status: JobStatus;
  /** From this job to the root cause. */
  chain: WhyLink[];
  /** The chain as a sentence. */
  text: string;
  /** How long each cause has held the job. */
  waited: Waits;
}

export interface JobChanges {
  /** False if the time ran out, or the job has ended, with nothing new. */
  changed: boolean;
  status: JobStatus;
  fields: Partial<JobSnapshot>;
  log: LogEntry[];
}

export interface EventPage {
  events: InterlockEvent[];
  /** The newest committed event's `seq`. */
  latest: number;
  position: number;
}

export interface Answers {
  submit: (number | Refusal)[];
  "job.snapshot": JobSnapshot;
  /** `next` is the `after` of the next page, or null at the end. A page may be short or empty. */
  "job.list": { jobs: Partial<JobSnapshot>[]; next: number | null };
  /** The `seq` of the job's first event. */
  "job.origin": { seq: number };
  "job.why": Why;
  "job.log": LogEntry[];
  "job.changes": JobChanges;
  /**
   * `watching` counts the inbox's open watches. `missing` jobs are archived or unknown.
   * Those in `again` have ended, and did not fit this answer.
   */
  "job.watch": { ended: Ending[]; missing: number[]; again: number[]; watching: number };
  "job.cancel": { status: JobStatus };
  "job.priority": { priority: number };
  "job.retry": { job: number };
  "job.archive": { archived: number };
  "queue.status": QueueStatus;
  "queue.dump": { tags: TagDump[]; tagCount: number };
  "queue.quiesce": { quiet: boolean };
  "queue.configure": QueueStatus;
  "filter.list": FilterRule[];
  "filter.add": FilterRule;
  "filter.replace": FilterRule;
  "filter.remove": FilterRule;
  "schedule.list": Schedule[];
  "schedule.set": Schedule;
  "schedule.remove": Schedule;
  "worker.list": WorkerSnapshot[];
  "worker.resize": { slots: number };
  "worker.stop": { state: WorkerState };
  "lock.list": LockSnapshot[];
  "lock.snapshot": LockSnapshot;
  "lock.registered": string[];
  /** Unless `whole`, only the values that have changed since the cursor that was given. */
  "value.list": { whole: boolean; values: LockValue[]; cursor: string };
  "holder.acquire": Granted;
  "holder.add": Granted;
  "holder.remove": Granted;
  "holder.release": null;
  "holder.narrow": null;
  "holder.write": null;
  /** `deadlock` names an awaited job that can never end while the holder waits for it. */
  "holder.await": { deadlock?: { job: number | "all"; message: string } };
  "holder.held": Record<string, HeldLocks>;
  "holder.heartbeat": Renewal;
  "holder.leave": null;
}
