import type { Start } from "../../machines/state/records.js";
import type { System } from "../system/system.js";
import type { Timer } from "../system/timers.js";

/** The starts under one THROTTLE rule within its sliding period. */
export class Throttle {
  periodMs = 0;
  private expiry: Timer | undefined;

  constructor(
    private readonly id: string,
    private readonly gate: string,
    private readonly uses: System<"records" | "decisions" | "timers"> & {
      turns: { reopen(gate: string): void };
    },
  ) {}

  private get starts(): readonly Start[] {
    return this.uses.records.starts.get(this.id) ?? [];
  }

  count(token: number): void {
    this.uses.decisions.emit({ type: "filter.counted", id: this.id, token });
  }

  refund(token: number): void {
    if (!this.starts.findLast((start) => start.token === token)) return;
    this.uses.decisions.emit({ type: "filter.refunded", id: this.id, token });
    this.uses.turns.reopen(this.gate);
  }

  /** How many starts count now. The gate is looked at again when the oldest stops counting. */
  recent(): number {
    const { decisions, timers, turns } = this.uses;
    const { starts, periodMs } = this;
    const first = starts.findIndex(({ at }) => at + periodMs > decisions.now);
    const oldest = starts[first];
    timers.cancel(this.expiry);
    this.expiry = oldest && timers.at(oldest.at + periodMs, () => turns.reopen(this.gate));
    return oldest ? starts.length - first : 0;
  }
}
