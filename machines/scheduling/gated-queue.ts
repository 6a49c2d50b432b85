import { Heap, NOWHERE, outranks, type Ranked } from "./heap.js";
import { Meter, type WaitCause, Waiter } from "./waits.js";

/** Something that may hold a job back: a free slot for an operation, a rate limit, a pause. */
export interface Gate {
  /** Equal names mean the same gate. */
  readonly name: string;
  /** Why nobody may pass now, or nothing if the gate is open. */
  closedFor(): WaitCause | undefined;
}

export class Queued extends Waiter implements Ranked {
  priority = 0;
  order = 0;
  heapIndex = NOWHERE;
  lane: Lane<this> | undefined;
}

/** The items that must pass the same gates. It ranks as its best item does. */
class Lane<Item extends Ranked> implements Ranked {
  priority = 0;
  order = 0;
  heapIndex = NOWHERE;
  readonly items = new Heap<Item>();
  closedAt: Gate | undefined;

  constructor(
    readonly queue: { add(item: Item): void; remove(item: Item): void },
    readonly name: string,
    readonly gates: readonly Gate[],
    readonly meter: Meter,
  ) {}
}

/** How many items one `peek` may move to new lanes, so that it returns within milliseconds. */
const MOVES_PER_PEEK = 2_000;

/**
 * A priority queue that offers only items whose gates are all open. A closed gate sets a whole
 * lane aside at once, so items that cannot pass cost nothing, however many they are.
 */
export class GatedQueue<Item extends Queued> {
  /** The last `peek` gave up before it knew the answer. Ask again. */
  undecided = false;
  size = 0;
  private lanes = new Map<string, Lane<Item>>();
  private readonly open = new Heap<Lane<Item>>();
  private readonly closed = new Map<string, Set<Lane<Item>>>();

  constructor(
    private readonly gatesOf: (item: Item) => readonly Gate[],
    private readonly now: () => number,
  ) {}

  add(item: Item): void {
    const gates = this.gatesOf(item);
    const name =
      gates.length === 1 && gates[0]
        ? gates[0].name
        : JSON.stringify(gates.map((gate) => gate.name));
    let lane = this.lanes.get(name);
    if (!lane) {
      lane = new Lane(this, name, gates, new Meter("slot", this.now()));
      this.lanes.set(name, lane);
    }
    this.size++;
    item.lane = lane;
    item.follow(lane.meter, this.now());
    lane.items.push(item);
    if (lane.items.peek() === item) this.rank(lane);
  }

  /** The item must be in this queue. */
  remove(item: Item): void {
    const { lane } = item;
    if (!lane) return;
    this.size--;
    item.lane = undefined;
    lane.items.remove(item);
    this.rank(lane);
  }

  /** The best item that may pass now. */
  peek(): Item | undefined {
    this.undecided = false;
    if (this.size === 0) return undefined;
    let moves = 0;
    for (let lane = this.open.peek(); lane; lane = this.open.peek()) {
      const item = lane.items.peek();
      if (!item || this.lanes.get(lane.name) === lane) {
        if (this.closeIfBlocked(lane)) continue;
        return item;
      }
      this.undecided = ++moves > MOVES_PER_PEEK;
      if (this.undecided) break;
      this.remove(item);
      this.add(item);
    }
    return undefined;
  }

  /** The best `count` items, whether or not they may pass. */
  first(count: number): Item[] {
    const closed = [...this.closed.values()].flatMap((lanes) => [...lanes]);
    return [...this.open.first(count), ...closed]
      .flatMap((lane) => lane.items.first(count))
      .sort((a, b) => (outranks(a, b) ? -1 : 1))
      .slice(0, count);
  }

  /** To be called whenever a gate may have opened. */
  reopen(gate: string): void {
    const lanes = this.closed.get(gate);
    if (!lanes) return;
    this.closed.delete(gate);
    for (const lane of lanes) {
      lane.closedAt = undefined;
      this.rank(lane);
    }
  }

  /** To be called when `gatesOf` may answer differently. Items move as they reach the front. */
  reroute(): void {
    this.lanes = new Map();
    for (const gate of [...this.closed.keys()]) this.reopen(gate);
  }

  private closeIfBlocked(lane: Lane<Item>): boolean {
    for (const gate of lane.gates) {
      const cause = gate.closedFor();
      if (!cause) continue;
      this.open.remove(lane);
      lane.closedAt = gate;
      lane.meter.blame(cause, this.now());
      this.closed.set(gate.name, (this.closed.get(gate.name) ?? new Set()).add(lane));
      return true;
    }
    return false;
  }

  /** Puts a lane where its best item says, or forgets it if it has none. */
  private rank(lane: Lane<Item>): void {
    this.open.remove(lane);
    const best = lane.items.peek();
    if (!best) {
      this.forget(lane);
    } else if (!lane.closedAt) {
      lane.priority = best.priority;
      lane.order = best.order;
      this.open.push(lane);
    }
  }

  private forget(lane: Lane<Item>): void {
    if (this.lanes.get(lane.name) === lane) this.lanes.delete(lane.name);
    if (!lane.closedAt) return;
    const others = this.closed.get(lane.closedAt.name);
    others?.delete(lane);
    if (others?.size === 0) this.closed.delete(lane.closedAt.name);
  }
}
