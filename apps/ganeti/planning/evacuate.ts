/** Moving instances off their nodes, or out of their group. */

import { type Guest, isPaired, UNLISTED } from "../engine/guest.js";
import { indicesOf } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { Ranking } from "../engine/ranking.js";
import { FAILOVER, FAILOVER_TO_ANY, REPLACE_SECONDARY, type Route } from "../engine/routes.js";
import { type Outcome, type SearchOptions, Trial } from "../engine/trial.js";
import type { EvacuationMode } from "../formats/allocator.js";
import { showGroup } from "../formats/show.js";
import type { Group } from "../model/cluster.js";
import { nodesOf } from "../model/traits.js";
import { type ChoiceOptions, searchGroups } from "./allocate.js";
import { type Move, moveOf } from "./moves.js";

export interface Evacuation {
  /** Each instance's moves are one job. Later ones count on the room that earlier ones make. */
  moved: { instance: string; group: string; nodes: string[]; moves: Move[] }[];
  failed: { instance: string; reason: string }[];
}

/** A guest on its way, or the reason why it cannot go on. */
type Journey = (Outcome & { moves: Move[] }) | string;
type Underway = Exclude<Journey, string>;

/** Takes the guests off their primaries, secondaries or both, to other nodes of their groups. */
export function evacuateGuests(
  start: Layout,
  guests: readonly Guest[],
  mode: EvacuationMode,
  options: SearchOptions,
): Evacuation & { layout: Layout } {
  const vacated = new Set<number>();
  for (const guest of guests) {
    if (mode !== "secondary-only") vacated.add(guest.primary);
    if (mode !== "primary-only" && isPaired(guest)) vacated.add(guest.secondary);
  }
  return moveEach(start, guests, (layout, guest) => {
    const within = layout.within(layout.host(guest.primary).site.group);
    const targets = indicesOf(within.online).filter((i) => !vacated.has(i) && i !== guest.primary);
    return relocate({ layout: within, guest, moves: [] }, mode, targets, options);
  });
}

/** Takes each guest to the best of the groups, or of all, that none of the guests is in. */
export function changeGroups(
  start: Layout,
  guests: readonly Guest[],
  wanted: readonly Group[],
  options: ChoiceOptions,
): Evacuation & { layout: Layout } {
  const { groups } = start.source;
  const sources = guests.map(({ primary }) => start.host(primary).site.group);
  const allowed = (wanted.length > 0 ? wanted : groups).filter((g) => !sources.includes(g));
  const destinations = start.groups.filter((group) => allowed.includes(group));
  return moveEach(start, guests, (layout, guest) => {
    if (destinations.length === 0) {
      if (!options.asGaneti) return "there is no other group with nodes to go to";
      const indices = allowed.map((group) => groups.indexOf(group));
      return `no groups for evacuation: allowed groups was Just [${indices}], all groups: ${showGroups(start)}`;
    }
    const newcomer = layout.newGuest(guest.instance, UNLISTED);
    const { group, log } = searchGroups(layout, newcomer, destinations, options);
    if (!group) return log.join(", ");
    const within = layout.within(group);
    const journey = { layout: within, guest, moves: [] };
    const { onRefusal, asGaneti } = options;
    return relocate(journey, "all", indicesOf(within.online), { onRefusal, asGaneti });
  });
}

function showGroups({ groups, source }: Layout): string {
  return `[${groups.map((group) => showGroup(group, source.groups.indexOf(group)))}]`;
}

function moveEach(
  start: Layout,
  guests: readonly Guest[],
  plan: (layout: Layout, guest: Guest) => Journey,
): Evacuation & { layout: Layout } {
  const result: Evacuation & { layout: Layout } = { moved: [], failed: [], layout: start };
  for (const guest of new Set(guests)) {
    const instance = guest.instance.name;
    const journey = plan(result.layout, guest);
    if (typeof journey === "string") {
      result.failed.push({ instance, reason: journey });
      continue;
    }
    const { layout, moves } = journey;
    const group = layout.host(journey.guest.primary).site.group.name;
    result.moved.push({
      instance,
      group,
      nodes: nodesOf(layout.placementOf(journey.guest)),
      moves,
    });
    result.layout = layout.within(start.scope);
  }
  return result;
}

function relocate(
  journey: Underway,
  mode: EvacuationMode,
  targets: number[],
  options: SearchOptions,
): Journey {
  const { layout, guest } = journey;
  const template = guest.instance.diskTemplate;
  if (guest.mirroring === "none") return `Instances of type ${template} cannot be relocated`;
  if (guest.mirroring === "external")
    return mode === "secondary-only"
      ? `Instances with disk template '${template}' can't execute change secondary`
      : toBestTarget(journey, FAILOVER_TO_ANY, targets, options);
  if (!isPaired(guest)) return "Instance has no secondary node";
  if (mode === "secondary-only") return toBestTarget(journey, REPLACE_SECONDARY, targets, options);
  // Disks can be copied from a drained primary, but not from a dead one.
  const mustFailOver = mode === "primary-only" || layout.host(guest.primary).site.node.offline;
  if (mustFailOver && !mayFailOver(journey, options)) {
    const node = layout.host(guest.secondary).site.name;
    const message = `its secondary ${node} is offline or drained`;
    options.onRefusal?.({ instance: guest.instance.name, node, rule: "offline", message });
    return message;
  }
  if (mode === "primary-only") return step(journey, FAILOVER, undefined, options);
  return toBestPair(journey, targets, options);
}

function mayFailOver({ layout, guest }: Outcome, { asGaneti = false }: SearchOptions): boolean {
  return asGaneti || !layout.host(guest.secondary).site.offline;
}

function step(
  from: Underway,
  route: Route,
  target: number | undefined,
  options: SearchOptions,
): Journey {
  const trial = new Trial(from.layout, options);
  const rule = trial.move(
    from.guest,
    route,
    target === undefined ? target : from.layout.host(target),
  );
  return rule ? rule.failure : continued(from, route, trial);
}

function continued({ layout, guest, moves }: Underway, route: Route, trial: Trial): Underway {
  const outcome = trial.commit();
  return { ...outcome, moves: [...moves, moveOf(layout, route.kind, guest, outcome.guest)] };
}

function rank(
  { layout, guest }: Underway,
  route: Route,
  targets: number[],
  options: SearchOptions,
) {
  const trial = new Trial(layout, options);
  const hosts = targets.map((index) => layout.host(index));
  const ranking = new Ranking(trial, hosts, (host) => trial.move(guest, route, host));
  return { trial, best: ranking.take(), refusals: ranking.refusals };
}

function toBestTarget(
  from: Underway,
  route: Route,
  targets: number[],
  options: SearchOptions,
): Journey {
  const { trial, best, refusals } = rank(from, route, targets, options);
  if (best) return continued(from, route, trial);
  const reasons = refusals.map(
    ({ host, rule }) => ` Node ${host.site.name} failed: ${rule.failure};`,
  );
  return `Can't find any good node: ${reasons.join("")}`;
}

/** Both nodes change: the secondary is replaced and takes over, and then the old primary is. */
function toBestPair(start: Underway, targets: number[], options: SearchOptions): Journey {
  let best: { journey: Underway; score: number } | undefined;
  let reason = "no nodes available";
  for (const primary of targets.length > 1 ? targets : []) {
    const halfway = toNewPrimary(start, primary, options);
    if (typeof halfway === "string") {
      reason = `Allocation failed: ${halfway}`;
      continue;
    }
    const others = targets.filter((index) => index !== primary);
    const last = rank(halfway, REPLACE_SECONDARY, others, options);
    const failure = last.refusals.at(-1)?.rule.failure;
    if (!last.best) reason = `Allocation failed: Changing secondary to final secondary: ${failure}`;
    else if (!(best && best.score < last.best.score))
      best = { journey: continued(halfway, REPLACE_SECONDARY, last.trial), score: last.best.score };
  }
  return best?.journey ?? `Can't find any good nodes for relocation: ${reason}`;
}

function toNewPrimary(start: Underway, primary: number, options: SearchOptions): Journey {
  const legs: [purpose: string, route: Route, target?: number][] = [
    ["Changing secondary to new primary", REPLACE_SECONDARY, primary],
    ["Failing over to new primary", FAILOVER],
  ];
  if (start.layout.host(start.guest.primary).site.offline && mayFailOver(start, options))
    legs.unshift(["Failing over to the secondary", FAILOVER]);
  let journey = start;
  for (const [purpose, route, target] of legs) {
    // Half of a split instance may be in the right place already.
    if (target === journey.guest.primary) break;
    if (target === journey.guest.secondary) continue;
    const next = step(journey, route, target, options);
    if (typeof next === "string") return `${purpose}: ${next}`;
    journey = next;
  }
  return journey;
}
