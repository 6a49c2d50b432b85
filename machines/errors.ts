import { knowByMark } from "./marks.js";

/** Why a request was refused or a job did not succeed. Programs may branch on these. */
export type ErrorCode =
  | "invalid-request"
  | "invalid-job"
  | "invalid-option"
  | "limit-exceeded"
  | "unknown-method"
  | "unknown-job"
  | "unknown-worker"
  | "unknown-filter"
  | "unknown-schedule"
  | "job-finished"
  | "job-unfinished"
  | "job-running"
  | "job-failed"
  | "job-canceled"
  | "drained"
  | "rejected"
  | "levels-in-use"
  | "unknown-level"
  | "unknown-lock"
  | "lock-exists"
  | "lock-order"
  | "lock-timeout"
  | "lock-not-held"
  | "lock-busy"
  | "fenced"
  | "deadlock"
  | "wait-timeout"
  | "event-gap"
  | "no-server"
  | "no-supervisor"
  | "server-failed"
  | "stored-data"
  | "storage-full"
  | "access-denied"
  | "socket-in-use"
  | "socket-timeout"
  | "closed"
  | "internal";

/** One thing wrong with a value, and where in the value it is. */
export interface Problem {
  path: (string | number)[];
  message: string;
}

/** An error as it travels in a reply. */
export interface Refusal {
  code: ErrorCode;
  message: string;
  problems?: Problem[];
}

export class InterlockError extends Error {
  override name = "InterlockError";
  readonly code: ErrorCode;
  /** For bad input: everything that is wrong with it. */
  readonly problems?: Problem[];

  constructor(
    code: ErrorCode,
    message: string,
    more: { problems?: Problem[]; cause?: unknown } = {},
  ) {
    super(message, "cause" in more ? { cause: more.cause } : undefined);
    this.code = code;
    if (more.problems) this.problems = more.problems;
  }

  static from({ code, message, problems }: Refusal): InterlockError {
    return new InterlockError(code, message, { problems });
  }

  toJSON(): Refusal {
    return { code: this.code, message: this.message, problems: this.problems };
  }
}

knowByMark(InterlockError, "InterlockError");

/** Also one from another realm, as Node's own are under Jest. */
export function isError(thrown: unknown): thrown is Error {
  return thrown instanceof Error || Object.prototype.toString.call(thrown) === "[object Error]";
}

/** The message of anything that can be thrown. */
export function messageOf(thrown: unknown): string {
  if (isError(thrown)) return String(thrown.message || thrown.name);
  try {
    return typeof thrown === "object" ? JSON.stringify(thrown) : String(thrown);
  } catch {
    return "a value that cannot be printed";
  }
}

/** States an invariant. A failure is a bug in Interlock. */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) throw new Error(`broken invariant: ${invariant}`);
}
