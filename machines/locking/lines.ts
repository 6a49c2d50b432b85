import { Heap, NOWHERE } from "../scheduling/heap.js";
import type { Allocation } from "./allocation.js";
import type { Claim } from "./claims.js";
import type { Lock, LockRequest, QueueOf, SpotOf } from "./lock.js";
import { LockQueue, type Stance } from "./lock-queue.js";

export interface LockClock {
  now(): number;
  /** Gives a function that cancels. */
  after(ms: number, action: () => void): () => void;
}

/**
 * One release searches a short line to its end, and wakes only a few of a long one in vain. Then that
 * line rests until the next release, so that a release costs the same whatever the backlog.
 */
export const SHORT_LINE = 64;
export const MISSES_IN_LONG_LINE = 12;

/** A waiter far back in a resting line may be able to go on. So one line after another is searched. */
const SEARCH = { misses: 32, everyMs: 10 };

/** Who stands in line at which lock, and whom to wake next. It grants nothing. */
export class LockLines<Who> {
  /** Queues whose first request may be able to go on. */
  private readonly stirred = new Heap<QueueOf<Who>>();
  private readonly resting = new Set<QueueOf<Who>>();
  private isSearchDue = false;

  constructor(
    private readonly allocation: Allocation<Who>,
    private readonly clock: LockClock,
  ) {}

  join(request: LockRequest<Who>, claim: Claim, stance: Stance): SpotOf<Who> {
    const { priority, order } = request;
    const line = this.lineFor(request, claim, stance);
    const spot = { priority, order, heapIndex: NOWHERE, request, line };
    line.spots.push(spot);
    return spot;
  }

  /** As leaving and joining. Waiters move often and live long, so a new spot is costly garbage. */
  move(spot: SpotOf<Who>, claim: Claim, stance: Stance): void {
    const { queue } = spot.line;
    queue.remove(spot);
    spot.line = this.lineFor(spot.request, claim, stance);
    spot.line.spots.push(spot);
    this.changed(queue);
  }

  leave(spot: SpotOf<Who>): void {
    const { queue } = spot.line;
    queue.remove(spot);
    this.changed(queue);
  }

  /** Takes a spot anew under its request's changed priority. */
  rerank(spot: SpotOf<Who>): void {
    const { spots, queue } = spot.line;
    spots.remove(spot);
    spot.priority = spot.request.priority;
    spots.push(spot);
    this.stir(queue);
  }

  /** Shows a request with a choice at each of its locks, or no longer. */
  listChoice(request: LockRequest<Who>, isListed: boolean): void {
    for (const claim of request.choice?.claims ?? []) {
      const queue = this.queueOf(claim);
      queue.choosers ??= new Map();
      if (isListed) queue.choosers.set(request, claim.mode);
      else if (queue.choosers.delete(request)) this.changed(queue);
    }
  }

  released({ queue }: Lock<Who>): void {
    if (!queue) return;
    queue.lastWoken = -Infinity;
    queue.missesLeft = queue.length > SHORT_LINE ? MISSES_IN_LONG_LINE : SHORT_LINE;
    this.stir(queue);
  }

  /** The best request that may be able to go on, and whether a release woke it first of its priority. */
  wake(): { request: LockRequest<Who>; queue: QueueOf<Who>; isFirst: boolean } | undefined {
    for (let queue = this.stirred.pop(); queue; queue = this.stirred.pop()) {
      const request = queue.next();
      if (!request) continue;
      const isFirst = request.priority > queue.lastWoken;
      queue.lastWoken = request.priority;
      return { request, queue, isFirst };
    }
    return undefined;
  }

  stir(queue: QueueOf<Who>): void {
    this.stirred.remove(queue);
    queue.account(this.clock.now());
    const next = queue.next();
    if (!next) return;
    // Whoever leaves the line of a whole level goes on to its names, and so cannot go to and fro.
    if (queue.missesLeft <= 0 && queue.lock.name !== undefined) {
      this.resting.add(queue);
      this.searchSoon();
      return;
    }
    queue.priority = next.priority;
    queue.order = next.order;
    this.stirred.push(queue);
  }

  private searchSoon(): void {
    if (this.isSearchDue || this.resting.size === 0) return;
    this.isSearchDue = true;
    this.clock.after(SEARCH.everyMs, () => {
      for (const queue of this.resting) {
        this.resting.delete(queue);
        queue.missesLeft = SEARCH.misses;
        this.stir(queue);
        if (queue.next()) break;
      }
      this.isSearchDue = false;
      this.searchSoon();
    });
  }

  private changed(queue: QueueOf<Who>): void {
    this.stir(queue);
    if (queue.isEmpty) queue.lock.queue = undefined;
  }

  private lineFor({ slot }: LockRequest<Who>, claim: Claim, stance: Stance): SpotOf<Who>["line"] {
    const lane = stance === "waits" ? slot?.lane : undefined;
    return this.queueOf(claim).lineFor(stance, claim.mode, lane, this.clock.now());
  }

  private queueOf(claim: Claim): QueueOf<Who> {
    const lock = this.allocation.lockFor(claim);
    lock.queue ??= new LockQueue<LockRequest<Who>, Lock<Who>>(lock, SHORT_LINE);
    return lock.queue;
  }
}
