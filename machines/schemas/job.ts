import { z } from "zod";
import { END_STATUSES, type EndStatus } from "../charts/statuses.js";
import type { Problem } from "../errors.js";
import { findOversize } from "../json.js";
import {
  MAX_DEPENDENCIES,
  MAX_DURATION_MS,
  MAX_JOB_BYTES,
  MAX_LOCKS,
  MAX_STEPS,
} from "../limits.js";
import { countLocks, countNames, coversSet, lockSet } from "../locking/lock-set.js";
import { under } from "../problems.js";
import { jobToJson } from "./job-json.js";
import { findUnknownLevels, type Locks, listedLocks, locksSchema, outOfOrder } from "./locks.js";
import { nameSchema } from "./names.js";
import { withEach, withoutNullFields, withoutNullModes } from "./nulls.js";
import { expecting, findProblems, wholeNumber } from "./validate.js";

/** One entry of a reason trail. */
export interface Reason {
  source: string;
  text: string;
  /** Milliseconds since the epoch. */
  at: number;
}

/** A text, or a trail that the job inherits. */
export type ReasonSpec = string | { source: string; text: string; at?: number }[];

/** A job's id; in a batch, −1 is the job just before. Without `on`, that job must succeed. */
export type Dependency = number | { job: number; on?: EndStatus[] };

/** The headers that carry a trace, such as W3C's `traceparent`. */
export type TraceContext = Record<string, string>;

export interface StepSpec {
  op: string;
  /** Any JSON. */
  args?: unknown;
  /** Held during this step. They must be at later levels than the job's own. */
  locks?: Locks;
  priority?: number;
  timeoutMs?: number;
  reason?: ReasonSpec;
}

export interface JobOptions {
  /** Jobs with one tag never overlap. */
  tag?: string;
  /** Held over all steps. */
  locks?: Locks;
  /** Runs the job alone. */
  exclusive?: boolean;
  /** −20 (first) to 19 (last); default 0. */
  priority?: number;
  /** Submitting the same key again returns the first job, until that job is archived. */
  key?: string;
  /** Replaces the not yet started job with the same tag and value. */
  coalesce?: string;
  dependsOn?: Dependency[];
  /** How often each step may be tried; default 1. */
  attempts?: number;
  /** The wait before the first retry. It doubles with each further one. */
  backoffMs?: number;
  delayMs?: number;
  /** How long one attempt at a step may run. */
  timeoutMs?: number;
  onWorkerLoss?: "retry" | "fail";
  reason?: ReasonSpec;
  /** Takes the locks and checks the prerequisites, but does not run. */
  dryRun?: boolean;
  /** Default: the submitter's, if its process has a tracer. */
  trace?: TraceContext;
}

/** A job as users write it: with `op` and `args` for one step, or with `steps`. */
export interface JobSpec extends JobOptions {
  op?: string;
  /** Any JSON. */
  args?: unknown;
  steps?: StepSpec[];
}

export const prioritySchema = wholeNumber(-20, 19);
export const durationSchema = wholeNumber(0, MAX_DURATION_MS);
export const jobIdSchema = wholeNumber(1);

export const reasonSchema = z.union(
  [
    z.string(),
    z.array(z.strictObject({ source: z.string(), text: z.string(), at: z.number().optional() })),
  ],
  expecting('text, or a list of { "source": …, "text": … }'),
);

const dependencyId = z.int(expecting("a job's id, or −1 for the job just before"));

const stepSchema = z.strictObject({
  op: nameSchema,
  args: z.unknown().optional(),
  locks: locksSchema.optional(),
  priority: prioritySchema.optional(),
  timeoutMs: wholeNumber(1, MAX_DURATION_MS).optional(),
  reason: reasonSchema.optional(),
});

export const jobSchema = stepSchema.extend({
  op: nameSchema.optional(),
  steps: z.array(stepSchema).min(1).max(MAX_STEPS).optional(),
  tag: z.string().optional(),
  exclusive: z.boolean().optional(),
  key: z.string().optional(),
  coalesce: z.string().optional(),
  dependsOn: z
    .array(
      z.union(
        [
          dependencyId,
          z.strictObject({
            job: dependencyId,
            on: z.array(z.enum(END_STATUSES)).min(1).optional(),
          }),
        ],
        expecting('a job\'s id, or { "job": …, "on": […] }'),
      ),
    )
    .max(MAX_DEPENDENCIES)
    .optional(),
  attempts: wholeNumber(1).optional(),
  backoffMs: durationSchema.optional(),
  delayMs: durationSchema.optional(),
  onWorkerLoss: z.enum(["retry", "fail"]).optional(),
  dryRun: z.boolean().optional(),
  trace: z.record(z.string(), z.string()).optional(),
}) satisfies z.ZodType<JobSpec>;

/** Everything that is wrong with a job. Its locks are held against `levels` if those are given. */
export function checkJob(value: unknown, levels?: readonly string[]): Problem[] {
  return findJobProblems(withoutNulls(value), levels);
}

function findJobProblems(value: unknown, levels: readonly string[] | undefined): Problem[] {
  const problems = findProblems(jobSchema, value);
  if (typeof value !== "object" || value === null || Array.isArray(value)) return problems;
  const job: JobSpec = value;
  if (job.steps === undefined && job.op === undefined) {
    problems.push({
      path: ["op"],
      message: 'is missing; expected an operation\'s name, or "steps"',
    });
  } else if (job.steps !== undefined && (job.op !== undefined || job.args !== undefined)) {
    problems.push({
      path: ["steps"],
      message: 'cannot stand beside "op" or "args"; move those into a step',
    });
  }
  if (problems.length > 0) {
    const hasLocks = levels && typeof job.locks === "object" && !Array.isArray(job.locks);
    const unknown = hasLocks ? findUnknownLevels(job.locks, levels) : [];
    return [...problems, ...unknown.map((problem) => under(["locks"], problem))];
  }
  const sent = jobToJson(job);
  const unfit =
    "json" in sent ? findOversize(sent.json, MAX_JOB_BYTES, "the job is") : sent.problem;
  if (unfit) problems.push(unfit);
  if (levels && (job.locks || job.steps)) problems.push(...checkLocks(job, levels));
  return problems;
}

/** A job that `checkJob` has passed, as it is stored: clients and workers of any release can read it. */
export function storedJob(job: JobSpec): JobSpec {
  return withListedLocks(withoutNulls(job));
}

/**
 * A job without the nulls that stand for absent fields, or the very same object if it has none.
 * `args: null` is an argument like any other, but beside `steps`.
 */
export function withoutNulls<Value>(job: Value): Value {
  const hasSteps = Array.isArray((job as JobSpec | null | undefined)?.steps);
  const part = partWithoutNulls(job, hasSteps ? JOB_FIELDS : JOB_FIELDS_BUT_ARGS);
  const stepped = withEach(part, "steps", (step) => partWithoutNulls(step, STEP_FIELDS_BUT_ARGS));
  return withEach(stepped, "dependsOn", (dependency) => withoutNullFields(dependency, ["on"]));
}

const JOB_FIELDS = Object.keys(jobSchema.shape);
const JOB_FIELDS_BUT_ARGS = JOB_FIELDS.filter((field) => field !== "args");
const STEP_FIELDS_BUT_ARGS = Object.keys(stepSchema.shape).filter((field) => field !== "args");

function partWithoutNulls<Value>(part: Value, fields: readonly string[]): Value {
  const kept = withoutNullModes(withoutNullFields(part, fields));
  return withEach(kept, "reason", (entry) => withoutNullFields(entry, ["at"]));
}

function withListedLocks<Part extends JobSpec>(part: Part): Part {
  const locks = part.locks && listedLocks(part.locks);
  const listed = locks === part.locks ? part : { ...part, locks };
  return part.steps ? { ...listed, steps: part.steps.map(withListedLocks) } : listed;
}

function checkLocks(job: JobSpec, levels: readonly string[]): Problem[] {
  const problems = checkLockRequest(job.locks, levels).map((problem) => under(["locks"], problem));
  job.steps?.forEach((step, index) => {
    if (!step.locks) return;
    const found = checkLockRequest(step.locks, levels);
    const disorder = findDisorder(job.locks, step.locks, levels);
    if (found.length === 0 && disorder) found.push({ path: [], message: disorder });
    problems.push(...found.map((problem) => under(["steps", index, "locks"], problem)));
  });
  return problems;
}

/** What is wrong with well-formed locks. */
export function checkLockRequest(locks: Locks | undefined, levels: readonly string[]): Problem[] {
  const problems = findUnknownLevels(locks, levels);
  if (problems.length > 0 || countNames(locks) <= MAX_LOCKS) return problems;
  const count = countLocks(lockSet(locks));
  return count > MAX_LOCKS
    ? [{ path: [], message: `names ${count} locks; the limit is ${MAX_LOCKS}` }]
    : [];
}

function findDisorder(
  kept: Locks | undefined,
  added: Locks,
  levels: readonly string[],
): string | undefined {
  const held = lockSet(kept);
  const last = levels.findLastIndex((level) => held.has(level));
  for (const [level, wanted] of lockSet(added)) {
    const isNew = !coversSet(held, new Map([[level, wanted]]));
    if (isNew && levels.indexOf(level) <= last) return outOfOrder(levels[last] ?? level, level);
  }
  return undefined;
}
