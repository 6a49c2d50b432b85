import { assert } from "../errors.js";
import { type Claim, type ClaimMode, covers, GLOBAL_LEVEL, isOutright } from "./claims.js";
import { type Hold, Lock, type Owner } from "./lock.js";

/** Hears of every change of a hold, after it is made. A missing mode means "not held". */
export type HoldListener<Who> = (
  lock: Lock<Who>,
  who: Who,
  before: ClaimMode | undefined,
  after: ClaimMode | undefined,
) => void;

/** Names come again, so this many free locks of a level are kept, at 200 bytes each. */
const FREE_LOCKS_KEPT = 16_384;

interface Level<Who> {
  readonly set: Lock<Who>;
  named: Map<string, Lock<Who>>;
  /** The size of `named` at which its free locks are forgotten. */
  sweepAt: number;
}

function sweep<Who>(level: Level<Who>): void {
  const inUse = new Map<string, Lock<Who>>();
  level.named.forEach((lock, name) => {
    if (lock.isInUse) inUse.set(name, lock);
  });
  level.named = inUse;
  level.sweepAt = 2 * inUse.size + FREE_LOCKS_KEPT;
}

/** Who holds what (P3). It knows nothing of waiting. */
export class Allocation<Who> {
  /** The serial of the newest hold. */
  serial = 0;
  private readonly levels: Level<Who>[];

  constructor(
    levelCount: number,
    private readonly now: () => number,
    private readonly onChange: HoldListener<Who>,
  ) {
    this.levels = Array.from({ length: levelCount - GLOBAL_LEVEL }, (_, index) => ({
      set: new Lock(index + GLOBAL_LEVEL, undefined),
      named: new Map(),
      sweepAt: FREE_LOCKS_KEPT,
    }));
  }

  /** A named lock is found only while it is in use. */
  find(level: number, name: string | undefined): Lock<Who> | undefined {
    const locks = this.levels[level - GLOBAL_LEVEL];
    if (name === undefined) return locks?.set;
    const lock = locks?.named.get(name);
    return lock?.isInUse ? lock : undefined;
  }

  /** Finds or makes a claim's lock. */
  lockFor({ level, name }: Claim): Lock<Who> {
    const locks = this.levels[level - GLOBAL_LEVEL];
    assert(locks, "a claim names a known level");
    if (name === undefined) return locks.set;
    let lock = locks.named.get(name);
    if (!lock) {
      if (locks.named.size >= locks.sweepAt) sweep(locks);
      lock = new Lock(level, name);
      locks.named.set(name, lock);
    }
    return lock;
  }

  /** Every lock that is held or waited for, by level. */
  *inUse(): Iterable<Lock<Who>> {
    for (const { set, named } of this.levels) {
      if (set.isInUse) yield set;
      for (const lock of named.values()) if (lock.isInUse) yield lock;
    }
  }

  /** Whether the owner already has what the claim asks for, by name or through "all". */
  has(owner: Owner<Who>, { level, name, mode }: Claim): boolean {
    const onSet = this.find(level, undefined)?.holdOf(owner)?.mode;
    if (!onSet) return false;
    if (name === undefined || isOutright(onSet)) return covers(onSet, mode);
    const onName = this.find(level, name)?.holdOf(owner)?.mode;
    return onName !== undefined && covers(onName, mode);
  }

  take(owner: Owner<Who>, claim: Claim): void {
    const hold = this.enter(this.lockFor(claim), owner, claim.mode, this.now());
    owner.holds.push(hold);
    this.onChange(hold.lock, owner.who, undefined, hold.mode);
  }

  releaseAll({ holds }: Owner<Who>): void {
    for (let hold = holds.pop(); hold; hold = holds.pop()) this.release(hold);
  }

  /** Makes the owner hold exactly `claims`, which no other holder may conflict with. */
  assign(owner: Owner<Who>, claims: readonly Claim[], since: number): void {
    const spare = new Set(owner.holds);
    owner.holds = claims.map((claim) => {
      const lock = this.lockFor(claim);
      const old = lock.holdOf(owner);
      if (old) spare.delete(old);
      if (old?.mode === claim.mode) return old;
      if (old) lock.remove(old);
      const hold = this.enter(lock, owner, claim.mode, old?.since ?? since);
      this.onChange(lock, owner.who, old?.mode, claim.mode);
      return hold;
    });
    for (const hold of spare) this.release(hold);
  }

  private release(hold: Hold<Who>): void {
    hold.lock.remove(hold);
    this.onChange(hold.lock, hold.owner.who, hold.mode, undefined);
  }

  private enter(lock: Lock<Who>, owner: Owner<Who>, mode: ClaimMode, since: number): Hold<Who> {
    assert(lock.admits(mode), "no two holds on a lock conflict");
    return lock.add(owner, mode, since, ++this.serial);
  }
}
