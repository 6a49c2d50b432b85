import { Timers } from "../../actors/system/timers.js";
import type { Cancel, Clock } from "../environment.js";

/** Taken now, in case a test fakes the timers later. */
const { setImmediate } = globalThis;

/** Time that stands still until it is moved. What is due at once still runs by itself. */
export class VirtualClock implements Clock {
  /** Hears whenever something is set to run. */
  onActivity: (() => void) | undefined;
  private readonly timers = new Timers();
  private pending = 0;

  constructor(private time: number) {}

  now(): number {
    return this.time;
  }

  elapsed(): number {
    return this.time;
  }

  after(ms: number, action: () => void): Cancel {
    const timer = this.timers.at(this.time + Math.ceil(ms), action);
    if (ms <= 0) this.moveTo(this.time);
    return () => this.timers.cancel(timer);
  }

  soon(action: () => void): void {
    this.pending++;
    this.onActivity?.();
    setImmediate(() => {
      this.pending--;
      action();
    });
  }

  /** Timers that it passes fire late, and once, as they do when a machine wakes from sleep. */
  moveTo(time: number): void {
    this.time = Math.max(this.time, time);
    this.soon(() => {
      this.timers.runDue(this.time);
      if ((this.timers.next ?? Infinity) <= this.time) this.moveTo(this.time);
    });
  }

  /** Resolves once nothing more happens without time passing. */
  async settled(): Promise<void> {
    do await new Promise((resolve) => setImmediate(resolve));
    while (this.pending > 0);
  }
}
