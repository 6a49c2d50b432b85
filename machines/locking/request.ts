import type { Rank } from "../scheduling/heap.js";
import type { Waiter } from "../scheduling/waits.js";
import type { Claim } from "./claims.js";
import type { Owner } from "./lock.js";
import type { Place } from "./lock-queue.js";

/** Any of `claims` will do, as long as there are enough of them. */
export interface Choice {
  readonly claims: readonly Claim[];
  readonly atLeast: number;
  readonly atMost: number;
}

/** For a request whose locks are of no use without a slot. It is called, and not granted. */
export interface SlotNeed {
  /** Requests of one lane get slots in their order, so a lock calls only the first of them. */
  readonly lane: string;
  /** Whose account the wait goes on. */
  readonly waiter: Waiter;
  /** Whether there is a slot for it at the moment of asking. */
  readonly isMet: boolean;
}

export interface Terms {
  priority: number;
  /** Arrival: unique, and lower for those who came earlier. */
  order: number;
  choice?: Choice | undefined;
  slot?: SlotNeed;
}

/** A request that waits. It ranks by priority, then by arrival. */
export class LockRequest<Who> implements Rank {
  priority: number;
  readonly order: number;
  readonly choice: Choice | undefined;
  readonly slot: SlotNeed | undefined;
  /** Where it stands in line. It is looked at again when one of these locks is released. */
  readonly places: Place<Who>[] = [];
  /** Where it holds later requests back, in lock order. */
  readonly reservations: Place<Who>[] = [];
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
