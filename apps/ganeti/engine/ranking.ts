import type { Guest } from "./guest.js";
import type { Host } from "./host.js";
import type { Offers } from "./offers.js";
import type { Rule } from "./rules.js";
import type { Trial } from "./trial.js";

export interface Ranked {
  host: Host;
  score: number;
}

/**
 * The hosts that allow a try, from the best score on. Of equals the last comes first, as in
 * Ganeti. Only near ties are scored exactly, and only when their turn comes.
 */
export class Ranking {
  readonly refusals: { host: Host; rule: Rule }[] = [];
  private readonly open: Host[] = [];
  private readonly estimates: number[] = [];
  private exactScores: Map<Host, number> | undefined;

  constructor(
    private readonly trial: Trial,
    hosts: readonly Host[],
    private readonly attempt: (host: Host) => Rule | undefined,
  ) {
    for (const host of hosts) {
      const rule = attempt(host);
      if (rule) {
        this.refusals.push({ host, rule });
        continue;
      }
      this.open.push(host);
      this.estimates.push(trial.estimate());
    }
  }

  /** How many are still to be taken. */
  get size(): number {
    return this.open.length;
  }

  /** Leaves the trial at the try that it returns, ready to commit. */
  take(): Ranked | undefined {
    const { open, estimates } = this;
    if (open.length === 0) return undefined;
    const reach = Math.min(...estimates) + 2 * this.trial.board.tolerance;
    let best: Ranked | undefined;
    for (let i = 0; i < open.length; i++) {
      if ((estimates[i] as number) > reach) continue;
      const host = open[i] as Host;
      const score = this.scoreExactly(host);
      if (!best || score <= best.score) best = { host, score };
    }
    if (!best) return undefined;
    const position = open.indexOf(best.host);
    open.splice(position, 1);
    estimates.splice(position, 1);
    this.attempt(best.host);
    return best;
  }

  private scoreExactly(host: Host): number {
    this.exactScores ??= new Map();
    let score = this.exactScores.get(host);
    if (score === undefined) {
      this.attempt(host);
      score = this.trial.score();
      this.exactScores.set(host, score);
    }
    return score;
  }
}

/**
 * The same for the secondaries of a new guest on one primary. Ganeti ranks these by running sums,
 * so here the estimate is what breaks ties as it does. Bounds spare most estimates.
 */
export class SecondaryRanking {
  readonly refusals: { host: Host; rule: Rule }[] = [];
  private readonly open: Host[] = [];

  constructor(
    private readonly trial: Trial,
    private readonly guest: Guest,
    private readonly primary: Host,
    indices: readonly number[],
    /** From every host of the layout. */
    private readonly offers: () => Offers,
  ) {
    for (const index of indices) {
      const host = trial.layout.host(index);
      const rule = trial.barsNewSecondary(guest, primary, host);
      if (rule) this.refusals.push({ host, rule });
      else this.open.push(host);
    }
  }

  get size(): number {
    return this.open.length;
  }

  /** Gives nothing if all score more than `limit`. */
  take(limit = Infinity): Ranked | undefined {
    const { trial, guest, primary, open } = this;
    const offers = this.offers();
    trial.place(guest, primary);
    trial.estimate();
    const margin = offers.margin(trial.board);
    let best: Ranked | undefined;
    for (const host of open) {
      const toBeat = best?.score ?? limit;
      if ((offers.scores[host.site.index] as number) + margin > toBeat) continue;
      trial.place(guest, primary, host);
      const score = trial.estimate();
      if (!(score > toBeat)) best = { host, score };
    }
    if (!best) return undefined;
    open.splice(open.indexOf(best.host), 1);
    trial.place(guest, primary, best.host);
    return best;
  }
}
