/** The ways in which a command that waits comes to an early end. */

import { constants } from "node:os";
import { formatDuration } from "../wording.js";
import { CommandFailure } from "./failure.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A longer delay would make one of Node's timers fire at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** From now on, these signals no longer end the process by themselves. */
export function onStopSignal(listener: (signal: NodeJS.Signals) => void): void {
  for (const signal of STOP_SIGNALS) process.on(signal, listener);
}

/** Resolves on the next signal to stop. */
export function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise(onStopSignal);
}

/** The status that a shell gives a command which this signal ended. */
export function exitStatusFor(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** Fails with "`what` within …" if `work` takes longer than `timeoutMs`. */
export function within<Result>(
  timeoutMs: number | undefined,
  what: string,
  work: Promise<Result>,
): Promise<Result> {
  if (timeoutMs === undefined || timeoutMs > MAX_TIMER_MS) return work;
  return new Promise((resolve, reject) => {
    const failure = new CommandFailure(`${what} within ${formatDuration(timeoutMs)}`);
    const timer = setTimeout(reject, timeoutMs, failure);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
