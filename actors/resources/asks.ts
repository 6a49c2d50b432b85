import { InterlockError } from "../../machines/errors.js";
import { lockSet, toLocks } from "../../machines/locking/lock-set.js";
import { narrowed } from "../../machines/locking/narrowing.js";
import type { Granted } from "../../machines/schemas/answers.js";
import { checkLockRequest } from "../../machines/schemas/job.js";
import type { Locks as WantedLocks } from "../../machines/schemas/locks.js";
import { priorityOf } from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import type { Ask, Holder, Pending } from "./actors.js";
import { findExcess, type Grants } from "./grants.js";
import { describeLock, type Locks, type RequestOutcome } from "./locks.js";

/** What a holder's request means: whether it can be right, what it claims, and what a grant changes. */
export class Asks {
  constructor(private readonly uses: System<"decisions"> & { locks: Locks; grants: Grants }) {}

  /** Refuses a request that could never be granted, before it waits. */
  check(holder: Holder, ask: Ask): void {
    const { locks, grants } = this.uses;
    const [problem] = checkLockRequest(ask.locks, locks.levels);
    const hasUnknownLevel = Object.keys(ask.locks).some((level) => !locks.levels.includes(level));
    if (problem)
      throw new InterlockError(
        hasUnknownLevel ? "unknown-level" : "limit-exceeded",
        problem.message,
      );
    const hasOthers = holder.job || grants.of(holder).length + Object.keys(ask.locks).length > 0;
    if (ask.turn === undefined ? grants.of(holder)[0]?.turn !== undefined : hasOthers)
      throw new InterlockError(
        "invalid-request",
        'a holder that takes a "turn" takes nothing else',
      );
    const excess = findExcess([...grants.of(holder), ask.locks]);
    if (excess) throw excess;
    const set = lockSet(ask.locks);
    const [level = ""] = Object.keys(ask.locks);
    if (ask.purpose !== "hold" && !locks.registry(level)) {
      throw new InterlockError(
        "invalid-request",
        `level "${level}" is open to any name; only a registered level has locks to add or remove`,
      );
    }
    const unknown = isAdding(ask) ? undefined : locks.findUnregistered(set);
    if (unknown) throw unknown;
    if (!isChoice(ask)) return;
    const { atLeast = 1, atMost = Infinity } = ask;
    const named = set.size === 1 ? [...set.values()][0]?.names.size : undefined;
    if (!named)
      throw new InterlockError(
        "invalid-request",
        "atLeast and atMost choose among names at one level",
      );
    if (atLeast > Math.min(named, atMost)) {
      throw new InterlockError(
        "invalid-request",
        `atLeast is ${atLeast}, but no more than ${Math.min(named, atMost)} locks may be taken`,
      );
    }
  }

  /** Puts a request to the lock table. It has the same rank however often that is done. */
  request({ owner, job }: Holder, pending: Pending): RequestOutcome {
    const { locks } = this.uses;
    const { ask, arrival } = pending;
    const set = lockSet(ask.locks);
    const { atLeast = 1, atMost = Infinity } = ask;
    let refusal = isAdding(ask) ? this.findRegistered(ask) : locks.findUnregistered(set);
    if (refusal && isChoice(ask)) {
      for (const [level, { names }] of set) {
        for (const name of names.keys()) if (!locks.registry(level)?.has(name)) names.delete(name);
        if (names.size >= atLeast) refusal = undefined;
      }
      ask.locks = toLocks(set);
    }
    if (refusal) return refusal;
    const claims =
      ask.turn === undefined ? locks.claims(set, ask.exclusive) : locks.claimsOfTurn(ask.turn);
    const had = claims.find(
      (claim) => claim.mode === "exclusive" && locks.table.allocation.has(owner, claim),
    );
    pending.alreadyHeld = had && describeLock(locks.nameOf(had));
    const terms = { priority: ask.priority ?? (job ? priorityOf(job.record) : 0), order: arrival };
    if (!isChoice(ask)) return locks.request(owner, claims, terms);
    const choice = { claims: claims.filter(({ name }) => name !== undefined), atLeast, atMost };
    const needed = claims.filter(({ name }) => name === undefined);
    return locks.request(owner, needed, { ...terms, choice });
  }

  /** Records what a request was for, now that the holder has its locks, or says why that cannot be. */
  fulfil(holder: Holder, { ask, alreadyHeld }: Pending): Granted | InterlockError {
    const { decisions, grants } = this.uses;
    const { purpose } = ask;
    const got = isChoice(ask) ? this.chosen(holder, ask) : ask.locks;
    const names = purpose === "hold" ? {} : grants.namesIn(got);
    const fencingToken = decisions.nextSeq;
    const refusal = isAdding(ask) ? this.findRegistered(ask) : findExcess([names]);
    if (refusal) return refusal;
    let held = grants.of(holder);
    if (purpose === "hold" || purpose === "add-and-hold") {
      const locks = ask.shares ? narrowed(got, undefined, "shared", () => undefined) : got;
      const grant = { id: ask.requestId, locks, at: decisions.now, token: fencingToken };
      held = [...held, { ...grant, exclusive: ask.exclusive || undefined, turn: ask.turn }];
    } else if (purpose === "remove") {
      const without = held.map((grant) => ({ ...grant, locks: dropNames(grant.locks, names) }));
      if (grants.keepsJobLocks(holder, without)) held = without;
    }
    grants.set(holder, held);
    const type = isAdding(ask) ? "registry.added" : "registry.removed";
    for (const [level, changed] of Object.entries(names))
      decisions.emit({ type, level, names: changed });
    // "All" may stand for more names than an event holds, so those are worked out when they are told.
    return { fencingToken, names: purpose === "remove" ? names : {}, alreadyHeld };
  }

  /** The locks of a choice that the holder now has. */
  private chosen({ owner }: Holder, ask: Ask): WantedLocks {
    const { table, levels } = this.uses.locks;
    const set = lockSet(ask.locks);
    for (const [level, { names }] of set) {
      for (const [name, mode] of names) {
        if (!table.allocation.has(owner, { level: levels.indexOf(level), name, mode }))
          names.delete(name);
      }
    }
    return toLocks(set);
  }

  private findRegistered(ask: Ask): InterlockError | undefined {
    for (const [level, { names }] of lockSet(ask.locks)) {
      const name = [...names.keys()].find((added) => this.uses.locks.registry(level)?.has(added));
      if (name !== undefined)
        return new InterlockError("lock-exists", `there is a lock ${level}/${name} already`);
    }
    return undefined;
  }
}

function isAdding({ purpose }: Ask): boolean {
  return purpose === "add" || purpose === "add-and-hold";
}

function isChoice({ atLeast, atMost }: Ask): boolean {
  return atLeast !== undefined || atMost !== undefined;
}

/** Removed names are no longer held. A hold on "all" stays. */
function dropNames(locks: WantedLocks, removed: Granted["names"]): WantedLocks {
  const held = lockSet(locks);
  const byName = Object.entries(removed).filter(([level]) => !held.get(level)?.all);
  return narrowed(locks, Object.fromEntries(byName), "free", () => undefined);
}
