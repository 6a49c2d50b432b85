import { Heap, NOWHERE, type Ranked } from "../../machines/scheduling/heap.js";

export interface Timer extends Ranked {
  readonly action: () => void;
}

/** How many timers one pass handles, so that a million equal delays stall nothing. */
const DUE_PER_PASS = 5_000;

/** Things to do at a time. Equal times go in the order in which they were set. */
export class Timers {
  private readonly heap = new Heap<Timer>();
  private count = 0;

  get next(): number | undefined {
    return this.heap.peek()?.priority;
  }

  at(time: number, action: () => void): Timer {
    const timer = { priority: time, order: this.count++, heapIndex: NOWHERE, action };
    this.heap.push(timer);
    return timer;
  }

  cancel(timer: Timer | undefined): void {
    if (timer) this.heap.remove(timer);
  }

  runDue(now: number): void {
    for (let left = DUE_PER_PASS; left > 0 && (this.next ?? Infinity) <= now; left--) {
      this.heap.pop()?.action();
    }
  }
}
