/** What passes between workers and the supervisor. `docs/protocol.md` tells the story. */

import { z } from "zod";
import { MAX_FOLLOW_UPS, MAX_OPERATIONS, MAX_SLOTS, MAX_TEXT_CHARS } from "../limits.js";
import { type Failure, STEP_FAILURE_KINDS } from "../state/job-record.js";
import { durationSchema, jobIdSchema, type TraceContext } from "./job.js";
import { type Locks, locksSchema } from "./locks.js";
import { labelSchema, nameSchema } from "./names.js";
import { wholeNumber } from "./validate.js";

export const slotsSchema = wholeNumber(0, MAX_SLOTS);
const operationsSchema = z.array(nameSchema).max(MAX_OPERATIONS);
const textSchema = z.string().max(MAX_TEXT_CHARS);

export interface ProcessIdentity {
  host: string;
  pid: number;
  /** Processes with equal scopes see the same process ids. */
  scope?: string;
}

export const processSchema = z.strictObject({
  host: labelSchema,
  pid: wholeNumber(0),
  scope: labelSchema.optional(),
}) satisfies z.ZodType<ProcessIdentity>;

export interface WorkerOffer {
  process: ProcessIdentity;
  slots: number;
  operations: string[];
  /** Operations whose assignments should list the locks that the step holds. */
  wantLocks?: string[];
  /** Operations whose first assignment should list the later jobs of its tag. */
  wantLaterJobs?: string[];
  /** Operations whose post hooks another worker should run if this one dies. */
  havePostHooks?: string[];
}

const offerSchema = z.strictObject({
  process: processSchema,
  slots: slotsSchema,
  operations: operationsSchema,
  wantLocks: operationsSchema.optional(),
  wantLaterJobs: operationsSchema.optional(),
  havePostHooks: operationsSchema.optional(),
}) satisfies z.ZodType<WorkerOffer>;

/** Well above the attempt chart's states and their longest path, so that a later chart fits too. */
const MAX_PHASES = 64;
const MAX_PHASE_CHARS = 64;

const phasesSchema = z
  .record(z.string().max(MAX_PHASE_CHARS), wholeNumber(0))
  .refine((counts) => Object.keys(counts).length <= MAX_PHASES, `has over ${MAX_PHASES} phases`)
  .meta({ maxProperties: MAX_PHASES });

export const heartbeatSchema = z.strictObject({
  /** Joins the worker, if the supervisor does not know it. */
  offer: offerSchema,
  /** The attempts that it is running. The answer repeats its other open assignments. */
  tokens: z.array(wholeNumber(1)),
  draining: z.boolean().optional(),
  /** How many attempts are in each state of their chart, by dotted path. Only after `takesDetails`. */
  phases: phasesSchema.optional(),
});
export type Heartbeat = z.infer<typeof heartbeatSchema>;

/** The answer to any heartbeat. Of the tokens up to `upTo`, those not in `tokens` are void. */
export interface Renewal {
  /** Tells this queue from any other, whatever their namespaces are called. */
  queue: string;
  epoch: number;
  leaseMs: number;
  upTo: number;
  tokens: number[];
}

export interface WorkerRenewal extends Renewal, Orders {
  /** It gets no more steps, and is to leave. */
  draining: boolean;
  slots: number;
  levels: string[];
  /**
   * The next heartbeat may have `phases`, and a failure `hasBegun`, `code`, `cause` and `errors`.
   * A supervisor that does not say so would refuse them.
   */
  takesDetails?: boolean;
}

export interface LaterJob {
  id: number;
  op: string;
  args?: unknown;
}

export interface Assignment {
  job: number;
  token: number;
  step: number;
  attempt: number;
  op: string;
  args?: unknown;
  tag?: string;
  /** The step holds the union of these. */
  locks?: Locks[];
  exclusive?: true;
  dryRun?: true;
  later?: LaterJob[];
  /** The last attempt's worker died: run only the post hooks, with this error. */
  afterLoss?: Failure;
  /** For a job with a trace: its context, and how long it waited for this attempt. */
  trace?: { context: TraceContext; waitedMs: number };
}

export interface Orders {
  epoch: number;
  start: Assignment[];
  stop: { token: number; error: Failure }[];
}

const attempt = { job: jobIdSchema, token: wholeNumber(1) };

export const progressSchema = z.strictObject({
  done: z.number(),
  total: z.number().optional(),
  text: textSchema.optional(),
});

const reportSchema = z.discriminatedUnion("type", [
  z.strictObject({
    ...attempt,
    type: z.literal("success"),
    result: z.unknown().optional(),
    followUps: z.array(z.unknown()).max(MAX_FOLLOW_UPS).optional(),
  }),
  z.strictObject({
    ...attempt,
    type: z.literal("failure"),
    error: z.strictObject({
      kind: z.enum(STEP_FAILURE_KINDS),
      message: z.string(),
      details: z.unknown().optional(),
      stack: z.string().optional(),
      /** These three only after `takesDetails`. A cause or a member has `message`, and the same three. */
      code: z.union([z.string(), z.number()]).optional(),
      cause: z.unknown().optional(),
      errors: z.array(z.unknown()).optional(),
    }),
    /** False forbids another attempt. */
    retry: z.boolean().optional(),
    /** Its schema took the arguments, so this is no refusal whatever its kind. Only after `takesDetails`. */
    hasBegun: z.boolean().optional(),
  }),
  /** `line` counts the attempt's lines from 1, so that a repeated report adds nothing. */
  z.strictObject({ ...attempt, type: z.literal("log"), line: wholeNumber(1), text: z.string() }),
  z.strictObject({ ...attempt, type: z.literal("progress"), progress: progressSchema }),
  z.strictObject({
    ...attempt,
    type: z.literal("needs-locks"),
    locks: locksSchema.optional(),
    exclusive: z.boolean().optional(),
  }),
  z.strictObject({ ...attempt, type: z.literal("deferred"), delayMs: durationSchema }),
  /** `shouldKeep` said no. */
  z.strictObject({ ...attempt, type: z.literal("dropped") }),
  /** The worker's lease lapsed, so it stopped the handler. */
  z.strictObject({ ...attempt, type: z.literal("lost") }),
]);
export type Report = z.infer<typeof reportSchema>;

export const reportsSchema = z.strictObject({ reports: z.array(reportSchema) });

export interface ReportsAnswer {
  /** Attempts that are over or fenced. Their reports changed nothing. */
  refused: number[];
}

export const leaveSchema = z.strictObject({
  /** Attempts that it began. Those still open were cut short; its other open ones never ran. */
  interrupted: z.array(wholeNumber(1)).optional(),
});
