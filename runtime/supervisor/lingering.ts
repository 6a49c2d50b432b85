/** Keeps a supervisor that is being closed at work, for the workers that are stopping with it. */

import type { Worker } from "../../actors/resources/actors.js";
import { pause } from "../clock.js";
import { ignore } from "../deferred.js";
import type { Clock } from "../environment.js";

/** A worker that shows no sign of stopping this long after the close was not stopped with it. */
const NOTICE_MS = 1_000;

/** Covers a handler that blocks for the default grace, and a restart of the embedded server. */
const SILENCE_MS = 6_000;

/** A standby that was stopped at the same moment has gone by now. */
const ROLL_CALL_AFTER_MS = 250;

const CHECK_MS = 20;

export interface Lingering {
  clock: Clock;
  /** When the close began, by the clock's `elapsed`. */
  since: number;
  /** Nothing while the supervisor is not active, as when its server was signaled too. */
  workers(): Worker[] | undefined;
  hasStandby(): Promise<boolean>;
  isHurried(): boolean;
}

/** Resolves once no report is still to be expected, or another supervisor is there to take it. */
export async function linger(terms: Lingering): Promise<void> {
  const { clock, since } = terms;
  const awaitedUntil = ({ record, jobs, heardAt, isBlocked }: Worker): number => {
    if (record.state === "draining") return Math.max(since, heardAt) + SILENCE_MS;
    const isStaying = !isBlocked && heardAt >= since + NOTICE_MS;
    return jobs.size === 0 || isStaying ? -Infinity : since + SILENCE_MS;
  };
  let isRelieved = false;
  const cancelRollCall = clock.after(ROLL_CALL_AFTER_MS, () =>
    terms.hasStandby().then((answer) => {
      isRelieved = answer;
    }, ignore),
  );
  let workers: Worker[] = [];
  while (!isRelieved && !terms.isHurried()) {
    workers = terms.workers() ?? workers;
    if (workers.every((worker) => awaitedUntil(worker) <= clock.elapsed())) break;
    await pause(clock, CHECK_MS);
  }
  cancelRollCall();
}
