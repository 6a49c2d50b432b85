import { type Guest, isPaired } from "../engine/guest.js";
import type { Layout } from "../engine/layout.js";
import {
  FAILOVER,
  FAILOVER_AND_REPLACE,
  FAILOVER_TO_ANY,
  REPLACE_AND_FAILOVER,
  REPLACE_PRIMARY,
  REPLACE_SECONDARY,
  type Route,
} from "../engine/routes.js";
import type { Refusal } from "../engine/rules.js";
import { optimalScoreOf } from "../engine/score.js";
import { Trial } from "../engine/trial.js";
import { isMovable } from "../model/traits.js";
import { MoveSearch, moversOf } from "./best-move.js";
import { type Move, moveOf } from "./moves.js";

export interface BalanceOptions {
  /** Negative, as by default, for no limit. */
  maxMoves?: number;
  /** Stop this close to the lowest possible score. */
  minScore?: number;
  /** At a score of `minGainLimit` or less, stop at a move that gains less than `minGain`. */
  minGain?: number;
  minGainLimit?: number;
  /** `false` forbids replacing a secondary. */
  diskMoves?: boolean;
  /** `false` forbids failover and migration. */
  instanceMoves?: boolean;
  /** No replacing of a primary, and a disk move migrates only off an offline node. */
  restrictedMigration?: boolean;
  /** Move only instances that have an offline node. */
  evacuateOnly?: boolean;
  ignoreSoftLimits?: boolean;
  /** If any are named, only these instances move. */
  select?: readonly string[];
  exclude?: readonly string[];
}

export interface ScoredMove extends Move {
  /** The score after this move. */
  score: number;
}

export const BALANCE_DEFAULTS = { minScore: 1e-9, minGain: 0.01, minGainLimit: 0.1 };

/** Makes the best move, again and again, for as long as it pays. */
function* balanceSteps(
  start: Layout,
  options: BalanceOptions = {},
): Generator<{ move: ScoredMove; layout: Layout }> {
  const {
    maxMoves = -1,
    minScore = BALANCE_DEFAULTS.minScore,
    minGain = BALANCE_DEFAULTS.minGain,
    minGainLimit = BALANCE_DEFAULTS.minGainLimit,
    ignoreSoftLimits,
  } = options;
  const goal = optimalScoreOf(start) + minScore;
  const movers = moversOf(start.guests.filter((guest) => !pinOf(guest, start, options)));
  const routes = new Routes(options);
  let layout = start;
  for (let made = 0; maxMoves < 0 || made < maxMoves; made++) {
    const trial = new Trial(layout, { ignoreSoftLimits });
    const { score, count } = trial.board;
    if (!(score > goal) || count === 0) return;
    const search = new MoveSearch(trial);
    for (const mover of movers) search.consider(mover, routes.for(mover.guest, layout));
    const best = search.best();
    if (!best || (score <= minGainLimit && score - best.score < minGain)) return;
    const outcome = trial.commit();
    const move = moveOf(layout, best.route.kind, best.mover.guest, outcome.guest);
    best.mover.guest = outcome.guest;
    layout = outcome.layout;
    yield { move: { ...move, score: best.score }, layout };
  }
}

export function balanceFully(
  start: Layout,
  options: BalanceOptions & { onMove?: (move: ScoredMove) => void },
): { moves: ScoredMove[]; layout: Layout } {
  const result = { moves: [] as ScoredMove[], layout: start };
  for (const { move, layout } of balanceSteps(start, options)) {
    result.moves.push(move);
    result.layout = layout;
    options.onMove?.(move);
  }
  return result;
}

/** Why an instance has no allowed move: for each that may move, and each on an offline node. */
export function blockedMoves(layout: Layout, options: BalanceOptions = {}): Refusal[] {
  const routes = new Routes(options);
  const { online, hosts } = layout;
  return layout.guests.flatMap((guest): Refusal[] => {
    const own = [guest.primary, guest.secondary];
    const open = routes.for(guest, layout);
    const pin = pinOf(guest, layout, options) ?? (open.length > 0 ? undefined : NO_ROUTE);
    if (pin !== undefined) {
      const node = own.map((index) => hosts[index]?.site).find((site) => site?.offline)?.name;
      const instance = guest.instance.name;
      return node === undefined ? [] : [{ instance, node, rule: "immovable", message: pin }];
    }
    const refusals: Refusal[] = [];
    const onRefusal = (refusal: Refusal): number => refusals.push(refusal);
    const trial = new Trial(layout, { ignoreSoftLimits: options.ignoreSoftLimits, onRefusal });
    const targets = online.filter(({ site }) => !own.includes(site.index));
    const isAllowed = (route: Route): boolean =>
      (route === FAILOVER ? [undefined] : targets).some((host) => !trial.move(guest, route, host));
    return open.some(isAllowed) ? [] : refusals;
  });
}

const NO_ROUTE = "the options forbid every kind of move that it could make";

/** What keeps a guest from being moved at all, if anything. */
function pinOf(guest: Guest, layout: Layout, options: BalanceOptions): string | undefined {
  const { select = [], exclude = [] } = options;
  const { name, autoBalance, diskTemplate } = guest.instance;
  if (!isMovable(diskTemplate)) return `balancing does not move disk template ${diskTemplate}`;
  if (guest.mirroring === "internal" && !isPaired(guest)) return "it has no secondary";
  if (!autoBalance) return "its auto-balance is off";
  if (layout.isSplit(guest)) return "its nodes are in two groups";
  const isWanted = (select.length === 0 || select.includes(name)) && !exclude.includes(name);
  return isWanted ? undefined : "it is not among the selected instances";
}

/** The kinds of move that the options leave to a guest, in the order that breaks ties. */
class Routes {
  private readonly shared: Route[];
  /** By which of the guest's hosts are offline: none, the primary, the secondary, both. */
  private readonly paired: Route[][];

  constructor(private readonly options: BalanceOptions) {
    this.shared = options.instanceMoves === false ? [] : [FAILOVER_TO_ANY];
    this.paired = [false, true].flatMap((secondaryOffline) =>
      [false, true].map((primaryOffline) => this.pairedRoutes(primaryOffline, secondaryOffline)),
    );
  }

  for(guest: Guest, layout: Layout): readonly Route[] {
    const paired = isPaired(guest);
    const primaryOffline = layout.host(guest.primary).site.offline;
    const secondaryOffline = paired && layout.host(guest.secondary).site.offline;
    if (this.options.evacuateOnly && !primaryOffline && !secondaryOffline) return [];
    if (!paired) return this.shared;
    return this.paired[2 * Number(secondaryOffline) + Number(primaryOffline)] ?? [];
  }

  private pairedRoutes(primaryOffline: boolean, secondaryOffline: boolean): Route[] {
    const { diskMoves = true, instanceMoves = true, restrictedMigration = false } = this.options;
    const combined = diskMoves && instanceMoves && (primaryOffline || !restrictedMigration);
    const allowed: [Route, boolean][] = [
      [FAILOVER, instanceMoves && !secondaryOffline],
      [REPLACE_SECONDARY, diskMoves],
      [REPLACE_AND_FAILOVER, combined],
      [REPLACE_PRIMARY, combined && !secondaryOffline && !restrictedMigration],
      [FAILOVER_AND_REPLACE, combined && !secondaryOffline],
    ];
    return allowed.filter(([, isAllowed]) => isAllowed).map(([route]) => route);
  }
}
