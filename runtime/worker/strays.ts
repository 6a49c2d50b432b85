/**
 * Finds the job behind an error that nobody catches. Only a program that owns its process, as the
 * command does, turns this on: the library listens for no such error, and pays nothing for it.
 */

import { AsyncLocalStorage } from "node:async_hooks";
import type { Logger } from "pino";
import type { Assignment, Report } from "../../machines/schemas/worker.js";
import { describeThrown, ExecutionError, stackOf } from "../operations/errors.js";
import type { Attempt } from "./attempt.js";
import { reportOfError } from "./reports.js";

/** Numbers only, so that a timer which outlives the attempt keeps nothing else alive. */
export type Origin = Pick<Assignment, "job" | "token">;

export interface Stray {
  /** Such as "unhandled rejection". */
  what: string;
  thrown: unknown;
  origin: Origin | undefined;
}

let origins: AsyncLocalStorage<Origin> | undefined;

/** Gives a function that tells which attempt, of those begun from now on, set the running code going. */
export function followOrigins(): () => Origin | undefined {
  origins ??= new AsyncLocalStorage();
  return () => origins?.getStore();
}

export function asOrigin<Result>({ job, token }: Origin, perform: () => Result): Result {
  return origins ? origins.run({ job, token }, perform) : perform();
}

/** To the process's log, and to the job's own while its attempt runs. */
export function logStray(
  { what, thrown, origin }: Stray,
  logger: Logger,
  culprit: Attempt | undefined,
): void {
  const where = origin ? `in job ${origin.job}` : "in no job that is known";
  const text = stackOf(thrown) ?? describeThrown(thrown);
  logger.error(
    origin ? { job: origin.job } : {},
    `${what} ${where}; the worker takes no more steps, and leaves after the running ones: ${text}`,
  );
  culprit?.log(`${what}: ${text}`);
}

export function reportOfStray({ what, thrown }: Stray, assignment: Assignment): Report {
  const error = new ExecutionError(`the step did not end after its ${what}`, { cause: thrown });
  return reportOfError(assignment, error, "execution");
}
