import { Heap, NOWHERE, outranks, type Rank, type Ranked } from "../scheduling/heap.js";
import { FOR_LOCK, Meter } from "../scheduling/waits.js";
import { type ClaimMode, conflicts, isOutright } from "./claims.js";

/** What a queue needs to know of a request, and of its lock. */
interface Waiting {
  readonly isCalled: boolean;
}
interface Guarded {
  readonly isOfLevel: boolean;
  readonly sharers: number;
  admits(mode: ClaimMode): boolean;
  isFreeFor(rank: Rank, mode: ClaimMode): boolean;
}

/**
 * How a request stands at a lock. One that `waits` is woken by a release, and holds later requests
 * back. One that `watches` has a choice, and is only woken. One that `reserves` only holds back.
 */
export type Stance = "waits" | "watches" | "reserves";

/** Where a request stands in one line. */
export interface Spot<Request extends Waiting, Lock extends Guarded> extends Ranked {
  readonly request: Request;
  line: Line<Request, Lock>;
}

/** Those at one lock who are alike in all but rank. A line is forgotten once it is empty. */
export interface Line<Request extends Waiting, Lock extends Guarded> {
  readonly queue: LockQueue<Request, Lock>;
  readonly stance: Stance;
  readonly mode: ClaimMode;
  readonly lane: string | undefined;
  readonly spots: Heap<Spot<Request, Lock>>;
  /** Sharers stay in line until each gets a slot, and that is no wait for the lock. */
  readonly meter: Meter;
}

/** Those who wait for one lock. It ranks as the request that it would wake next. */
export class LockQueue<Request extends Waiting, Lock extends Guarded> implements Ranked {
  priority = 0;
  order = 0;
  heapIndex = NOWHERE;
  /** The priority of whoever was woken last. Minus infinity if nobody has been since the last release. */
  lastWoken = Infinity;
  /** For listings: all whose choice has this lock, whether or not they watch it now. */
  choosers: Map<Request, ClaimMode> | undefined;
  private readonly lines: Line<Request, Lock>[] = [];

  constructor(
    readonly lock: Lock,
    /** How many more may be woken in vain before the line rests. */
    public missesLeft: number,
  ) {}

  get isEmpty(): boolean {
    return this.lines.length === 0 && !this.choosers?.size;
  }

  /** Finds or makes a line, which somebody must then join. */
  lineFor(
    stance: Stance,
    mode: ClaimMode,
    lane: string | undefined,
    now: number,
  ): Line<Request, Lock> {
    for (const line of this.lines)
      if (line.mode === mode && line.stance === stance && line.lane === lane) return line;
    const meter = lane === undefined || mode === "exclusive" ? FOR_LOCK : new Meter("lock", now);
    const line = { queue: this, stance, mode, lane, spots: new Heap<Spot<Request, Lock>>(), meter };
    this.lines.push(line);
    return line;
  }

  /** Takes a spot out of its line, and forgets the line if that was the last. */
  remove(spot: Spot<Request, Lock>): void {
    const { line } = spot;
    line.spots.remove(spot);
    if (line.spots.size === 0) this.lines.splice(this.lines.indexOf(line), 1);
  }

  /** Somebody ahead of `rank` whom a request in this mode must not overtake. */
  aheadOf(rank: Rank, mode: ClaimMode): Spot<Request, Lock> | undefined {
    for (const line of this.lines) {
      const first = line.spots.peek();
      if (first && outranks(first, rank) && this.holdsBack(line, mode)) return first;
    }
    return undefined;
  }

  /**
   * The best request that could have the lock now. One that others may pass might never see the
   * lock free, so the best of those is also woken once by each release, to count who has passed.
   */
  next(): Request | undefined {
    const isFresh = this.lastWoken === -Infinity;
    let best: Spot<Request, Lock> | undefined;
    for (const line of this.lines) {
      const first = line.spots.peek();
      if (!first || line.stance === "reserves" || first.request.isCalled) continue;
      if (best && !outranks(first, best)) continue;
      const isDue = this.lock.admits(line.mode) || (isFresh && this.mayBePassed(line));
      if (isDue && !this.aheadOf(first, line.mode)) best = first;
    }
    return best?.request;
  }

  /** The best priority among those whom a hold in this mode keeps waiting. */
  urgencyAgainst(mode: ClaimMode): number {
    const opposed = this.lines.filter((line) => conflicts(line.mode, mode));
    return Math.min(...opposed.map(({ spots }) => spots.peek()?.priority ?? Infinity));
  }

  /** Notes for each line of sharers whether it is the lock that they wait for, or a slot. */
  account(now: number): void {
    for (const { meter, mode, spots } of this.lines) {
      const first = meter !== FOR_LOCK && spots.peek();
      if (first) meter.blame(this.lock.isFreeFor(first, mode) ? "slot" : "lock", now);
    }
  }

  get length(): number {
    let length = this.choosers?.size ?? 0;
    for (const { stance, spots } of this.lines) if (stance === "waits") length += spots.size;
    return length;
  }

  /** The first `count` who wait, in order and those with a choice last, with the mode that each wants. */
  first(count: number): { request: Request; mode: ClaimMode }[] {
    const listed = this.lines
      .filter(({ stance }) => stance === "waits")
      .flatMap(({ spots }) => spots.first(count))
      .sort((a, b) => (outranks(a, b) ? -1 : 1))
      .map(({ request, line }) => ({ request, mode: line.mode }));
    for (const [request, mode] of this.choosers ?? []) {
      if (listed.push({ request, mode }) >= count) break;
    }
    return listed.slice(0, count);
  }

  private holdsBack(line: Line<Request, Lock>, mode: ClaimMode): boolean {
    if (line.stance === "watches" || !conflicts(line.mode, mode)) return false;
    return isOutright(mode) || !this.mayBePassed(line);
  }

  /** A waiter for "all" lets requests for names pass, unless every name is held. */
  private mayBePassed({ stance, mode }: Line<Request, Lock>): boolean {
    if (stance !== "waits") return stance === "watches";
    return this.lock.isOfLevel && isOutright(mode) && this.lock.sharers === 0;
  }
}
