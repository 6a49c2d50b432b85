import { statSync } from "node:fs";
import { z } from "zod";
import { MAX_SLOTS } from "../../machines/limits.js";
import { expecting, wholeNumber } from "../../machines/schemas/validate.js";
import type { Step } from "../operations/operation.js";

/**
 * Wraps an attempt. `next` runs all its phases, and gives the result or throws what they threw.
 * What this returns does not count; what it throws becomes the attempt's error.
 */
export type Around = (step: Step, next: () => Promise<unknown>) => unknown;

export interface WorkOptions {
  /** How many steps run at once; default 10. */
  concurrency?: number;
  /** Holds `<operation>-pre.d` and `<operation>-post.d` folders of executables. */
  hooksDir?: string;
  /** The first timeout of an operation that takes its locks level by level; default 250 ms. */
  lockTimeoutMs?: number;
  /** How long running steps may finish when the worker is closed or stopped; default 5 s. */
  graceMs?: number;
  /** Wraps every attempt: for logging, a tenant's context or error reporting. */
  around?: Around;
}

export const workOptionsSchema = z.strictObject({
  concurrency: wholeNumber(1, MAX_SLOTS).optional(),
  hooksDir: z
    .string()
    .refine((path) => statSync(path, { throwIfNoEntry: false })?.isDirectory(), {
      error: ({ input }) => `there is no folder ${input}`,
    })
    .optional(),
  lockTimeoutMs: wholeNumber(1).optional(),
  graceMs: wholeNumber(0).optional(),
  around: z
    .custom<Around>((value) => typeof value === "function", expecting("a function"))
    .optional(),
});

export interface CloseOptions {
  /** How long running steps may finish; default: the worker's own `graceMs`. */
  graceMs?: number;
}

export const closeOptionsSchema = z.strictObject({
  graceMs: z.union([wholeNumber(0), z.literal(Infinity)]).optional(),
});

export const DEFAULT_CONCURRENCY = 10;
export const DEFAULT_LOCK_TIMEOUT_MS = 250;

/** With the farewell after it, this is under the 10 s that container runtimes allow. */
export const DEFAULT_GRACE_MS = 5_000;
