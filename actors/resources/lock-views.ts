/** Locks as people see them. */

import type { LockState } from "../../machines/charts/lock.js";
import { InterlockError } from "../../machines/errors.js";
import { type ClaimMode, isOutright } from "../../machines/locking/claims.js";
import type { Lock, Owner } from "../../machines/locking/lock.js";
import { lockSet } from "../../machines/locking/lock-set.js";
import type { LockSnapshot, LockUser, WhyLink } from "../../machines/schemas/answers.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { OwnerName } from "../../machines/state/events.js";
import { describeDuration } from "../../machines/wording.js";
import type { System } from "../system/system.js";
import { Job, type Who } from "./actors.js";
import { describeLock, type Locks, ownerName } from "./locks.js";

/** How many of a lock's holders, and of its waiters, a snapshot lists. */
const USERS_LISTED = 100;

type Users = Omit<LockSnapshot, "level" | "name" | "all" | "global">;

const UNUSED: Users = { state: "free", holders: [], waiters: [], holderCount: 0, waiterCount: 0 };

export type LockWait = Pick<Extract<WhyLink, { cause: "lock" }>, "lock" | "mode" | "by">;

export class LockViews {
  constructor(private readonly uses: System<"decisions"> & { locks: Locks }) {}

  /** Every lock that is held or waited for; with `free`, also the other names of registered levels. */
  list({ level, free }: RequestOf<"lock.list">): LockSnapshot[] {
    const { locks } = this.uses;
    const { allocation } = locks.table;
    const only = level === undefined ? undefined : locks.indexOf(level);
    if (free && level !== undefined) this.registered(level);
    const rows = [...allocation.inUse()]
      .filter(
        (lock) => (only ?? lock.level) === lock.level && !locks.isTurn(lock) && isListed(lock),
      )
      .map((lock) => {
        const row: LockSnapshot = { ...locks.nameOf(lock), ...this.usersOf(lock) };
        return { index: lock.level, name: lock.name ?? "", row };
      });
    locks.levels.forEach((level, index) => {
      if (!free || (only ?? index) !== index) return;
      const users = { ...UNUSED, state: stateOf(allocation.find(index, undefined)) };
      for (const name of locks.registry(level) ?? [])
        if (!isListed(allocation.find(index, name)))
          rows.push({ index, name, row: { level, name, ...users } });
    });
    rows.sort((a, b) => a.index - b.index || (a.name < b.name ? -1 : 1));
    return rows.map(({ row }) => row);
  }

  registered(level: string): ReadonlySet<string> {
    this.uses.locks.indexOf(level);
    const names = this.uses.locks.registry(level);
    if (names) return names;
    const message = `level "${level}" is open to any name, and keeps no register`;
    throw new InterlockError("invalid-request", message);
  }

  snapshot(level: string, name: string): LockSnapshot {
    const { locks } = this.uses;
    const index = locks.indexOf(level);
    const unknown = locks.findUnregistered(lockSet({ [level]: [name] }));
    if (unknown) throw unknown;
    const lock = locks.table.allocation.find(index, name);
    if (isListed(lock)) return { level, name, ...this.usersOf(lock) };
    // A lock that nobody holds by name may be held through "all".
    const all = locks.table.allocation.find(index, undefined);
    return { level, name, ...(all && stateOf(all) !== "free" ? this.usersOf(all) : UNUSED) };
  }

  /** What an owner waits for, and who is in its way. */
  waitOf(owner: Owner<Who>): (LockWait & { blocker: Who | undefined }) | undefined {
    const { locks } = this.uses;
    const [obstacle] = locks.table.obstaclesOf(owner);
    if (!obstacle) return undefined;
    const { hold, ahead, mode } = obstacle;
    const other = hold ?? ahead?.request;
    const theirMode = hold?.mode ?? ahead?.line.mode ?? "exclusive";
    const by = other && { ...this.userOf(other, theirMode), holds: hold !== undefined };
    return { lock: locks.nameOf(obstacle.lock), mode, by, blocker: other?.owner.who };
  }

  /** Those who keep an owner waiting until one of them goes on. None, if a reservation will lapse first. */
  lastingBlockersOf(owner: Owner<Who>): Who[] {
    const obstacles = this.uses.locks.table.obstaclesOf(owner);
    const willLapse = obstacles.some(
      ({ ahead }) => ahead?.line.stance === "reserves" && ahead.request.insists?.cancelLapse,
    );
    if (willLapse) return [];
    return obstacles.flatMap(({ hold, ahead }) => (hold ?? ahead?.request)?.owner.who ?? []);
  }

  private usersOf(lock: Lock<Who>): Users {
    const holders: LockUser[] = [];
    for (const hold of lock.holds()) {
      if (holders.push(this.userOf(hold, hold.mode)) === USERS_LISTED) break;
    }
    const waiters = lock.queue?.first(USERS_LISTED) ?? [];
    return {
      state: stateOf(lock),
      holders,
      waiters: waiters.map(({ request, mode }) => this.userOf(request, mode)),
      holderCount: lock.holderCount,
      waiterCount: lock.queue?.length ?? 0,
    };
  }

  private userOf(user: { owner: Owner<Who>; since: number }, mode: ClaimMode): LockUser {
    const { who } = user.owner;
    const label = who instanceof Job ? undefined : who.label;
    return { ...ownerName(who), mode, forMs: this.uses.decisions.now - user.since, label };
  }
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
  return Boolean(lock?.queue?.length) || stateOf(lock) !== "free";
}

/** A lock has no actor until it is first taken. */
function stateOf(lock: Lock<Who> | undefined): LockState {
  return (lock?.actor?.state.path ?? "free") as LockState;
}
