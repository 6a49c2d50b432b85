import { z } from "zod";
import type { Query } from "../filtering/query.js";
import { MAX_DURATION_MS } from "../limits.js";
import { type Reason, type ReasonSpec, reasonSchema } from "./job.js";
import { nameSchema } from "./names.js";
import { expecting, wholeNumber } from "./validate.js";

const PREDICATE_KINDS = ["jobid", "op", "reason", "tag"] as const;
export type Predicate = [kind: (typeof PREDICATE_KINDS)[number], query: Query];

export type FilterAction =
  | "ACCEPT"
  | "PAUSE"
  | "REJECT"
  | "CONTINUE"
  | ["RATE_LIMIT", running: number]
  | ["THROTTLE", starts: number, periodMs: number];

export interface FilterSpec {
  /** Made up if it is left out. */
  id?: string;
  /** Rules with lower numbers are tried first; default 0. */
  priority?: number;
  /** All must match. None matches every job. */
  predicates?: Predicate[];
  action: FilterAction;
  reason?: ReasonSpec;
}

export interface FilterRule {
  id: string;
  priority: number;
  /** The highest job id when the rule was added. */
  watermark: number;
  predicates: Predicate[];
  action: FilterAction;
  reason: Reason[];
}

export const filterSchema = z.strictObject({
  id: nameSchema.optional(),
  priority: wholeNumber(0).optional(),
  // An expression is checked by compiling it, which gives better messages than a schema.
  predicates: z.array(z.tuple([z.enum(PREDICATE_KINDS), z.custom<Query>()])).optional(),
  action: z.union(
    [
      z.enum(["ACCEPT", "PAUSE", "REJECT", "CONTINUE"]),
      z.tuple([z.literal("RATE_LIMIT"), wholeNumber(1)]),
      z.tuple([z.literal("THROTTLE"), wholeNumber(1), wholeNumber(1, MAX_DURATION_MS)]),
    ],
    expecting(
      '"ACCEPT", "PAUSE", "REJECT", "CONTINUE", ["RATE_LIMIT", n] or ["THROTTLE", n, periodMs], with n at least 1',
    ),
  ),
  reason: reasonSchema.optional(),
}) satisfies z.ZodType<FilterSpec>;
