import { isError, messageOf } from "../../machines/errors.js";
import { describeError, explanationOf } from "../../machines/explanation.js";
import { knowByMark } from "../../machines/marks.js";
import type { STEP_FAILURE_KINDS } from "../../machines/state/job-record.js";

export type StepFailureKind = (typeof STEP_FAILURE_KINDS)[number];

/** These classes are known by a mark, since an operation may have been built on another copy of the package. */
const STEP_ERROR = Symbol.for("interlock.StepError");
const DEFERRAL = Symbol.for("interlock.Deferral");

export interface StepErrorOptions extends ErrorOptions {
  /** False ends the job although it has attempts left. */
  retry?: boolean;
  /** Any JSON; it is kept with the job's error. */
  details?: unknown;
}

/** An error whose kind is known. Any other that a handler throws has the kind of its phase. */
export class StepError extends Error {
  override name = "StepError";
  readonly [STEP_ERROR] = true;
  readonly retry: boolean;
  readonly details: unknown;

  constructor(
    readonly kind: StepFailureKind,
    message: string,
    options: StepErrorOptions = {},
  ) {
    super(message, options);
    this.retry = options.retry ?? true;
    this.details = options.details;
  }
}

/** The step cannot be done as things stand, and has changed nothing. */
export class PrerequisiteError extends StepError {
  override name = "PrerequisiteError";

  constructor(message: string, options?: StepErrorOptions) {
    super("prerequisite", message, options);
  }
}

/** The step failed on the way, and may have changed something. */
export class ExecutionError extends StepError {
  override name = "ExecutionError";

  constructor(message: string, options?: StepErrorOptions) {
    super("execution", message, options);
  }
}

/** An execution error that no further attempt can mend. */
export class PermanentError extends ExecutionError {
  override name = "PermanentError";

  constructor(message: string, options?: Omit<StepErrorOptions, "retry">) {
    super(message, { ...options, retry: false });
  }
}

/** A step that starts over lets others go first for this long, so that it cannot hog its slot. */
const START_OVER_MS = 10;

/**
 * Thrown to have the step let go of its locks and begin again from its first phase, after
 * `delayMs` or at once. It uses up none of the job's attempts.
 */
export class Deferral extends Error {
  override name = "Deferral";
  readonly [DEFERRAL] = true;

  constructor(readonly delayMs: number = START_OVER_MS) {
    super(`deferred for ${delayMs} ms`);
    if (!(delayMs >= 0 && delayMs < Infinity))
      throw new RangeError(`a deferral's delay must be a number of milliseconds, got ${delayMs}`);
  }
}

for (const [name, known] of Object.entries({
  StepError,
  PrerequisiteError,
  ExecutionError,
  PermanentError,
  Deferral,
}))
  knowByMark(known, name);

export function isStepError(thrown: unknown): thrown is StepError {
  return STEP_ERROR in Object(thrown);
}

export function isDeferral(thrown: unknown): thrown is Deferral {
  return DEFERRAL in Object(thrown);
}

/** A guard fails by throwing. One that answers `false` means the same, and must not let the step run. */
export function throwIfFalse(answer: unknown, guard: string): void {
  if (answer === false) throw new PrerequisiteError(`${guard} returned false`);
}

/** The message of anything that can be thrown, with what explains it. */
export function describeThrown(thrown: unknown): string {
  return describeError({ message: messageOf(thrown), ...explanationOf(thrown) });
}

/** Where an error was thrown, its causes and its members. Nothing else of it: its fields may hold secrets. */
export function stackOf(thrown: unknown): string | undefined {
  const errors = new Set<Error>();
  for (let error = thrown; isError(error) && !errors.has(error); error = error.cause)
    errors.add(error);
  return [...errors].map(ownStackOf).join("\ncaused by ") || undefined;
}

function ownStackOf(error: Error): string {
  const { code, errors = [] } = explanationOf(error);
  const members = errors.map((member) => `member: ${describeError(member)}`);
  return [error.stack, ...(code === undefined ? [] : [`code: ${code}`]), ...members].join("\n  ");
}
