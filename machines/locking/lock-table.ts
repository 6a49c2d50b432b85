import type { Rank } from "../scheduling/heap.js";
import { Allocation, type HoldListener } from "./allocation.js";
import { type Claim, type ClaimMode, conflicts, GLOBAL_LEVEL } from "./claims.js";
import { type LockClock, LockLines } from "./lines.js";
import { type Hold, type Lock, LockRequest, type Owner, type SpotOf } from "./lock.js";
import {
  type Blocked,
  claimsToReserve,
  countOvertakers,
  PATIENCE,
  RESERVATION_TERMS_MS,
} from "./patience.js";
import type { Terms } from "./terms.js";

export type Acquisition =
  | { outcome: "granted" }
  | { outcome: "blocked" }
  | { outcome: "out-of-order"; held: number; asked: number };

/**
 * What has become of an owner. One that is `called` is to `accept` its locks once it has a slot.
 * One that is `pressed` keeps a request of a better priority waiting.
 */
export interface News<Who> {
  outcome: "granted" | "called" | "blocked" | "pressed";
  owner: Owner<Who>;
}

/** What keeps a request waiting: a holder of the lock, or else a request ahead in its line. */
export interface Obstacle<Who> {
  lock: Lock<Who>;
  mode: ClaimMode;
  hold: Hold<Who> | undefined;
  ahead: SpotOf<Who> | undefined;
}

/**
 * Grants locks together and in order (P3, P4). A waiter holds none of what it asks for. It stands
 * in the line of one lock that it lacks, and `patience.ts` says when it also reserves the others.
 *
 * There is no deadlock. Whoever waits at a level holds only earlier levels, and reserves no later
 * ones. So it waits for a holder, who can only wait at a later level, or for a better-ranked
 * request, which waits at the same level or a later one. Such a chain cannot come round.
 */
export class LockTable<Who> {
  readonly allocation: Allocation<Who>;
  private readonly lines: LockLines<Who>;
  private readonly pressed: Owner<Who>[] = [];

  constructor(
    levelCount: number,
    private readonly clock: LockClock,
    onChange: HoldListener<Who>,
  ) {
    this.allocation = new Allocation(levelCount, clock.now, onChange);
    this.lines = new LockLines(this.allocation, clock);
  }

  /** A request that is blocked waits, until `next` has news of its owner or it is withdrawn. */
  request(owner: Owner<Who>, wanted: readonly Claim[], terms: Terms): Acquisition {
    const held = owner.holds.at(-1)?.lock.level;
    let claims = wanted;
    let { choice } = terms;
    if (held !== undefined) {
      const lacks = (claim: Claim): boolean => !this.allocation.has(owner, claim);
      claims = wanted.filter(lacks);
      const lacking = choice?.claims.filter(lacks) ?? [];
      if (choice && choice.claims.length - lacking.length >= choice.atLeast) choice = undefined;
      const asked = (claims[0] ?? (choice && lacking[0]))?.level;
      if (asked !== undefined && asked <= held) return { outcome: "out-of-order", held, asked };
    }
    owner.priority = terms.priority;
    owner.order = terms.order;
    const [first] = claims;
    const lacksSlot = terms.slot?.isMet === false;
    if (!choice && !lacksSlot && claims.every((claim) => this.isFree(claim, terms))) {
      for (const claim of claims) this.allocation.take(owner, claim);
      return { outcome: "granted" };
    }
    const { serial } = this.allocation;
    const request = new LockRequest(owner, claims, { ...terms, choice }, this.clock.now(), serial);
    owner.request = request;
    this.lines.listChoice(request, true);
    if (this.waitIfBlocked(request, false)) return { outcome: "blocked" };
    if (!lacksSlot || !first) {
      this.grant(request);
      return { outcome: "granted" };
    }
    this.standAt(request, [{ claim: first }]);
    for (const { line } of request.spots) this.lines.stir(line.queue);
    return { outcome: "blocked" };
  }

  /** To be called after each hold that ends or weakens. */
  released(lock: Lock<Who>): void {
    this.lines.released(lock);
  }

  /** Looks at the best request that may be able to go on. Call until it gives nothing. */
  next(): News<Who> | undefined {
    const pressed = this.pressed.pop();
    if (pressed) return { outcome: "pressed", owner: pressed };
    const woken = this.lines.wake();
    if (!woken) return undefined;
    const { request, queue, isFirst } = woken;
    const { owner } = request;
    if (!isFirst) request.overtaken = 0;
    queue.missesLeft--;
    if (this.waitIfBlocked(request, isFirst)) return { outcome: "blocked", owner };
    queue.missesLeft++;
    if (!request.slot) {
      this.grant(request);
      return { outcome: "granted", owner };
    }
    request.isCalled = true;
    this.reserve(request);
    this.lines.stir(queue);
    return { outcome: "called", owner };
  }

  /** Grants a called request. False means that a better one has taken a lock, and that it waits again. */
  accept({ request }: Owner<Who>): boolean {
    if (!request) return false;
    request.isCalled = false;
    if (this.waitIfBlocked(request, false)) return false;
    this.grant(request);
    return true;
  }

  /** Ends the owner's wait, if any. */
  withdraw(owner: Owner<Who>): void {
    const { request } = owner;
    if (!request) return;
    owner.request = undefined;
    request.insists?.cancelLapse?.();
    for (const spot of request.spots) this.lines.leave(spot);
    for (const spot of request.reservations) this.lines.leave(spot);
    this.lines.listChoice(request, false);
  }

  reprioritize(owner: Owner<Who>, priority: number): void {
    const { request } = owner;
    owner.priority = priority;
    if (!request) return;
    request.priority = priority;
    for (const spot of [...request.spots, ...request.reservations]) this.lines.rerank(spot);
    for (const spot of request.spots) this.press(spot);
  }

  /** Leaves the owner with exactly `claims`, which its holds must cover. */
  keepOnly(owner: Owner<Who>, claims: readonly Claim[], since = this.clock.now()): void {
    if (claims.length === 0) this.allocation.releaseAll(owner);
    else this.allocation.assign(owner, claims, since);
  }

  /** The best priority among those who wait for what the owner holds. */
  urgencyOf({ holds }: Owner<Who>): number {
    let best = Infinity;
    for (const { lock, mode } of holds)
      if (lock.queue) best = Math.min(best, lock.queue.urgencyAgainst(mode));
    return best;
  }

  /**
   * What keeps the owner waiting, until any one of these passes. There are none if it does not wait,
   * or only for a slot. They are where it stands in line if it can: that is what it holds back others by.
   */
  obstaclesOf({ request }: Owner<Who>): Obstacle<Who>[] {
    if (!request) return [];
    const { blocked, toWatch } = this.findBlocked(request);
    const standsAt = new Set(request.spots.map(({ line }) => line.queue.lock));
    const watched = blocked.filter(({ lock }) => standsAt.has(lock));
    return (watched.length === toWatch.length ? watched : toWatch).map(
      ({ lock, claim: { mode } }) => {
        const hold = lock.oldestAgainst(mode);
        return { lock, mode, hold, ahead: hold ? undefined : lock.queue?.aheadOf(request, mode) };
      },
    );
  }

  /** Puts a request where it has to wait, if it has to. One that was first in line loses patience. */
  private waitIfBlocked(request: LockRequest<Who>, wasFirst: boolean): boolean {
    let { blocked, toWatch } = this.findBlocked(request);
    if (toWatch.length === 0) return false;
    if (wasFirst && !request.insists) {
      for (const each of blocked) request.overtaken += countOvertakers(request, each);
      request.countedUpTo = this.allocation.serial;
      const claims = request.overtaken >= PATIENCE && claimsToReserve(request, blocked);
      if (claims) {
        this.insist(request, claims);
        ({ toWatch } = this.findBlocked(request));
      }
    }
    this.standAt(request, toWatch);
    this.reserve(request);
    return true;
  }

  /**
   * The claims that cannot be granted, and the fewest of them to watch: those held longest, since
   * they are the likeliest to stay so. There are none to watch if the request could be granted.
   */
  private findBlocked(request: LockRequest<Who>): Record<"blocked" | "toWatch", Blocked<Who>[]> {
    const { claims, choice, insists } = request;
    const needed = this.blockedAmong(claims, request);
    const chosen = choice ? this.blockedAmong(choice.claims, request) : [];
    const blocked = choice ? [...needed, ...chosen] : needed;
    let [longest] = needed;
    if (longest) {
      // The global lock is waited for first, and reservations are made level by level.
      const { level } = longest.claim;
      const lastLevel = insists || level === GLOBAL_LEVEL ? level : Infinity;
      for (const each of needed)
        if (each.claim.level <= lastLevel && each.heldSince < longest.heldSince) longest = each;
      return { blocked, toWatch: [longest] };
    }
    const spare = choice ? choice.claims.length - choice.atLeast : 0;
    if (chosen.length <= spare) return { blocked, toWatch: [] };
    chosen.sort((a, b) => a.heldSince - b.heldSince || 0);
    return { blocked, toWatch: chosen.slice(0, spare + 1) };
  }

  private blockedAmong(claims: readonly Claim[], rank: Rank): Blocked<Who>[] {
    const blocked: Blocked<Who>[] = [];
    for (const claim of claims) {
      const lock = this.allocation.find(claim.level, claim.name);
      if (!lock || lock.isFreeFor(rank, claim.mode)) continue;
      blocked.push({ claim, lock, heldSince: lock.oldestAgainst(claim.mode)?.serial ?? Infinity });
    }
    return blocked;
  }

  private isFree({ level, name, mode }: Claim, rank: Rank): boolean {
    return this.allocation.find(level, name)?.isFreeFor(rank, mode) ?? true;
  }

  private standAt(request: LockRequest<Who>, watched: readonly { claim: Claim }[]): void {
    const { spots, choice, slot } = request;
    watched.forEach(({ claim }, index) => {
      const stance = choice && claim.name !== undefined ? "watches" : "waits";
      const spot = spots[index];
      if (spot) this.lines.move(spot, claim, stance);
      else spots.push(this.lines.join(request, claim, stance));
    });
    if (spots.length > watched.length)
      for (const spot of spots.splice(watched.length)) this.lines.leave(spot);
    for (const spot of spots) {
      slot?.waiter.follow(spot.line.meter, this.clock.now());
      this.press(spot);
    }
  }

  private press(spot: SpotOf<Who>): void {
    const { spots, queue, mode } = spot.line;
    if (spots.peek() !== spot) return;
    for (let hold = queue.lock.newest; hold; hold = hold.earlier)
      if (spot.priority < hold.owner.priority && conflicts(hold.mode, mode))
        this.pressed.push(hold.owner);
  }

  private insist(request: LockRequest<Who>, claims: readonly Claim[]): void {
    const termMs = RESERVATION_TERMS_MS[request.lapses];
    const lapse = (): void => {
      request.insists = undefined;
      request.lapses++;
      request.foundUpTo = this.allocation.serial;
      this.reserve(request);
    };
    request.insists = { claims, cancelLapse: termMs && this.clock.after(termMs, lapse) };
  }

  /** Makes a request's reservations what they should be: all if it is called, else up to where it waits. */
  private reserve(request: LockRequest<Who>): void {
    const { reservations, isCalled, insists, spots } = request;
    if (!isCalled && !insists && reservations.length === 0) return;
    const level = spots[0]?.line.queue.lock.level ?? GLOBAL_LEVEL;
    const wanted = isCalled
      ? request.claims
      : (insists?.claims.filter((claim) => claim.level <= level) ?? []);
    for (const spot of reservations.splice(wanted.length)) this.lines.leave(spot);
    for (const claim of wanted.slice(reservations.length))
      reservations.push(this.lines.join(request, claim, "reserves"));
  }

  private grant(request: LockRequest<Who>): void {
    const { owner, claims, choice } = request;
    const chosen = choice?.claims.filter((claim) => this.isFree(claim, request)) ?? [];
    for (const claim of claims) this.allocation.take(owner, claim);
    for (const claim of chosen.slice(0, choice?.atMost)) this.allocation.take(owner, claim);
    this.withdraw(owner);
  }
}
