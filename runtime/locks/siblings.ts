/**
 * Makes the `withLocks` calls that join one scope take turns. To the supervisor they are a single
 * holder, so side by side each would be granted what the other holds, and neither keep the other out.
 */

import { InterlockError } from "../../machines/errors.js";
import { pause } from "../clock.js";
import { sharedByCopies } from "../copies.js";
import type { Clock } from "../environment.js";

/** A call's place in line. `leave` must follow, whether or not its turn came. */
export interface Place {
  /** Waits for the earlier calls to end, and gives what is then left of `timeoutMs`. */
  untilFirst(timeoutMs: number | undefined, signal: AbortSignal): Promise<number | undefined>;
  leave(): void;
}

/** By what they joined, through any client. Each controller aborts when its call comes first. */
const lines = sharedByCopies("siblings", () => new WeakMap<object, Set<AbortController>>());

export function joinSiblings(joined: object, clock: Clock): Place {
  const line = lines.get(joined) ?? new Set();
  const turn = new AbortController();
  const callFirst = (): void => line.values().next().value?.abort();
  lines.set(joined, line.add(turn));
  callFirst();
  return {
    async untilFirst(timeoutMs, signal) {
      if (turn.signal.aborted) return timeoutMs;
      const since = clock.elapsed();
      await pause(clock, timeoutMs ?? Infinity, AbortSignal.any([turn.signal, signal]));
      signal.throwIfAborted();
      const waitedMs = Math.round(clock.elapsed() - since);
      if (turn.signal.aborted) return timeoutMs && Math.max(0, timeoutMs - waitedMs);
      throw new InterlockError(
        "lock-timeout",
        `gave up after ${waitedMs} ms of waiting for an earlier withLocks of the same holder to end`,
      );
    },
    leave() {
      line.delete(turn);
      callFirst();
    },
  };
}
