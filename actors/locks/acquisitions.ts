import { InterlockError } from "../../machines/errors.js";
import { lockSet, toLocks } from "../../machines/locking/lock-set.js";
import { narrowed } from "../../machines/locking/narrowing.js";
import { FOR_LOCK } from "../../machines/scheduling/waits.js";
import type { Granted, Reply } from "../../machines/schemas/answers.js";
import { checkLockRequest } from "../../machines/schemas/job.js";
import type { Locks } from "../../machines/schemas/locks.js";
import { priorityOf } from "../../machines/state/job-record.js";
import { clip, describeDuration } from "../../machines/wording.js";
import type { Parts } from "../parts.js";
import { checkSize, type Grants, STEP_GRANT } from "./grants.js";
import type { Ask, Holder, Pending } from "./holder.js";
import type { RequestOutcome } from "./locks.js";
import { describeLockWait, lockWaitOf } from "./views.js";

/** One request for locks at run time, from its arrival to its answer. */
export class Acquisitions {
  constructor(
    private readonly parts: Parts,
    private readonly grants: Grants,
    private readonly onAnswered: (holder: Holder) => void,
  ) {}

  /** Refuses a request that could never be granted, before it waits. */
  check(holder: Holder, ask: Ask): void {
    const { locks } = this.parts;
    const [problem] = checkLockRequest(ask.locks, locks.levels);
    const hasUnknownLevel = Object.keys(ask.locks).some((level) => !locks.levels.includes(level));
    if (problem)
      throw new InterlockError(
        hasUnknownLevel ? "unknown-level" : "limit-exceeded",
        problem.message,
      );
    checkSize([...this.grants.of(holder), ask.locks]);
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
    if (ask.atLeast === undefined && ask.atMost === undefined) return;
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

  begin(holder: Holder, ask: Ask, replyTo: string | undefined): void {
    const { decisions, scheduler } = this.parts;
    holder.pending = {
      ask,
      replyTo,
      arrival: scheduler.nextArrival(),
      since: decisions.now,
      timeout: undefined,
      reply: undefined,
    };
    this.pursue(holder);
  }

  /** Puts the holder's undecided request to the lock table, afresh. It keeps its rank. */
  pursue(holder: Holder): void {
    const { pending } = holder;
    if (!pending || pending.reply) return;
    this.parts.locks.table.withdraw(holder.owner);
    const outcome = this.request(holder, pending);
    if (outcome === "granted") this.granted(holder);
    else if (outcome === "blocked") this.wait(holder, pending);
    else this.fail(holder, outcome);
  }

  granted(holder: Holder): void {
    const { decisions } = this.parts;
    const ask = holder.pending?.ask;
    if (!ask) return;
    const got = isChoice(ask) ? this.chosen(holder, ask) : ask.locks;
    const names = this.namesIn(got);
    const fencingToken = decisions.nextSeq;
    let grants = this.grants.of(holder);
    try {
      const taken = isAdding(ask) ? this.findRegistered(ask) : undefined;
      if (taken) throw taken;
      if (ask.purpose === "remove") checkSize([names]);
    } catch (error) {
      if (!(error instanceof InterlockError)) throw error;
      this.fail(holder, error);
      return;
    }
    if (ask.purpose === "hold" || ask.purpose === "add-and-hold") {
      const locks = ask.shares ? narrowed(got, undefined, "shared", () => undefined) : got;
      const grant = { id: ask.requestId, locks, at: decisions.now, token: fencingToken };
      grants = [...grants, ask.exclusive ? { ...grant, exclusive: true } : grant];
    } else if (ask.purpose === "remove") {
      const without = grants.map((grant) => ({ ...grant, locks: dropNames(grant.locks, names) }));
      if (this.grants.keepsJobLocks(holder, without)) grants = without;
    }
    this.grants.set(holder, grants);
    if (ask.purpose !== "hold") this.changeRegistry(ask, names);
    // "All" may stand for more names than an event holds, so those are worked out when they are told.
    const result: Granted = { fencingToken, names: ask.purpose === "remove" ? names : {} };
    this.decide(holder, { success: true, result });
    if (ask.purpose === "remove") this.parts.holders.locksRemoved();
  }

  /** Answers a request that is already decided. */
  repeat(holder: Holder, requestId: string, reply: Reply, replyTo: string | undefined): void {
    const grant = this.grants.of(holder).find(({ id }) => id === requestId);
    const { ticket } = holder;
    if (ticket && !holder.pending && !this.parts.attempts.showRunning(ticket)) return;
    const spelled = grant &&
      reply.success && { fencingToken: grant.token, names: this.namesIn(grant.locks) };
    this.parts.decisions.reply(replyTo, spelled ? { success: true, result: spelled } : reply);
  }

  /** Forgets the holder's request without an answer. */
  abandon(holder: Holder): void {
    this.parts.deadlines.cancel(holder.pending?.timeout);
    this.parts.locks.table.withdraw(holder.owner);
    holder.pending = undefined;
  }

  private request(holder: Holder, { ask, arrival }: Pending): RequestOutcome {
    const { locks } = this.parts;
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
    const claims = locks.claims(set, ask.exclusive);
    const priority = ask.priority ?? (holder.ticket ? priorityOf(holder.ticket.job) : 0);
    const terms = { priority, order: arrival };
    if (!isChoice(ask)) return locks.request(holder.owner, claims, terms);
    const choice = { claims: claims.filter(({ name }) => name !== undefined), atLeast, atMost };
    return locks.request(
      holder.owner,
      claims.filter(({ name }) => name === undefined),
      { ...terms, choice },
    );
  }

  /** While a step waits, others use its slot: one of them may hold the lock that it waits for. */
  private wait(holder: Holder, pending: Pending): void {
    const { deadlines, decisions, pool, attempts } = this.parts;
    const { timeoutMs, preparing } = pending.ask;
    if (timeoutMs === 0) {
      this.timeOut(holder, pending);
      return;
    }
    if (timeoutMs !== undefined)
      pending.timeout ??= deadlines.at(pending.since + timeoutMs, () =>
        this.timeOut(holder, pending),
      );
    const seat = holder.ticket?.turn?.seat;
    if (!seat) return;
    pool.setSlot(seat, false);
    seat.ticket.follow(FOR_LOCK, decisions.now);
    if (preparing) attempts.showWaiting(seat.ticket);
  }

  private timeOut(holder: Holder, { since, ask }: Pending): void {
    const wait = lockWaitOf(holder.owner, this.parts);
    const waited = describeDuration(this.parts.decisions.now - since);
    const error = new InterlockError(
      "lock-timeout",
      `gave up after ${waited} of waiting for ${wait ? describeLockWait(wait) : "locks"}`,
    );
    if (ask.preparing)
      this.grants.set(
        holder,
        this.grants.of(holder).filter(({ id }) => id === STEP_GRANT),
      );
    this.fail(holder, error);
  }

  private fail(holder: Holder, error: InterlockError): void {
    this.grants.enforce(holder);
    this.decide(holder, {
      success: false,
      result: { code: error.code, message: clip(error.message) },
    });
  }

  private decide(holder: Holder, reply: Reply): void {
    const { deadlines, decisions, pool } = this.parts;
    const { pending, ticket } = holder;
    if (!pending) return;
    deadlines.cancel(pending.timeout);
    decisions.remember(pending.ask.requestId, [reply]);
    pending.reply = reply;
    const answer = (): void => {
      holder.pending = undefined;
      this.repeat(holder, pending.ask.requestId, reply, pending.replyTo);
      ticket?.follow(undefined, decisions.now);
      this.onAnswered(holder);
    };
    const seat = ticket?.turn?.seat;
    if (seat && !seat.hasSlot) pool.whenReseated(seat, answer);
    else answer();
  }

  /** The locks of a choice that the holder now has. */
  private chosen({ owner }: Holder, ask: Ask): Locks {
    const { table, levels } = this.parts.locks;
    const set = lockSet(ask.locks);
    for (const [level, { names }] of set) {
      for (const [name, mode] of names) {
        if (!table.allocation.has(owner, { level: levels.indexOf(level), name, mode }))
          names.delete(name);
      }
    }
    return toLocks(set);
  }

  private namesIn(locks: Locks): Granted["names"] {
    const levels = Object.entries(this.grants.spellOut(lockSet(locks)));
    return Object.fromEntries(
      levels.map(([level, { shared, exclusive }]) => [level, [...shared, ...exclusive].sort()]),
    );
  }

  private findRegistered(ask: Ask): InterlockError | undefined {
    for (const [level, { names }] of lockSet(ask.locks)) {
      const name = [...names.keys()].find((added) => this.parts.locks.registry(level)?.has(added));
      if (name !== undefined)
        return new InterlockError("lock-exists", `there is a lock ${level}/${name} already`);
    }
    return undefined;
  }

  private changeRegistry(ask: Ask, names: Granted["names"]): void {
    const type = isAdding(ask) ? "registry.added" : "registry.removed";
    for (const [level, changed] of Object.entries(names))
      this.parts.decisions.emit({ type, level, names: changed });
  }
}

function isAdding({ purpose }: Ask): boolean {
  return purpose === "add" || purpose === "add-and-hold";
}

function isChoice({ atLeast, atMost }: Ask): boolean {
  return atLeast !== undefined || atMost !== undefined;
}

/** Removed names are no longer held. A hold on "all" stays. */
function dropNames(locks: Locks, removed: Granted["names"]): Locks {
  const held = lockSet(locks);
  const byName = Object.entries(removed).filter(([level]) => !held.get(level)?.all);
  return narrowed(locks, Object.fromEntries(byName), "free", () => undefined);
}
