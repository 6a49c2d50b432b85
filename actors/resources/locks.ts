import { InterlockError } from "../../machines/errors.js";
import type { HoldListener } from "../../machines/locking/allocation.js";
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
import type { SlotNeed, Terms } from "../../machines/locking/terms.js";
import { outOfOrder, unknownLevel } from "../../machines/schemas/locks.js";
import type { LockName, OwnerName } from "../../machines/state/events.js";
import { keepsLocks, locksOfStep, priorityOf, runsAlone } from "../../machines/state/job-record.js";
import { stepHolderId } from "../../machines/state/records.js";
import type { System } from "../system/system.js";
import { Job, turnOf, type Who } from "./actors.js";

export type RequestOutcome = "granted" | "blocked" | InterlockError;

const NOT_OUTERMOST =
  'cannot take the global lock exclusively while sharing it; ask for "exclusive" in the outermost withLocks, or on the job';

const NO_NAMES: ReadonlySet<string> = new Set();
const NO_LOCKS = lockSet();

/** The lock table in the namespace's terms. */
export class Locks {
  readonly table: LockTable<Who>;
  readonly levels: readonly string[];

  constructor(
    private readonly uses: System<"records" | "decisions" | "timers">,
    holdChanged: HoldListener<Who>,
  ) {
    const { records, decisions, timers } = uses;
    this.levels = records.settings.levels;
    const after = (ms: number, action: () => void): (() => void) => {
      const timer = timers.at(decisions.now + ms, action);
      return () => timers.cancel(timer);
    };
    const clock = { now: () => decisions.now, after };
    this.table = new LockTable(this.levels.length + 1, clock, holdChanged);
  }

  /** The names of a registered level; nothing for an open one. */
  readonly registry = (level: string): ReadonlySet<string> | undefined => {
    const { settings, registry } = this.uses.records;
    return settings.registered.includes(level) ? (registry.get(level) ?? NO_NAMES) : undefined;
  };

  claims(set: LockSet, alone = false): Claim[] {
    return claimsFor(this.levels, set, alone);
  }

  /** Child processes take turns by a lock of their own, at a last level that nobody else sees. */
  claimsOfTurn(name: string): Claim[] {
    return [{ level: this.levels.length, name, mode: "exclusive" }];
  }

  isTurn({ level }: Lock<Who>): boolean {
    return level === this.levels.length;
  }

  /** Refuses a name that a registered level does not have, unless `owner` still holds it. */
  findUnregistered(set: LockSet, owner?: Owner<Who>): InterlockError | undefined {
    if (this.uses.records.settings.registered.length === 0) return undefined;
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

  /** Asks for all the locks of a job's current step together, or takes those that it was called for. */
  requestForStep(job: Job, slot: SlotNeed): RequestOutcome {
    const { record } = job;
    const { owner, arrival } = turnOf(job);
    if (owner.request) return this.table.accept(owner) ? "granted" : "blocked";
    const requests = locksOfStep(record);
    const set = requests.length > 0 ? lockSet(...requests) : NO_LOCKS;
    const terms = { priority: priorityOf(record), order: arrival, slot };
    return (
      this.findUnregistered(set, owner) ??
      this.request(owner, this.claims(set, runsAlone(record)), terms)
    );
  }

  /** Whether a job's current step needs more than the job keeps from step to step. */
  lacksLocks(job: Job): boolean {
    const claims = this.claims(lockSet(...locksOfStep(job.record)), runsAlone(job.record));
    return claims.some((claim) => !this.table.allocation.has(turnOf(job).owner, claim));
  }

  /** Leaves a job that is between attempts with its own locks if it keeps them, or with none. */
  keepJobLocks(job: Job): void {
    const { spec } = job.record;
    const kept = keepsLocks(job.record) ? this.claims(lockSet(spec.locks), spec.exclusive) : [];
    this.table.keepOnly(turnOf(job).owner, kept);
  }

  restoreJob(job: Job): void {
    const { record } = job;
    if (!record.attempt) {
      this.keepJobLocks(job);
      return;
    }
    const { token, since } = record.attempt;
    const grants = this.uses.records.holders.get(stepHolderId(job.id, token))?.grants;
    const held = lockSet(...(grants?.map(({ locks }) => locks) ?? locksOfStep(record)));
    this.table.keepOnly(turnOf(job).owner, this.claims(held, runsAlone(record)), since);
  }

  /** A level's index, or else a refusal. */
  indexOf(level: string): number {
    const index = this.levels.indexOf(level);
    if (index < 0) throw new InterlockError("unknown-level", unknownLevel(level, this.levels));
    return index;
  }

  nameOf({ level, name }: Pick<Claim, "level" | "name">): LockName {
    const levelName = this.levels[level];
    if (levelName === undefined) return { global: true };
    return name === undefined ? { level: levelName, all: true } : { level: levelName, name };
  }
}

/** Intentions, and everybody's share of the global lock, follow from the rest and are not events. */
export function visibleMode(lock: Lock<Who>, mode: ClaimMode | undefined): LockMode | undefined {
  return isOutright(mode) && (mode === "exclusive" || lock.level !== GLOBAL_LEVEL)
    ? mode
    : undefined;
}

export function ownerName(who: Who): OwnerName {
  return who instanceof Job ? { job: who.id } : { holder: who.id };
}

export function describeLock(lock: LockName): string {
  if ("global" in lock) return "the global lock";
  return "name" in lock ? `${lock.level}/${lock.name}` : `all of ${lock.level}`;
}
