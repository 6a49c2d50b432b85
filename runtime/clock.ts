import type { Clock } from "./environment.js";

/** Node runs a timer at once if it is set further ahead than this. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

const dueSoon: (() => void)[] = [];

export const systemClock: Clock = {
  now: () => Date.now(),
  // Unlike `performance.now`, this counts from the same moment in every thread.
  elapsed: () => {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds * 1e3 + nanoseconds / 1e6;
  },
  after(ms, action) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer =
        left > MAX_TIMER_MS
          ? setTimeout(wait, MAX_TIMER_MS, left - MAX_TIMER_MS)
          : setTimeout(action, Math.ceil(left));
    };
    wait(ms);
    return () => clearTimeout(timer);
  },
  soon(action) {
    if (dueSoon.push(action) === 1) setImmediate(runDueSoon);
  },
};

/** All in one callback, so that what they send leaves in one write. */
function runDueSoon(): void {
  for (const action of dueSoon.splice(0)) action();
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export function pause(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      cancel();
      signal?.removeEventListener("abort", finish);
      resolve();
    };
    const cancel = clock.after(signal?.aborted ? 0 : ms, finish);
    signal?.addEventListener("abort", finish);
  });
}

/** Waits for `work` to settle, but no longer than `ms`. Its outcome is ignored. */
export async function waitAtMost(clock: Clock, ms: number, work: Promise<unknown>): Promise<void> {
  const settled = new AbortController();
  const abort = (): void => settled.abort();
  work.then(abort, abort);
  await pause(clock, ms, settled.signal);
}
