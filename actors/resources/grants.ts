import { InterlockError } from "../../machines/errors.js";
import { findOversize } from "../../machines/json.js";
import { MAX_JOB_BYTES } from "../../machines/limits.js";
import {
  coversSet,
  type LockSet,
  lockSet,
  namesIn,
  toLocks,
} from "../../machines/locking/lock-set.js";
import { checkHeld, type LockSelection, narrowed } from "../../machines/locking/narrowing.js";
import type { Granted, HeldLocks, Reply } from "../../machines/schemas/answers.js";
import type { Locks as WantedLocks } from "../../machines/schemas/locks.js";
import type { Grant } from "../../machines/state/holder-record.js";
import { locksOfStep, runsAlone } from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import type { Holder } from "./actors.js";
import type { Locks } from "./locks.js";

/** The id of the grant that an attempt begins with. */
export const STEP_GRANT = "step";

/** What holders have been granted. A holder holds the union of its grants. */
export class Grants {
  constructor(private readonly uses: System<"records" | "decisions"> & { locks: Locks }) {}

  of({ id, job }: Holder): Grant[] {
    const recorded = this.uses.records.holders.get(id)?.grants;
    const attempt = job?.record.attempt;
    if (recorded || !attempt) return recorded ?? [];
    return [
      {
        id: STEP_GRANT,
        locks: toLocks(lockSet(...locksOfStep(job.record))),
        at: attempt.since,
        token: attempt.token,
      },
    ];
  }

  /** Records a holder's grants, and leaves it with just those locks. */
  set(holder: Holder, grants: Grant[], cause: "released" | "lapsed" = "released"): void {
    const { decisions, records } = this.uses;
    const { id, session, label } = holder;
    if (grants.length > 0)
      decisions.emit({ type: "holder.changed", holder: { id, session, label, grants } });
    else if (records.holders.has(id)) decisions.emit({ type: "holder.ended", holder: id, cause });
    this.enforce(holder);
  }

  enforce(holder: Holder, since?: number): void {
    const { locks } = this.uses;
    const grants = this.of(holder);
    const turn = grants[0]?.turn;
    const held = grants.length > 0 ? locks.claims(union(grants), this.isAlone(holder)) : [];
    const claims = turn === undefined ? held : locks.claimsOfTurn(turn);
    locks.table.keepOnly(holder.owner, claims, since);
  }

  /** Whether it has the global lock exclusively. A step has it only if it began with it. */
  isAlone(holder: Holder): boolean {
    const { job } = holder;
    return job ? runsAlone(job.record) : this.of(holder).some(({ exclusive }) => exclusive);
  }

  /** The holder's grants with some locks freed or made shared. Throws if that is not allowed. */
  narrowed(holder: Holder, selection: LockSelection | undefined, to: "free" | "shared"): Grant[] {
    const { registry } = this.uses.locks;
    const before = this.of(holder);
    for (const level in selection) this.uses.locks.indexOf(level);
    if (selection) checkHeld(union(before), selection, registry);
    const after = before.map((grant) => ({
      ...grant,
      locks: narrowed(grant.locks, selection, to, registry),
    }));
    if (!this.keepsJobLocks(holder, after)) {
      throw new InterlockError(
        "lock-busy",
        "a job with several steps keeps its own locks to its end; give the locks to the step instead",
      );
    }
    const excess = findExcess(after);
    if (excess) throw excess;
    return after;
  }

  /** Whether these grants cover what the holder's job must hold from step to step. */
  keepsJobLocks({ job }: Holder, grants: Grant[]): boolean {
    const spec = job?.record.spec;
    return (spec?.steps?.length ?? 1) === 1 || coversSet(union(grants), lockSet(spec?.locks));
  }

  /** A remembered reply, with the names of its grant put in. */
  spellOutReply(holder: Holder, requestId: string, reply: Reply): Reply {
    const grant = reply.success && this.of(holder).find(({ id }) => id === requestId);
    if (!grant) return reply;
    return {
      success: true,
      result: { ...(reply.result as Granted), names: this.namesIn(grant.locks) },
    };
  }

  namesIn(locks: WantedLocks): Granted["names"] {
    const levels = Object.entries(this.spellOut(lockSet(locks)));
    return Object.fromEntries(
      levels.map(([level, { shared, exclusive }]) => [level, [...shared, ...exclusive].sort()]),
    );
  }

  /** A set by level, with "all" spelled out where the level is registered. */
  spellOut(set: LockSet): Record<string, HeldLocks> {
    const entries = [...set].map(([name, level]): [string, HeldLocks] => {
      const held = {
        all: level.all,
        shared: namesIn(level, "shared").sort(),
        exclusive: namesIn(level, "exclusive").sort(),
      };
      if (level.all) held[level.all] = [...(this.uses.locks.registry(name) ?? [])].sort();
      return [name, held];
    });
    return Object.fromEntries(entries);
  }
}

export function union(grants: Grant[]): LockSet {
  return lockSet(...grants.map(({ locks }) => locks));
}

/** A holder's grants are one event, and the answer that names them is another. */
export function findExcess(grants: unknown[]): InterlockError | undefined {
  const oversize = findOversize(grants, MAX_JOB_BYTES);
  const message = `the list of this holder's locks ${oversize?.message}`;
  return oversize && new InterlockError("limit-exceeded", message);
}

export function fenced(holder: string): InterlockError {
  const message = `holder ${holder} has ended or been fenced, and holds nothing`;
  return new InterlockError("fenced", message);
}
