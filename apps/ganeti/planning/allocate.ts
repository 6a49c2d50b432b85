/** Allocation in a named group or the best one, with the log that Ganeti's allocator gives. */

import { type Guest, NOWHERE } from "../engine/guest.js";
import { indicesOf } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { sum } from "../engine/score.js";
import { type Outcome, Trial } from "../engine/trial.js";
import { fixed } from "../formats/numbers.js";
import { ALLOCATION_POLICIES, ClusterError, type Group } from "../model/cluster.js";
import { findGroup, refuseName } from "../model/names.js";
import { FAILURES } from "../model/policy.js";
import { nodesNeededBy, nodesOf } from "../model/traits.js";
import { type Candidates, candidatesAmong } from "./candidates.js";
import { placeDedicated } from "./dedicated.js";
import { type Attempt, type Cost, compareCosts, type PlaceOptions, placeByScore } from "./place.js";

/** How the nodes for a new guest are chosen. */
export interface ChoiceOptions extends Omit<PlaceOptions, "ignoredGroups"> {
  /** A name or UUID. By default, the best group. */
  group?: string;
  /**
   * An allocator request says it. By default, as many as the disk template needs.
   * @internal
   */
  nodeCount?: number;
  /** Only these nodes may be chosen. */
  restrictTo?: readonly string[];
  /** Fill nodes rather than balance them. By default, if all have exclusive storage. */
  dedicated?: boolean;
}

export interface Allocation {
  placed?: Outcome & { cost: Cost };
  log: string[];
}

export function allocateGuest(layout: Layout, guest: Guest, options: ChoiceOptions): Allocation {
  if (options.group === undefined) {
    const { placed, group, log } = searchGroups(layout, guest, layout.groups, options);
    return { placed, log: group ? [`Selected group: ${group.name}`, ...log] : log };
  }
  const group = findGroup(layout.source, options.group) ?? refuseName(options.group);
  if (!hasNetworks(group, guest, options))
    throw new ClusterError(`The ${lacksNetwork(group, guest)}`);
  const attempt = placeIn(group, layout.within(group), guest, options);
  return { placed: attempt.best, log: [logLine(group, attempt, options)] };
}

/** The best place in any of the groups: by their allocation policy first, and then by cost. */
export function searchGroups(
  layout: Layout,
  guest: Guest,
  groups: readonly Group[],
  options: ChoiceOptions,
): Allocation & { group?: Group } {
  const unconnected = groups.filter((group) => !hasNetworks(group, guest, options));
  const log = options.dedicated ? [] : unconnected.map((group) => lacksNetwork(group, guest));
  let best: { group: Group; placed: Outcome & { cost: Cost } } | undefined;
  const rank = ({ group, placed }: NonNullable<typeof best>): Cost => [
    ALLOCATION_POLICIES.indexOf(group.allocationPolicy),
    ...placed.cost,
  ];
  for (const group of groups) {
    if (unconnected.includes(group)) {
      if (options.dedicated)
        log.push(`Group ${group.name}: error The ${lacksNetwork(group, guest)}`);
      continue;
    }
    try {
      const attempt = placeIn(group, layout, guest, options);
      log.push(logLine(group, attempt, options));
      if (!attempt.best) continue;
      const found = { group, placed: attempt.best };
      if (group.allocationPolicy === "unallocable")
        tell(options, guest, group, "allocation-policy", "the group is unallocable");
      else if (!best || !(compareCosts(rank(found), rank(best)) > 0)) best = found;
    } catch (error) {
      if (!(error instanceof ClusterError)) throw error;
      log.push(`Group ${group.name}: error ${error.message}`);
      tell(options, guest, group, "nodes", error.message);
    }
  }
  return { ...best, log };
}

/** A secondary for an instance that is to become mirrored. */
export function findSecondary(layout: Layout, guest: Guest, options: PlaceOptions): Allocation {
  if (guest.secondary !== NOWHERE) throw new ClusterError("Instance already has a secondary");
  const { site } = layout.host(guest.primary);
  const { members, online } = layout.within(site.group);
  const others = (options.asGaneti ? members : online).filter((host) => host.site !== site);
  if (others.length === 0 && !options.asGaneti)
    return { log: [`group ${site.group.name} has no other online node`] };
  const secondaries = indicesOf(others);
  const candidates: Candidates = { nodes: 2, pairs: [{ primary: site.index, secondaries }] };
  const mirrored = layout.newGuest({ ...guest.instance, diskTemplate: "drbd" }, guest.index);
  const attempt = placeByScore(new Trial(layout).lift(guest), mirrored, candidates, options);
  return { placed: attempt.best, log: [describe(attempt, false)] };
}

function placeIn(group: Group, layout: Layout, guest: Guest, options: ChoiceOptions): Attempt {
  const { restrictTo, dedicated, nodeCount = nodesNeededBy(guest.instance.diskTemplate) } = options;
  const hosts = layout
    .within(group)
    .online.filter(({ site }) => restrictTo?.includes(site.name) ?? true);
  const candidates = candidatesAmong(hosts, nodeCount);
  if (dedicated) return placeDedicated(layout.within(group), guest, candidates, options);
  return placeByScore(layout, guest, candidates, options);
}

function hasNetworks(group: Group, guest: Guest, options: ChoiceOptions): boolean {
  const needed = guest.instance.nics.map(({ network }) => network);
  const missing = needed.find((name) => name !== undefined && !group.networks.includes(name));
  if (missing !== undefined)
    tell(options, guest, group, "network", `the group is not connected to network ${missing}`);
  return missing === undefined;
}

function lacksNetwork(group: Group, { instance }: Guest): string {
  return `group ${group.name} is not connected to a network required by instance ${instance.name}`;
}

function tell(
  options: PlaceOptions,
  guest: Guest,
  group: Group,
  rule: string,
  message: string,
): void {
  options.onRefusal?.({ instance: guest.instance.name, group: group.name, rule, message });
}

function logLine(group: Group, attempt: Attempt, { dedicated = false }: ChoiceOptions): string {
  return `Group ${group.name} (${group.allocationPolicy}): ${describe(attempt, dedicated)}`;
}

function describe({ best, successes, failures }: Attempt, dedicated: boolean): string {
  const reasons = FAILURES.filter((failure) => failures[failure] > 0)
    .map((failure) => `${failure}: ${failures[failure]}`)
    .join(", ");
  if (!best)
    return `No valid allocation solutions, failure reasons: ${reasons || "unknown reasons"}`;
  const { cost, layout, guest } = best;
  const score = dedicated ? `([${cost.slice(0, -1)}],${cost.at(-1)})` : fixed(cost[0] ?? 0, 8);
  const counts = `successes ${successes}, failures ${sum(Object.values(failures))} (${reasons})`;
  return `score: ${score}, ${counts} for node(s) ${nodesOf(layout.placementOf(guest)).join("/")}`;
}
