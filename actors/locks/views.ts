/** Locks as people see them. */

import { InterlockError } from "../../machines/errors.js";
import type { ClaimMode } from "../../machines/locking/claims.js";
import type { Lock, Owner } from "../../machines/locking/lock.js";
import type { LockSnapshot, LockUser, WhyLink } from "../../machines/schemas/answers.js";
import { unknownLevel } from "../../machines/schemas/locks.js";
import type { OwnerName } from "../../machines/state/events.js";
import { describeDuration } from "../../machines/wording.js";
import { Ticket } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { describeLock, ownerName, visibleMode, type Who } from "./locks.js";

/** How many of a lock's holders, and of its waiters, a snapshot lists. */
const USERS_LISTED = 100;

export type LockWait = Pick<Extract<WhyLink, { cause: "lock" }>, "lock" | "mode" | "by">;

/** Every lock that is held or waited for. */
export function listLocks(level: string | undefined, parts: Parts): LockSnapshot[] {
  const only = level === undefined ? undefined : levelIndex(level, parts);
  return [...parts.locks.table.allocation.inUse()]
    .filter(
      (lock) =>
        (only === undefined || lock.level === only) && (lock.queue || stateOf(lock) !== "free"),
    )
    .sort((a, b) => a.level - b.level || ((a.name ?? "") < (b.name ?? "") ? -1 : 1))
    .map((lock) => snapshotOf(lock, parts));
}

export function lockSnapshot(level: string, name: string, parts: Parts): LockSnapshot {
  const { locks } = parts;
  const index = levelIndex(level, parts);
  const unknown = locks.findUnregistered(
    new Map([[level, { all: undefined, names: new Map([[name, "shared"]]) }]]),
  );
  if (unknown) throw unknown;
  // A lock that nobody holds by name may be held through "all".
  const all = locks.table.allocation.find(index, undefined);
  const lock =
    locks.table.allocation.find(index, name) ?? (all && stateOf(all) !== "free" ? all : undefined);
  const unused = {
    state: "free" as const,
    holders: [],
    waiters: [],
    holderCount: 0,
    waiterCount: 0,
  };
  return { level, name, ...(lock ? usersOf(lock, parts) : unused) };
}

export function levelIndex(level: string, { locks }: Parts): number {
  const index = locks.levels.indexOf(level);
  if (index < 0) throw new InterlockError("unknown-level", unknownLevel(level, locks.levels));
  return index;
}

/** What an owner waits for, and who is in its way. */
export function lockWaitOf(
  owner: Owner<Who>,
  parts: Parts,
): (LockWait & { blocker: Who | undefined }) | undefined {
  const obstacle = parts.locks.table.obstacleOf(owner);
  if (!obstacle) return undefined;
  const { hold, ahead, mode } = obstacle;
  const other = hold ?? ahead;
  const theirMode = hold?.mode ?? ahead?.queuedFor?.mode ?? "exclusive";
  const by = other && {
    ...userOf(other.owner.who, theirMode, other.since, parts),
    holds: hold !== undefined,
  };
  return { lock: parts.locks.nameOf(obstacle.lock), mode, by, blocker: other?.owner.who };
}

/** `account/b (exclusive), held for 42 s by job 77` */
export function describeLockWait({ lock, mode, by }: LockWait): string {
  const isIntention = mode.startsWith("intend-");
  const wanted =
    isIntention && "level" in lock
      ? `locks at level ${lock.level}, all of which are`
      : `${describeLock(lock)} (${mode}),`;
  if (!by) return `${wanted} about to be granted`;
  const how = by.holds ? "held" : "wanted first, and waited for";
  return `${wanted} ${how} for ${describeDuration(by.forMs)} by ${describeOwner(by)}`;
}

export function describeOwner(owner: OwnerName & { label?: string }): string {
  if ("job" in owner) return `job ${owner.job}`;
  return owner.label ? `holder ${owner.holder} (${owner.label})` : `holder ${owner.holder}`;
}

function snapshotOf(lock: Lock<Who>, parts: Parts): LockSnapshot {
  return { ...parts.locks.nameOf(lock), ...usersOf(lock, parts) };
}

function usersOf(
  lock: Lock<Who>,
  parts: Parts,
): Omit<LockSnapshot, "level" | "name" | "all" | "global"> {
  const holders: LockUser[] = [];
  for (const { owner, mode, since } of lock.holds()) {
    if (holders.push(userOf(owner.who, mode, since, parts)) === USERS_LISTED) break;
  }
  const waiters = lock.queue
    ?.first(USERS_LISTED)
    .map(({ request, mode }) => userOf(request.owner.who, mode, request.since, parts));
  return {
    state: stateOf(lock),
    holders,
    waiters: waiters ?? [],
    holderCount: lock.holderCount,
    waiterCount: lock.queue?.length ?? 0,
  };
}

function stateOf(lock: Lock<Who>): LockSnapshot["state"] {
  const [oldest] = lock.holds();
  const mode = lock.sharers > 0 ? "shared" : oldest?.mode;
  return visibleMode(lock, mode) ?? "free";
}

function userOf(who: Who, mode: ClaimMode, since: number, { decisions }: Parts): LockUser {
  return {
    ...ownerName(who),
    mode,
    forMs: decisions.now - since,
    label: who instanceof Ticket ? undefined : who.label,
  };
}
