/** Locks as people see them. */

import { InterlockError } from "../../machines/errors.js";
import { type ClaimMode, isOutright } from "../../machines/locking/claims.js";
import type { Lock, Owner } from "../../machines/locking/lock.js";
import type { LockSnapshot, LockUser, WhyLink } from "../../machines/schemas/answers.js";
import { unknownLevel } from "../../machines/schemas/locks.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { OwnerName } from "../../machines/state/events.js";
import { describeDuration } from "../../machines/wording.js";
import { Ticket } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { describeLock, ownerName, visibleMode, type Who } from "./locks.js";

/** How many of a lock's holders, and of its waiters, a snapshot lists. */
const USERS_LISTED = 100;

type Users = Omit<LockSnapshot, "level" | "name" | "all" | "global">;

const UNUSED: Users = { state: "free", holders: [], waiters: [], holderCount: 0, waiterCount: 0 };

export type LockWait = Pick<Extract<WhyLink, { cause: "lock" }>, "lock" | "mode" | "by">;

/** Every lock that is held or waited for; with `free`, also the other names of registered levels. */
export function listLocks({ level, free }: RequestOf<"lock.list">, parts: Parts): LockSnapshot[] {
  const { table, levels, registry } = parts.locks;
  const only = level === undefined ? undefined : levelIndex(level, parts);
  if (free && level !== undefined) registeredNames(level, parts);
  const rows = [...table.allocation.inUse()]
    .filter((lock) => (only === undefined || lock.level === only) && isListed(lock))
    .map((lock) => ({ index: lock.level, name: lock.name ?? "", row: snapshotOf(lock, parts) }));
  levels.forEach((level, index) => {
    if (!free || (only ?? index) !== index) return;
    const all = table.allocation.find(index, undefined);
    const users = { ...UNUSED, state: all ? stateOf(all) : "free" };
    for (const name of registry(level) ?? [])
      if (!isListed(table.allocation.find(index, name)))
        rows.push({ index, name, row: { level, name, ...users } });
  });
  return rows.sort((a, b) => a.index - b.index || (a.name < b.name ? -1 : 1)).map(({ row }) => row);
}

export function registeredNames(level: string, parts: Parts): ReadonlySet<string> {
  levelIndex(level, parts);
  const names = parts.locks.registry(level);
  if (names) return names;
  throw new InterlockError(
    "invalid-request",
    `level "${level}" is open to any name, and keeps no register`,
  );
}

export function lockSnapshot(level: string, name: string, parts: Parts): LockSnapshot {
  const { locks } = parts;
  const index = levelIndex(level, parts);
  const unknown = locks.findUnregistered(
    new Map([[level, { all: undefined, names: new Map([[name, "shared"]]) }]]),
  );
  if (unknown) throw unknown;
  const lock = locks.table.allocation.find(index, name);
  // A lock that nobody holds by name may be held through "all".
  const all = locks.table.allocation.find(index, undefined);
  if (isListed(lock)) return { level, name, ...usersOf(lock, parts) };
  return { level, name, ...(all && stateOf(all) !== "free" ? usersOf(all, parts) : UNUSED) };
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
  const other = hold ?? ahead?.request;
  const theirMode = hold?.mode ?? ahead?.line.mode ?? "exclusive";
  const by = other && {
    ...userOf(other.owner.who, theirMode, other.since, parts),
    holds: hold !== undefined,
  };
  return { lock: parts.locks.nameOf(obstacle.lock), mode, by, blocker: other?.owner.who };
}

/** `account/b (exclusive), held for 42 s by job 77` */
export function describeLockWait({ lock, mode, by }: LockWait): string {
  const wantsNames = !isOutright(mode) && "level" in lock;
  const wanted = wantsNames
    ? `locks at level ${lock.level}, all of them`
    : `${describeLock(lock)} (${mode}),`;
  if (!by) return `${wanted} about to be granted`;
  const time = describeDuration(by.forMs);
  if (!by.holds) return `${wanted} asked for first, ${time} ago, by ${describeOwner(by)}`;
  const part = isOutright(by.mode) ? "" : " some of them";
  return `${wanted}${part} held for ${time} by ${describeOwner(by)}`;
}

export function describeOwner(owner: OwnerName & { label?: string }): string {
  if ("job" in owner) return `job ${owner.job}`;
  return owner.label ? `holder ${owner.holder} (${owner.label})` : `holder ${owner.holder}`;
}

function isListed(lock: Lock<Who> | undefined): lock is Lock<Who> {
  return lock !== undefined && Boolean(lock.queue?.length || stateOf(lock) !== "free");
}

function snapshotOf(lock: Lock<Who>, parts: Parts): LockSnapshot {
  return { ...parts.locks.nameOf(lock), ...usersOf(lock, parts) };
}

function usersOf(lock: Lock<Who>, parts: Parts): Users {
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
