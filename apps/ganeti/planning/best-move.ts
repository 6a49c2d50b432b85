import { type Guest, NOWHERE, type Role } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import { Offers, shapeOf } from "../engine/offers.js";
import { FAILOVER, type Route } from "../engine/routes.js";
import type { Trial } from "../engine/trial.js";

/** A guest that may move. */
export interface Mover {
  guest: Guest;
  readonly shapes: Record<Role, string>;
}

export interface Candidate {
  mover: Mover;
  route: Route;
  target: Host | undefined;
  /** The route's place among the guest's. */
  rank: number;
  score: number;
}

/** Guests of one shape stand together, so that they share their offers. */
export function moversOf(guests: readonly Guest[]): Mover[] {
  const movers = guests.map((guest) => ({
    guest,
    shapes: { primary: shapeOf(guest, "primary"), secondary: shapeOf(guest, "secondary") },
  }));
  return movers.sort(({ shapes: { primary: a } }, { shapes: { primary: b } }) =>
    a < b ? -1 : Number(a > b),
  );
}

/**
 * Finds the move that lowers the score most. Bounds rule out most candidates and estimates nearly
 * all the rest; the few left are scored exactly, so the choice is that of a plain search.
 */
export class MoveSearch {
  private readonly targets: readonly Host[];
  private readonly offers: Record<Role, Record<"all" | "hard", Offers>>;
  private readonly shortlist: Candidate[] = [];
  /** No estimate above this can be the best. */
  private reach: number;

  constructor(private readonly trial: Trial) {
    this.targets = trial.layout.online;
    const offersFor = (role: Role) => ({
      all: new Offers(trial, this.targets, role, "all"),
      hard: new Offers(trial, this.targets, role, "hard"),
    });
    this.offers = { primary: offersFor("primary"), secondary: offersFor("secondary") };
    this.reach = trial.board.score + trial.board.tolerance;
  }

  consider(mover: Mover, routes: readonly Route[]): void {
    for (let rank = 0; rank < routes.length; rank++) {
      const route = routes[rank] as Route;
      if (route === FAILOVER) this.attempt(mover, route, undefined, rank);
      else this.scan(mover, route, rank);
    }
  }

  /** Of equals, the first by guest, then target, then route. Leaves the trial ready to commit it. */
  best(): Candidate | undefined {
    const { trial } = this;
    const place = ({ target }: Candidate): number => target?.site.index ?? NOWHERE;
    const finalists = this.shortlist
      .filter(({ score }) => score <= this.reach)
      .sort(
        (a, b) =>
          a.mover.guest.index - b.mover.guest.index || place(a) - place(b) || a.rank - b.rank,
      );
    let best: Candidate | undefined;
    for (const finalist of finalists) {
      trial.move(finalist.mover.guest, finalist.route, finalist.target);
      const score = trial.score();
      if (score < (best ?? trial.board).score) best = { ...finalist, score };
    }
    if (best) trial.move(best.mover.guest, best.route, best.target);
    return best;
  }

  private scan(mover: Mover, route: Route, rank: number): void {
    const { trial, targets } = this;
    const { guest } = mover;
    const role = route.primary === "target" ? "primary" : "secondary";
    const strictness = role === "primary" ? route.primaryLimits : route.secondaryLimits;
    const offers = this.offers[role][trial.limitsFor(strictness, guest) === "all" ? "all" : "hard"];
    offers.collect(guest, mover.shapes[role]);
    if (offers.lowest === Infinity || trial.move(guest, route)) return;
    trial.estimate();
    const margin = offers.margin(trial.board);
    if (offers.lowest + margin > this.reach) return;
    for (let position = 0; position < targets.length; position++) {
      if ((offers.scores[position] as number) + margin > this.reach) continue;
      const target = targets[position] as Host;
      const { index } = target.site;
      if (index !== guest.primary && index !== guest.secondary)
        this.attempt(mover, route, target, rank);
    }
  }

  private attempt(mover: Mover, route: Route, target: Host | undefined, rank: number): void {
    if (this.trial.move(mover.guest, route, target)) return;
    const score = this.trial.estimate();
    if (score > this.reach) return;
    this.shortlist.push({ mover, route, target, rank, score });
    this.reach = Math.min(this.reach, score + 2 * this.trial.board.tolerance);
  }
}
