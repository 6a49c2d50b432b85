/** Rates on a chart's arrows, from totals that are read whenever a page asks. */

import type { Arrow } from "../states.js";

/** A rate is averaged over this long, or over as much of it as a page has been asking. */
const WINDOW_MS = 10_000;

export interface Total extends Arrow {
  /** How often the arrow has been followed. */
  total: number;
}

export interface Flow extends Total {
  perSecond: number;
}

export class Traffic {
  /** Oldest first. */
  private readings: { at: number; epoch: number; totals: Total[] }[] = [];

  /** Each supervisor counts from zero, so only the totals of one epoch can be compared. */
  flowsOf(totals: Total[], epoch: number, at: number): Flow[] {
    this.readings = this.readings.filter(
      (past) => past.epoch === epoch && at - past.at <= WINDOW_MS,
    );
    const [oldest] = this.readings;
    this.readings.push({ at, epoch, totals });
    return totals.map(({ from, to, total }) => {
      if (!oldest || oldest.at === at) return { from, to, total, perSecond: 0 };
      const then = oldest.totals.find((past) => past.from === from && past.to === to)?.total ?? 0;
      return { from, to, total, perSecond: (1_000 * Math.max(0, total - then)) / (at - oldest.at) };
    });
  }
}
