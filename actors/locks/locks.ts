import { type LockSignal, type LockState, lockChart } from "../../machines/charts/lock.js";
import { InterlockError } from "../../machines/errors.js";
import {
  type Claim,
  type ClaimMode,
  claimsFor,
  GLOBAL_LEVEL,
  isOutright,
} from "../../machines/locking/claims.js";
import type { Lock, Owner } from "../../machines/locking/lock.js";
import { type LockMode, type LockSet, lockSet } from "../../machines/locking/lock-set.js";
import { LockTable } from "../../machines/locking/lock-table.js";
import type { SlotNeed, Terms } from "../../machines/locking/request.js";
import { outOfOrder } from "../../machines/schemas/locks.js";
import type { LockName, OwnerName } from "../../machines/state/events.js";
import {
  type JobRecord,
  locksOfStep,
  priorityOf,
  runsAlone,
} from "../../machines/state/job-record.js";
import { stepHolderId } from "../../machines/state/records.js";
import { Ticket, turnOf } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { Troupe } from "../troupe.js";
import type { Holder } from "./holder.js";

export type Who = Ticket | Holder;
export type RequestOutcome = "granted" | "blocked" | InterlockError;

const EVENT_TYPES = {
  free: "lock.free",
  shared: "lock.shared",
  exclusive: "lock.exclusive",
} as const;

const NOT_OUTERMOST =
  'cannot take the global lock exclusively while sharing it; ask for "exclusive" in the outermost withLocks, or on the job';

const NO_NAMES: ReadonlySet<string> = new Set();
const NO_LOCKS = lockSet();

/** The lock table in the namespace's terms, with an actor for each lock that is held. */
export class Locks {
  readonly table: LockTable<Who>;
  readonly levels: readonly string[];
  readonly actors: Troupe<Lock<Who>, LockState, LockSignal>;

  constructor(private readonly parts: Parts) {
    this.levels = parts.records.settings.levels;
    this.actors = new Troupe(
      lockChart,
      (lock) => `lock.${describeLock(this.nameOf(lock))}`,
      parts.options.inspect,
    );
    const { decisions, deadlines } = parts;
    const after = (ms: number, action: () => void): (() => void) => {
      const deadline = deadlines.at(decisions.now + ms, action);
      return () => deadlines.cancel(deadline);
    };
    const clock = { now: () => decisions.now, after };
    this.table = new LockTable(this.levels.length, clock, this.holdChanged.bind(this));
  }

  /** The names of a registered level; nothing for an open one. */
  readonly registry = (level: string): ReadonlySet<string> | undefined => {
    const { settings, registry } = this.parts.records;
    return settings.registered.includes(level) ? (registry.get(level) ?? NO_NAMES) : undefined;
  };

  claims(set: LockSet, alone = false): Claim[] {
    return claimsFor(this.levels, set, alone);
  }

  /** Refuses a name that a registered level does not have, unless `owner` still holds it. */
  findUnregistered(set: LockSet, owner?: Owner<Who>): InterlockError | undefined {
    if (this.parts.records.settings.registered.length === 0) return undefined;
    for (const [level, { names }] of set) {
      const known = this.registry(level);
      if (!known) continue;
      for (const name of names.keys()) {
        const isHeld =
          owner && this.table.allocation.find(this.levels.indexOf(level), name)?.holdOf(owner);
        if (known.has(name) || isHeld) continue;
        return new InterlockError(
          "unknown-lock",
          `there is no lock ${level}/${name}: it has been removed, or was never added`,
        );
      }
    }
    return undefined;
  }

  request(owner: Owner<Who>, claims: readonly Claim[], terms: Terms): RequestOutcome {
    const acquisition = this.table.request(owner, claims, terms);
    if (acquisition.outcome !== "out-of-order") return acquisition.outcome;
    const [held = "", asked] = [acquisition.held, acquisition.asked].map((at) => this.levels[at]);
    return new InterlockError("lock-order", asked ? outOfOrder(held, asked) : NOT_OUTERMOST);
  }

  /** Asks for all the locks of a job's current step together. */
  requestForStep(ticket: Ticket, slot: SlotNeed): RequestOutcome {
    const { owner, arrival } = turnOf(ticket);
    const requests = locksOfStep(ticket.job);
    const set = requests.length > 0 ? lockSet(...requests) : NO_LOCKS;
    const terms = { priority: priorityOf(ticket.job), order: arrival, slot };
    return (
      this.findUnregistered(set, owner) ??
      this.request(owner, this.claims(set, runsAlone(ticket.job)), terms)
    );
  }

  /** Leaves a job that is between attempts with its own locks if it keeps them, or with none. */
  keepJobLocks(ticket: Ticket): void {
    const { job } = ticket;
    const kept = keepsLocks(job) ? this.claims(lockSet(job.spec.locks), job.spec.exclusive) : [];
    this.table.keepOnly(turnOf(ticket).owner, kept);
  }

  restoreJob(ticket: Ticket): void {
    const { job } = ticket;
    if (!job.attempt) {
      this.keepJobLocks(ticket);
      return;
    }
    const grants = this.parts.records.holders.get(stepHolderId(job.id, job.attempt.token))?.grants;
    const held = lockSet(...(grants?.map(({ locks }) => locks) ?? locksOfStep(job)));
    this.table.keepOnly(turnOf(ticket).owner, this.claims(held, runsAlone(job)), job.attempt.since);
  }

  nameOf({ level, name }: Lock<Who>): LockName {
    const levelName = this.levels[level];
    if (levelName === undefined) return { global: true };
    return name === undefined ? { level: levelName, all: true } : { level: levelName, name };
  }

  private holdChanged(
    lock: Lock<Who>,
    who: Who,
    before: ClaimMode | undefined,
    after: ClaimMode | undefined,
  ): void {
    const was = visibleMode(lock, before);
    const is = visibleMode(lock, after);
    if (was === is) return;
    const otherSharers = lock.level === GLOBAL_LEVEL ? 0 : lock.sharers - Number(is === "shared");
    let signal: LockSignal;
    if (is === "exclusive") signal = "take";
    else if (is === "shared") signal = was ? "downgrade" : "share";
    else signal = otherSharers > 0 ? "leave" : "release";
    const recorded = was ?? (otherSharers > 0 ? "shared" : "free");
    const type = EVENT_TYPES[this.actors.send(lock, recorded, signal)];
    const { name } = lock;
    const level = this.levels[lock.level];
    // Spreading is slow, so by far the most frequent form is spelled out.
    this.parts.decisions.emit(
      who instanceof Ticket && level !== undefined && name !== undefined
        ? { type, signal, level, name, job: who.id }
        : { type, signal, ...this.nameOf(lock), ...ownerName(who) },
    );
  }
}

/** Intentions, and everybody's share of the global lock, follow from the rest and are not events. */
export function visibleMode(lock: Lock<Who>, mode: ClaimMode | undefined): LockMode | undefined {
  return isOutright(mode) && (mode === "exclusive" || lock.level !== GLOBAL_LEVEL)
    ? mode
    : undefined;
}

/** Once its first step has succeeded, a job keeps its own locks to its end. */
export function keepsLocks({ step, spec }: JobRecord): boolean {
  return step > 0 && (spec.exclusive === true || lockSet(spec.locks).size > 0);
}

export function ownerName(who: Who): OwnerName {
  return who instanceof Ticket ? { job: who.id } : { holder: who.id };
}

export function describeLock(lock: LockName): string {
  if ("global" in lock) return "the global lock";
  return "name" in lock ? `${lock.level}/${lock.name}` : `all of ${lock.level}`;
}
