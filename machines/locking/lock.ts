import type { Rank } from "../scheduling/heap.js";
import { type Claim, type ClaimMode, conflicts, GLOBAL_LEVEL } from "./claims.js";
import type { LockQueue, Spot } from "./lock-queue.js";
import type { Choice, SlotNeed, Terms } from "./terms.js";

export type QueueOf<Who> = LockQueue<LockRequest<Who>, Lock<Who>>;
export type SpotOf<Who> = Spot<LockRequest<Who>, Lock<Who>>;

/** Whoever holds locks or waits for them. `Who` is how the caller knows it. */
export class Owner<Who> implements Rank {
  /** The rank of its last request. */
  priority = 0;
  order = 0;
  /** In lock order. */
  holds: Hold<Who>[] = [];
  request: LockRequest<Who> | undefined;

  constructor(readonly who: Who) {}
}

/** A request that waits. It ranks by priority, then by arrival. */
export class LockRequest<Who> implements Rank {
  priority: number;
  readonly order: number;
  readonly choice: Choice | undefined;
  readonly slot: SlotNeed | undefined;
  /** Where it stands in line. It is looked at again when one of these locks is released. */
  readonly spots: SpotOf<Who>[] = [];
  /** Where it holds later requests back, in lock order. */
  readonly reservations: SpotOf<Who>[] = [];
  /** Its locks are free, and it lacks only a slot. */
  isCalled = false;
  /** Present once it is out of patience: the locks that it reserves, and how to stop their lapse. */
  insists: { claims: readonly Claim[]; cancelLapse: (() => void) | undefined } | undefined;
  /** How often, since it was last woken behind another of its priority. */
  overtaken = 0;
  lapses = 0;
  /** The holds up to this serial have been counted, if they overtook it. */
  countedUpTo: number;

  constructor(
    readonly owner: Owner<Who>,
    /** What it must have and has not got, in lock order. */
    readonly claims: readonly Claim[],
    terms: Terms,
    readonly since: number,
    /** It found the holds up to this serial: on arrival, or when its reservation lapsed. */
    public foundUpTo: number,
  ) {
    this.priority = terms.priority;
    this.order = terms.order;
    this.choice = terms.choice;
    this.slot = terms.slot;
    this.countedUpTo = foundUpTo;
  }
}

export interface Hold<Who> {
  readonly lock: Lock<Who>;
  readonly owner: Owner<Who>;
  readonly mode: ClaimMode;
  readonly since: number;
  /** Counts the table's holds, so that it tells which came first when the clock does not. */
  readonly serial: number;
  /** Its neighbours among the lock's holds. Only the lock writes these. */
  earlier: Hold<Who> | undefined;
  later: Hold<Who> | undefined;
}

/**
 * One lock and its holds. They are a linked list, since every job passes through the global lock,
 * and V8 keeps what has left a long-lived `Map` alive until its next full collection.
 */
export class Lock<Who> {
  /** Present only while somebody waits. */
  queue: QueueOf<Who> | undefined;
  /** For whoever runs the lock's chart. */
  actor: { readonly state: { readonly path: string } } | undefined;
  holderCount = 0;
  sharers = 0;
  private exclusive = 0;
  private intendExclusive = 0;
  private first: Hold<Who> | undefined;
  private last: Hold<Who> | undefined;

  constructor(
    readonly level: number,
    readonly name: string | undefined,
  ) {}

  /** Whether it is held or waited for. */
  get isInUse(): boolean {
    return this.holderCount > 0 || this.queue !== undefined;
  }

  /** Whether it is the lock on a whole level, which "all" takes. */
  get isOfLevel(): boolean {
    return this.name === undefined && this.level !== GLOBAL_LEVEL;
  }

  get newest(): Hold<Who> | undefined {
    return this.last;
  }

  /** The oldest first. */
  *holds(): Iterable<Hold<Who>> {
    for (let hold = this.first; hold; hold = hold.later) yield hold;
  }

  /** Searches the shorter of two lists: the lock's holds or the owner's. */
  holdOf(owner: Owner<Who>): Hold<Who> | undefined {
    if (owner.holds.length < this.holderCount) return owner.holds.find(({ lock }) => lock === this);
    let hold = this.first;
    while (hold && hold.owner !== owner) hold = hold.later;
    return hold;
  }

  /** Whether the present holders leave room for one more in this mode. */
  admits(mode: ClaimMode): boolean {
    if (mode === "exclusive") return this.holderCount === 0;
    if (this.exclusive > 0) return false;
    if (this.sharers > 0) return !conflicts("shared", mode);
    return this.intendExclusive === 0 || !conflicts("intend-exclusive", mode);
  }

  /** Whether neither a holder nor a waiter is in the way of such a request. */
  isFreeFor(rank: Rank, mode: ClaimMode): boolean {
    return this.admits(mode) && !this.queue?.aheadOf(rank, mode);
  }

  /** The oldest hold that this mode conflicts with. */
  oldestAgainst(mode: ClaimMode): Hold<Who> | undefined {
    let hold = this.admits(mode) ? undefined : this.first;
    while (hold && !conflicts(hold.mode, mode)) hold = hold.later;
    return hold;
  }

  add(owner: Owner<Who>, mode: ClaimMode, since: number, serial: number): Hold<Who> {
    const hold: Hold<Who> = {
      lock: this,
      owner,
      mode,
      since,
      serial,
      earlier: this.last,
      later: undefined,
    };
    if (this.last) this.last.later = hold;
    else this.first = hold;
    this.last = hold;
    this.count(mode, 1);
    return hold;
  }

  remove(hold: Hold<Who>): void {
    const { earlier, later } = hold;
    if (earlier) earlier.later = later;
    else this.first = later;
    if (later) later.earlier = earlier;
    else this.last = earlier;
    hold.earlier = undefined;
    hold.later = undefined;
    this.count(hold.mode, -1);
  }

  private count(mode: ClaimMode, change: 1 | -1): void {
    this.holderCount += change;
    if (mode === "exclusive") this.exclusive += change;
    else if (mode === "shared") this.sharers += change;
    else if (mode === "intend-exclusive") this.intendExclusive += change;
  }
}
