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
import type { HeldLocks } from "../../machines/schemas/answers.js";
import type { Grant } from "../../machines/state/holder-record.js";
import { locksOfStep, runsAlone } from "../../machines/state/job-record.js";
import type { Parts } from "../parts.js";
import type { Holder } from "./holder.js";

/** The id of the grant that an attempt begins with. */
export const STEP_GRANT = "step";

/** What holders have been granted. A holder holds the union of its grants. */
export class Grants {
  constructor(private readonly parts: Parts) {}

  of({ id, ticket }: Holder): Grant[] {
    const recorded = this.parts.records.holders.get(id)?.grants;
    const attempt = ticket?.job.attempt;
    if (recorded || !attempt) return recorded ?? [];
    return [
      {
        id: STEP_GRANT,
        locks: toLocks(lockSet(...locksOfStep(ticket.job))),
        at: attempt.since,
        token: attempt.token,
      },
    ];
  }

  /** Records a holder's grants, and leaves it with just those locks. Any wait of its ends. */
  set(holder: Holder, grants: Grant[]): void {
    const { decisions, records } = this.parts;
    const { id, session, label } = holder;
    if (grants.length > 0)
      decisions.emit({ type: "holder.changed", holder: { id, session, label, grants } });
    else if (records.holders.has(id))
      decisions.emit({ type: "holder.ended", holder: id, cause: "released" });
    this.enforce(holder);
  }

  enforce(holder: Holder, since?: number): void {
    const { locks } = this.parts;
    const grants = this.of(holder);
    const claims = grants.length > 0 ? locks.claims(union(grants), this.isAlone(holder)) : [];
    locks.table.keepOnly(holder.owner, claims, since);
  }

  /** Whether it has the global lock exclusively. A step has it only if it began with it. */
  isAlone(holder: Holder): boolean {
    const { ticket } = holder;
    return ticket ? runsAlone(ticket.job) : this.of(holder).some(({ exclusive }) => exclusive);
  }

  /** The holder's grants with some locks freed or made shared. Throws if that is not allowed. */
  narrowed(holder: Holder, selection: LockSelection | undefined, to: "free" | "shared"): Grant[] {
    const { registry } = this.parts.locks;
    const before = this.of(holder);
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
    checkSize(after);
    return after;
  }

  /** Whether these grants cover what the holder's job must hold from step to step. */
  keepsJobLocks({ ticket }: Holder, grants: Grant[]): boolean {
    const spec = ticket?.job.spec;
    return (spec?.steps?.length ?? 1) === 1 || coversSet(union(grants), lockSet(spec?.locks));
  }

  /** A set by level, with "all" spelled out where the level is registered. */
  spellOut(set: LockSet): Record<string, HeldLocks> {
    const entries = [...set].map(([name, level]): [string, HeldLocks] => {
      const held = {
        all: level.all,
        shared: namesIn(level, "shared").sort(),
        exclusive: namesIn(level, "exclusive").sort(),
      };
      if (level.all) held[level.all] = [...(this.parts.locks.registry(name) ?? [])].sort();
      return [name, held];
    });
    return Object.fromEntries(entries);
  }
}

export function union(grants: Grant[]): LockSet {
  return lockSet(...grants.map(({ locks }) => locks));
}

/** A holder's grants are one event, and the answer that names them is another. */
export function checkSize(grants: unknown[]): void {
  const oversize = findOversize(grants, MAX_JOB_BYTES);
  if (oversize)
    throw new InterlockError(
      "limit-exceeded",
      `the list of this holder's locks ${oversize.message}`,
    );
}
