/**
 * When a waiter may hold others back from locks that are free.
 *
 * If none ever did, a request for many locks would starve. If all did, each would keep locks that
 * it cannot use, and the backlog would become one convoy. So few waiters reserve, and only when
 * that is likely to pay soon: one that has been overtaken often while first in every line that it
 * stood in, and has nobody in its way but those who overtook it.
 */

import { outranks } from "../scheduling/heap.js";
import { type Claim, conflicts } from "./claims.js";
import type { Lock, LockRequest } from "./lock.js";

/** How often a waiter is overtaken before it reserves. Less idles more locks; more is a longer wait. */
export const PATIENCE = 32;

/**
 * How long a waiter's first reservations last. One that has not paid by then has met a long holder,
 * and lapses until that holder has gone. The one after these does not lapse, or it could starve.
 */
export const RESERVATION_TERMS_MS = [1_000, 10_000] as const;

/** A claim that cannot be granted now. */
export interface Blocked<Who> {
  readonly claim: Claim;
  readonly lock: Lock<Who>;
  /** The serial of the oldest hold in its way, or infinity if only a waiter is. */
  readonly heldSince: number;
}

/** How many later requests have come to hold this lock since the waiter last counted. */
export function countOvertakers<Who>(
  request: LockRequest<Who>,
  { claim, lock }: Blocked<Who>,
): number {
  let count = 0;
  for (let hold = lock.newest; hold && hold.serial > request.countedUpTo; hold = hold.earlier)
    if (conflicts(hold.mode, claim.mode) && outranks(request, hold.owner)) count++;
  return count;
}

/**
 * Whether a holder that the waiter found, or a request that ranks before it, is in its way. Those
 * may take an hour, and nothing is gained by idling meanwhile. They only get fewer.
 */
export function hasSeniors<Who>(request: LockRequest<Who>, blocked: Blocked<Who>): boolean {
  const { claim, lock, heldSince } = blocked;
  if (heldSince <= request.foundUpTo || lock.queue?.aheadOf(request, claim.mode)) return true;
  for (let hold = lock.newest; hold; hold = hold.earlier)
    if (conflicts(hold.mode, claim.mode) && outranks(hold.owner, request)) return true;
  return false;
}

/** What a waiter that is out of patience reserves, or nothing while it has to outwait its seniors. */
export function claimsToReserve<Who>(
  request: LockRequest<Who>,
  blocked: readonly Blocked<Who>[],
): readonly Claim[] | undefined {
  const { claims, choice } = request;
  const hopeless = new Set(
    blocked.filter((each) => hasSeniors(request, each)).map(({ claim }) => claim),
  );
  if (claims.some((claim) => hopeless.has(claim))) return undefined;
  if (!choice) return claims;
  const taken = new Set(blocked.map(({ claim }) => claim));
  const freeFirst = [
    ...choice.claims.filter((claim) => !taken.has(claim)),
    ...choice.claims.filter((claim) => taken.has(claim) && !hopeless.has(claim)),
  ];
  if (freeFirst.length < choice.atLeast) return undefined;
  return [...claims, ...freeFirst.slice(0, choice.atLeast)];
}
