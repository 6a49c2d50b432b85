/** The best place for one new guest among given candidates. */

import type { Guest } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { Offers, shapeOf } from "../engine/offers.js";
import { type Ranked, Ranking, SecondaryRanking } from "../engine/ranking.js";
import { type Outcome, type SearchOptions, Trial } from "../engine/trial.js";
import { figure } from "../model/policy.js";
import {
  type Candidates,
  type FailureCounts,
  noFailures,
  type Pairs,
  policyCheckFor,
  requireSome,
} from "./candidates.js";
import { Redundancy, type RedundancyOptions } from "./redundancy.js";

export interface PlaceOptions extends SearchOptions, RedundancyOptions {
  /** `false` drops the check that any one node could still be evacuated. */
  capacityChecks?: boolean;
}

/** A score, or for dedicated nodes the allocations lost and the disk left. Compared in order. */
export type Cost = readonly number[];

export interface Attempt {
  best: (Outcome & { cost: Cost }) | undefined;
  successes: number;
  failures: FailureCounts;
}

export type Placer = (
  layout: Layout,
  guest: Guest,
  candidates: Candidates,
  options: PlaceOptions,
) => Attempt;

export function compareCosts(a: Cost, b: Cost): number {
  const position = a.findIndex((value, i) => value !== b[i]);
  return position < 0 ? 0 : (a[position] ?? 0) - (b[position] ?? 0);
}

/** Counts what a search meets, whatever it minimises. */
export class Search {
  readonly trial: Trial;
  readonly attempt: Attempt = { best: undefined, successes: 0, failures: noFailures() };
  private readonly breachOn: ReturnType<typeof policyCheckFor>;

  constructor(
    layout: Layout,
    readonly guest: Guest,
    protected readonly options: PlaceOptions,
  ) {
    this.trial = new Trial(layout, options);
    this.breachOn = policyCheckFor(guest);
  }

  /** Whether the guest may have this primary. If not, so many candidates fail at once. */
  admits(primary: Host, candidates: number): boolean {
    const breach = this.breachOn(primary);
    if (breach) this.tell(primary, "policy", breach.explain);
    const refusal = breach ?? this.trial.barsNew(this.guest, primary);
    if (refusal) this.attempt.failures[refusal.failure] += candidates;
    return !refusal;
  }

  protected tell({ site }: Host, rule: string, explain: () => string): void {
    const { name } = this.guest.instance;
    this.options.onRefusal?.({ instance: name, node: site.name, rule, message: explain() });
  }
}

interface Choice {
  primary: Host;
  secondary?: Host;
  score: number;
}

class ScoreSearch extends Search {
  private readonly redundancy =
    this.options.capacityChecks === false
      ? undefined
      : new Redundancy(this.trial.layout, this.options);

  private offers: Offers | undefined;

  bestSingle(indices: number[]): Choice | undefined {
    const { trial, guest } = this;
    const admitted = indices
      .map((i) => trial.layout.host(i))
      .filter((host) => this.admits(host, 1));
    const safe = this.firstSafe(new Ranking(trial, admitted, (host) => trial.place(guest, host)));
    return safe && { primary: safe.host, score: safe.score };
  }

  bestPair(pairs: Pairs): Choice | undefined {
    const { trial, guest } = this;
    const offers = (): Offers => {
      if (!this.offers) {
        this.offers = new Offers(trial, trial.layout.hosts, "secondary", "all");
        this.offers.collect(guest, shapeOf(guest, "secondary"));
      }
      return this.offers;
    };
    let best: Choice | undefined;
    for (const pair of pairs) {
      const primary = trial.layout.host(pair.primary);
      if (!this.admits(primary, pair.secondaries.length)) continue;
      const ranking = new SecondaryRanking(trial, guest, primary, pair.secondaries, offers);
      const safe = this.firstSafe(ranking, best?.score);
      if (safe && !(best && best.score < safe.score))
        best = { primary, secondary: safe.host, score: safe.score };
    }
    return best;
  }

  /**
   * Takes from the ranking until a place keeps the cluster redundant. Ganeti counts the places
   * that fail this check, so one that cannot beat `toBeat` is passed over only if there is none.
   */
  private firstSafe(ranking: Ranking | SecondaryRanking, toBeat?: number): Ranked | undefined {
    const { attempt, redundancy, trial } = this;
    for (const { rule } of ranking.refusals) attempt.failures[rule.failure]++;
    while (ranking.size > 0 && !redundancy?.hopeless) {
      const candidates = ranking.size;
      const next = ranking.take(redundancy ? undefined : toBeat);
      const weak = redundancy?.weakHost(trial.commit().layout);
      if (!weak) {
        attempt.successes += candidates;
        return next;
      }
      this.blame(weak, next?.host ?? weak, 1);
    }
    if (ranking.size > 0 && redundancy?.hopeless)
      this.blame(redundancy.hopeless, redundancy.hopeless, ranking.size);
    return undefined;
  }

  private blame(weak: Host, tried: Host, candidates: number): void {
    this.attempt.failures.FailN1 += candidates;
    const explain = (): string =>
      `if ${weak.site.name} failed, its group could not take over its ${weak.primaryCount} instances, of ${figure(weak.instanceMemory)} MiB`;
    this.tell(tried, "group-n+1", explain);
  }
}

/** Minimises the score. Of equals the last candidate wins. */
export const placeByScore: Placer = (layout, guest, candidates, options) => {
  requireSome(candidates);
  const search = new ScoreSearch(layout, guest, options);
  const { trial, attempt } = search;
  const best =
    candidates.nodes === 1
      ? search.bestSingle(candidates.primaries)
      : search.bestPair(candidates.pairs);
  if (!best) return attempt;
  trial.place(guest, best.primary, best.secondary);
  const placed = trial.commit();
  attempt.best = { layout: placed.layout, guest: placed.guest, cost: [best.score] };
  return attempt;
};
