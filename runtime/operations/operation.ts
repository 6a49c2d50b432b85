import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { JsonForm } from "../../machines/json-form.js";
import type { JobOptions, JobSpec } from "../../machines/schemas/job.js";
import type { LevelLocks, Locks } from "../../machines/schemas/locks.js";
import type { LaterJob } from "../../machines/schemas/worker.js";
import type { Progress } from "../../machines/state/job-record.js";
import type { HolderLocks, WithLocks } from "../locks/holder.js";

export type Eventually<Value> = Value | Promise<Value>;

declare const RESULT: unique symbol;

/** A plain job. The type argument is what its `result()` gives; it exists only for the compiler. */
export interface Job<Result = unknown> extends JobSpec {
  readonly [RESULT]?: Result;
}

/** What an operation's phases know of the step that they run. `client/client.ts` adds `client`. */
export interface Step {
  readonly jobId: number;
  /** The operation's name. */
  readonly op: string;
  readonly tag: string | undefined;
  /** Counts from 1. */
  readonly attempt: number;
  readonly dryRun: boolean;
  /** Aborts on cancel, on timeout, when the worker stops, and before the step's locks go to another. */
  readonly signal: AbortSignal;
  /** Larger than that of every earlier attempt and grant. An outside resource can refuse smaller ones. */
  readonly fencingToken: number;
  readonly locks: HolderLocks;
  /** Takes more locks for this step, whatever the async context. */
  readonly withLocks: WithLocks;
  /** Variables by which a child process joins the step's holder. */
  readonly env: Record<string, string>;
  log(text: string): void;
  progress(progress: Progress): void;
}

/** One level's locks. With `atLeast` or `atMost`: whichever of `among` are free. */
export type LevelRequest = LevelLocks | { among: LevelLocks; atLeast?: number; atMost?: number };

/** One of several parts of an operation. All are checked before any is run. */
export interface Tasklet<Result = unknown> {
  check?(step: Step): unknown;
  run(step: Step): Eventually<Result>;
}

export interface HookCall<Args> {
  phase: "pre" | "post";
  /** Nothing if the operation lists no targets. */
  target: string | undefined;
  args: Args;
  variables: Record<string, string>;
  /** In the post phase: how `run` ended, or that its worker was lost. */
  status?: "success" | "error" | "lost";
  step: Step;
}

/** It fails by throwing, or by returning false. Text that it returns is its output. */
export type Hook<Args> = (call: HookCall<Args>) => unknown;

export interface HookOutcome {
  hook: string;
  target: string | undefined;
  success: boolean;
  output: string;
}

export interface Hooks<Args, Result> {
  /** Executables are in `<name>-pre.d` and `<name>-post.d`. Default: the operation's name. */
  name?: string;
  /** Each hook runs once for each of these, such as nodes. Default: once, without a target. */
  targets?(args: Args, step: Step): Eventually<string[]>;
  /** Further targets for the post phase. `result` is missing unless `run` succeeded. */
  postTargets?(args: Args, result: Result | undefined): Eventually<string[]>;
  /** For the environment of executable hooks. */
  variables?(args: Args, phase: "pre" | "post"): Eventually<Record<string, string>>;
  /** One that fails vetoes the step. */
  pre?: Hook<Args>[];
  post?: Hook<Args>[];
  /** Gives the result that counts, in the light of how the post hooks went. */
  amend?(result: Result, outcomes: HookOutcome[], step: Step): Eventually<Result>;
}

const FOLLOW_UPS = Symbol.for("interlock.FollowUps");

export interface WithFollowUps<Result> {
  readonly [FOLLOW_UPS]: true;
  readonly result: Result;
  readonly jobs: Job[];
}

/** Return this from `run` to have jobs submitted together with the step's success. */
export function withFollowUps<Result>(result: Result, jobs: Job[]): WithFollowUps<Result> {
  return { [FOLLOW_UPS]: true, result, jobs };
}

export function hasFollowUps(value: unknown): value is WithFollowUps<unknown> {
  return typeof value === "object" && value !== null && FOLLOW_UPS in value;
}

/** What `result()` gives for what `run` returns. */
export type ResultOf<Returned> = NullForNothing<JsonForm<HookResult<Returned>>>;

/** The result as hooks see it, before it becomes JSON. */
type HookResult<Returned> = NullForNothing<
  Returned extends WithFollowUps<infer Result> ? Result : Returned
>;
// biome-ignore lint/suspicious/noConfusingVoidType: `void` is what is inferred for a handler that returns nothing.
type NullForNothing<Value> = Value extends undefined | void ? null : Value;

/** The phases that every operation may have, in the order in which they run. */
export interface Phases<Args, Input, Result> {
  name: string;
  /** Any Standard Schema, such as zod's. */
  args?: StandardSchemaV1<Input, Args>;
  /** Fields of the jobs that `job()` makes, unless it is given others. */
  defaults?: JobOptions | ((args: Args) => JobOptions);
  /** False drops the job, as made pointless by later ones of its tag. */
  shouldKeep?(job: LaterJob & { args: Args }, laterJobs: LaterJob[]): Eventually<boolean>;
  /** Gives the arguments in canonical form, such as full names for short ones. Runs without locks. */
  expand?(args: Args, step: Step): Eventually<Args>;
  locks?(args: Args): Locks | undefined;
  /** Runs alone. */
  exclusive?: boolean | ((args: Args) => boolean);
  /** By level: computes that level's locks while the earlier levels' are held. It may be called again. */
  lockLevels?: Record<string, (args: Args, step: Step) => Eventually<LevelRequest | undefined>>;
  /** Checks the prerequisites, and changes nothing. It fails by throwing, or by returning false. */
  check?(args: Args, step: Step): unknown;
  /** The result of a dry run. */
  dryRun?(args: Args, step: Step): unknown;
  hooks?: Hooks<Args, NoInfer<Result>>;
  /** Runs last, whatever happened after the arguments were found valid. */
  finally?(args: Args, step: Step): unknown;
}

export interface RunDefinition<Args, Input, Returned>
  extends Phases<Args, Input, HookResult<Returned>> {
  run(args: Args, step: Step): Eventually<Returned>;
}

export interface TaskletsDefinition<Args, Input, Returned>
  extends Phases<Args, Input, HookResult<Returned>[]> {
  /** The result is the list of their results. */
  tasklets(args: Args, step: Step): Eventually<Tasklet<Returned>[]>;
}

/** A job's options, of which any may be `null` for "absent". */
export type GivenOptions = { [Field in keyof JobOptions]?: JobOptions[Field] | null };

export interface Operation<Input = unknown, Result = unknown> {
  readonly name: string;
  /** A plain job for this operation, with its locks and defaults filled in. */
  job(
    ...args: undefined extends Input
      ? [args?: Input, options?: GivenOptions]
      : [args: Input, options?: GivenOptions]
  ): Job<Result>;
}

/** Whatever `defineOperation` gives. */
export interface AnyOperation {
  readonly name: string;
  job(args: never, options?: JobOptions): Job;
}

/** An operation as a worker sees it. */
export type Definition = Phases<unknown, unknown, unknown> &
  Partial<
    Pick<RunDefinition<unknown, unknown, unknown>, "run"> &
      Pick<TaskletsDefinition<unknown, unknown, unknown>, "tasklets">
  >;
