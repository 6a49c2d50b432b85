/** Holders without a job, which keep their locks for as long as a test says. */

import { expect } from "vitest";
import { Deferred, ignore } from "../../dist/runtime/deferred.js";

/** Asks for locks, and once it has them keeps them until `release`. `outcome` is that of `withLocks`. */
export function ask(client, locks, options = {}) {
  const [grant, released] = [new Deferred(), new Deferred()];
  const keep = (held) => {
    grant.resolve(held);
    return released.promise;
  };
  const outcome = client.withLocks(locks, keep, options);
  const ended = outcome.catch(grant.reject);
  grant.promise.catch(ignore);
  return {
    granted: grant.promise,
    outcome,
    release(result) {
      released.resolve(result);
      return ended;
    },
  };
}

/** As `ask`, once the locks are granted. Also gives all that the callback of `withLocks` is given. */
export async function hold(client, locks, options = {}) {
  const { granted, ...holder } = ask(client, locks, options);
  return { ...(await granted), ...holder };
}

/** Whether the locks can be had at once. Not for use inside a holder, which it would join. */
export function isFree(client, locks) {
  return client
    .withLocks(locks, () => true, { timeoutMs: 0 })
    .catch((error) => (error.code === "lock-timeout" ? false : Promise.reject(error)));
}

export function untilWaiting(client, count, options = {}) {
  const waiting = async () =>
    (await client.locks.list()).reduce((sum, { waiterCount }) => sum + waiterCount, 0);
  return expect.poll(waiting, options).toBe(count);
}
