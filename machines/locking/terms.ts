import type { Waiter } from "../scheduling/waits.js";
import type { Claim } from "./claims.js";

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
