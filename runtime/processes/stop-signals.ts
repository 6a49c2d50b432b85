/** Tells whether a step has failed because its command was told to stop by somebody else. */

import { constants } from "node:os";

/** What service managers and terminals send, and what `interlock worker` itself stops on. */
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A shell, or a program that cleans up first, ends with this plus the signal's number. */
const SIGNAL_STATUS_BASE = 128;

/** Handlers wrap an error a few times at most, and a chain of causes may be a circle. */
const MAX_CAUSES = 8;

/** The abort signals under which a command has died of a stop signal. */
const struck = new WeakSet<AbortSignal>();

function isStopSignal(status: unknown, killedBy: unknown): boolean {
  return STOP_SIGNALS.some(
    (name) => killedBy === name || status === SIGNAL_STATUS_BASE + constants.signals[name],
  );
}

export function noteCommandEnd(
  signal: AbortSignal,
  status: number | null,
  killedBy: string | null,
): void {
  if (isStopSignal(status, killedBy)) struck.add(signal);
}

/** Knows the commands of `runCommand` by the step's signal, and a handler's own by their errors. */
export function diedOfStopSignal(thrown: unknown, signal: AbortSignal | undefined): boolean {
  if (signal && struck.has(signal)) return true;
  try {
    let error = Object(thrown);
    for (let depth = 0; depth < MAX_CAUSES; depth++, error = Object(error.cause)) {
      // `execFile` has the status in `code`, its synchronous kin in `status`, and execa in `exitCode`.
      if (isStopSignal(error.exitCode ?? error.status ?? error.code, error.signal))
        return !(error.killed || error.timedOut || error.code === "ETIMEDOUT");
    }
  } catch {
    // Anything can be thrown, also what throws when it is read.
  }
  return false;
}
