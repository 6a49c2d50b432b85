/** Who goes first: by `priority`, then by `order`, lowest first. */
export interface Rank {
  priority: number;
  order: number;
}

/** Something that stands in line. */
export interface Ranked extends Rank {
  /** Its place in the one heap that it is in, or `NOWHERE`. Only the heap writes this. */
  heapIndex: number;
}

export const NOWHERE = -1;

export function outranks(a: Rank, b: Rank): boolean {
  return a.priority < b.priority || (a.priority === b.priority && a.order < b.order);
}

/** Places that the first items have left are given back once they are this many, and half of all. */
const MIN_PLACES_TO_CLOSE = 32;

/**
 * A binary heap whose items know their place, so that any of them leaves in O(log n).
 * Library heaps search for the item, which would scan the backlog on every cancel.
 *
 * A sorted list is a heap too. So while items come in order and leave from the front, as they
 * mostly do, none of them moves.
 */
export class Heap<Item extends Ranked> {
  private readonly items: (Item | undefined)[] = [];
  private isSorted = true;
  /** How many places at the front are empty; none unless it is sorted. */
  private vacant = 0;
  /** An item's `heapIndex` is its place plus this, so that closing up changes no item. */
  private offset = 0;

  get size(): number {
    return this.items.length - this.vacant;
  }

  peek(): Item | undefined {
    return this.items[this.vacant];
  }

  push(item: Item): void {
    const last = this.isSorted ? this.items.at(-1) : undefined;
    if (last && outranks(item, last)) this.unsort();
    if (this.isSorted) this.put(item, this.items.length);
    else this.rise(item, this.items.length);
  }

  pop(): Item | undefined {
    const first = this.peek();
    if (first) this.remove(first);
    return first;
  }

  /** Does nothing if the item is not in this heap. */
  remove(item: Item): void {
    if (item.heapIndex < this.offset || this.items[this.placeOf(item)] !== item) return;
    if (this.size === 1) this.clear();
    else if (this.isSorted && item === this.peek()) this.vacateFront();
    else this.fillPlaceOf(item);
    item.heapIndex = NOWHERE;
  }

  /** The best `count` items, in order, at a cost that does not depend on the heap's size. */
  first(count: number): Item[] {
    this.closeUp();
    const found: Item[] = [];
    const frontier = new Heap<Ranked & { item: Item }>();
    const reach = (index: number): void => {
      const item = this.items[index];
      if (item) frontier.push({ priority: item.priority, order: item.order, heapIndex: 0, item });
    };
    reach(0);
    for (let next = frontier.pop(); next && found.length < count; next = frontier.pop()) {
      found.push(next.item);
      reach(2 * this.placeOf(next.item) + 1);
      reach(2 * this.placeOf(next.item) + 2);
    }
    return found;
  }

  private placeOf(item: Item): number {
    return item.heapIndex - this.offset;
  }

  private clear(): void {
    this.items.pop();
    this.closeUp();
    this.isSorted = true;
    this.offset = 0;
  }

  private vacateFront(): void {
    this.items[this.vacant++] = undefined;
    if (this.vacant >= Math.max(MIN_PLACES_TO_CLOSE, this.size)) this.closeUp();
  }

  private fillPlaceOf(item: Item): void {
    this.unsort();
    const place = this.placeOf(item);
    const last = this.items.pop();
    if (!last || last === item) return;
    this.sink(last, place);
    if (this.placeOf(last) === place) this.rise(last, place);
  }

  private unsort(): void {
    this.closeUp();
    this.isSorted = false;
  }

  private closeUp(): void {
    if (this.vacant === 0) return;
    this.items.splice(0, this.vacant);
    this.offset += this.vacant;
    this.vacant = 0;
  }

  private rise(item: Item, from: number): void {
    let index = from;
    while (index > 0) {
      const parent = this.items[(index - 1) >> 1];
      if (!parent || !outranks(item, parent)) break;
      this.put(parent, index);
      index = (index - 1) >> 1;
    }
    this.put(item, index);
  }

  private sink(item: Item, from: number): void {
    let index = from;
    while (2 * index + 1 < this.items.length) {
      const left = this.items[2 * index + 1];
      const right = 2 * index + 2 < this.items.length ? this.items[2 * index + 2] : undefined;
      const child = left && right && outranks(right, left) ? right : left;
      if (!child || !outranks(child, item)) break;
      const vacated = this.placeOf(child);
      this.put(child, index);
      index = vacated;
    }
    this.put(item, index);
  }

  private put(item: Item, index: number): void {
    this.items[index] = item;
    item.heapIndex = index + this.offset;
  }
}
