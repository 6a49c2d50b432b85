/** The public API of `interlock-runtime`. */

export type { Inspector } from "../actors/system/mirror.js";
export type { ArchivePolicy } from "../actors/system/system.js";
export type { LockState } from "../machines/charts/lock.js";
export {
  type EndStatus,
  hasEnded,
  JOB_STATUSES,
  type JobStatus,
} from "../machines/charts/statuses.js";
export type { SupervisorState } from "../machines/charts/supervisor.js";
export type { WorkerState } from "../machines/charts/worker.js";
export { type ErrorCode, InterlockError, type Problem } from "../machines/errors.js";
export { type Cause, describeError, type Explanation } from "../machines/explanation.js";
export { compileQuery, type Query, type Vocabulary } from "../machines/filtering/query.js";
export type { JsonForm } from "../machines/json-form.js";
export * as limits from "../machines/limits.js";
export type { LockSelection } from "../machines/locking/narrowing.js";
export { formatProblem } from "../machines/problems.js";
export type { WaitCause, Waits } from "../machines/scheduling/waits.js";
export type {
  Ending,
  HeldLocks,
  JobChanges,
  LockSnapshot,
  LockUser,
  QueueStatus,
  SupervisorSnapshot,
  TagDump,
  Why,
  WhyLink,
  WorkerSnapshot,
} from "../machines/schemas/answers.js";
export type {
  FilterAction,
  FilterRule,
  FilterSpec,
  Predicate,
} from "../machines/schemas/filter.js";
export {
  checkJob,
  type Dependency,
  type JobOptions,
  type JobSpec,
  type Reason,
  type ReasonSpec,
  type StepSpec,
  type TraceContext,
} from "../machines/schemas/job.js";
export type {
  Level,
  LevelLocks,
  ListedLocks,
  ListedNames,
  Locks,
  Names,
} from "../machines/schemas/locks.js";
export type { Schedule, ScheduleSpec, Stall } from "../machines/schemas/schedule.js";
export type { LockValue } from "../machines/schemas/values.js";
export type { LaterJob } from "../machines/schemas/worker.js";
export {
  type InterlockEvent,
  isJobEvent,
  type JobEvent,
  type LockName,
} from "../machines/state/events.js";
export type {
  Failure,
  FailureKind,
  LogEntry,
  Progress,
  WorkerIdentity,
} from "../machines/state/job-record.js";
export {
  type JobSnapshot,
  SNAPSHOT_FIELDS,
  type SnapshotField,
  type StepSnapshot,
} from "../machines/state/job-snapshot.js";
export { unknownName } from "../machines/wording.js";
export { backup } from "./backup/backup.js";
export type { BackupSummary } from "./backup/file.js";
export { type RestoreOptions, type RestoreSummary, restore } from "./backup/restore.js";
export type { Client, JobHandles } from "./client/client.js";
export {
  type CancelOptions,
  type ChangeQuery,
  JobError,
  type JobHandle,
} from "./client/job-handle.js";
export type {
  FiltersApi,
  JobPage,
  JobQuery,
  JobsApi,
  QueueApi,
  SchedulesApi,
  WorkersApi,
} from "./client/steering.js";
export type { SubmitOptions } from "./client/submitter.js";
export type { ValuesApi } from "./client/values.js";
export type { AwaitOptions } from "./client/waits.js";
export { connect } from "./connect.js";
export type { Held, HolderLocks, LockOptions, WaitOptions, WithLocks } from "./locks/holder.js";
export type { LocksApi } from "./locks/locker.js";
export type { Access } from "./nats/access.js";
export type { OwnConnection } from "./nats/borrowed.js";
export { type Permissions, permissionsFor, ROLES, type Role } from "./nats/permissions.js";
export { type ExecArgs, type ExecResult, exec, sleep } from "./operations/built-in.js";
export { defineOperation, findArgumentProblems, isOperation } from "./operations/define.js";
export {
  Deferral,
  ExecutionError,
  PermanentError,
  PrerequisiteError,
  StepError,
  type StepErrorOptions,
} from "./operations/errors.js";
export {
  type AnyOperation,
  type Hook,
  type HookCall,
  type HookOutcome,
  type Hooks,
  type Job,
  type LevelRequest,
  type Operation,
  type Step,
  type Tasklet,
  type WithFollowUps,
  withFollowUps,
} from "./operations/operation.js";
export { type ConnectOptions, DEFAULT_DATA_DIR, DEFAULT_NAMESPACE } from "./options.js";
export { type CommandEnd, type CommandOptions, runCommand } from "./processes/command.js";
export { signalGroup, spawnTethered } from "./processes/tether.js";
export { apiHandlers } from "./socket/api.js";
export type { Pipes } from "./socket/channel.js";
export {
  connectSocket,
  pipePair,
  SocketClient,
  type SocketClientOptions,
  SocketRefusal,
} from "./socket/client.js";
export {
  type SocketHandlers,
  type SocketServer,
  type SocketServerOptions,
  servePipes,
  serveSocket,
} from "./socket/server.js";
export {
  type EmbeddedServerInfo,
  type Runtime,
  type StartOptions,
  type SupervisorInfo,
  start,
} from "./start.js";
export type { Retention } from "./storage/retention.js";
export type { Around, CloseOptions, WorkOptions } from "./worker/options.js";
/** @internal */
export { followOrigins } from "./worker/strays.js";
export type { Worker } from "./worker/worker.js";
