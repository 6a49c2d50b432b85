import { AsyncResource } from "node:async_hooks";

/** Made as the library loads, and so in no request's or tenant's context. */
const BLANK = new AsyncResource("Interlock");

/**
 * Calls a function in an async context of its own. It sees no store of whoever happened to deliver
 * the order, and what it sets with `enterWith` stays with it.
 */
export function inCleanContext<Result>(run: () => Result): Result {
  return BLANK.runInAsyncScope(() => new AsyncResource("InterlockAttempt").runInAsyncScope(run));
}
