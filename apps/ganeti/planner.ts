/** The planner on plain data. No function changes its arguments; a plan has the cluster after it. */

import { namesOf } from "./engine/host.js";
import { Layout, type LayoutOptions } from "./engine/layout.js";
import type { Refusal } from "./engine/rules.js";
import { optimalScoreOf, type Score, scoreOf } from "./engine/score.js";
import type { SearchOptions } from "./engine/trial.js";
import { EVACUATION_MODES, type EvacuationMode } from "./formats/allocator.js";
import { instanceTable, nodeTable } from "./formats/tables.js";
import { requireAmounts, requireKnown, requireOneOf } from "./model/checks.js";
import {
  type Cluster,
  ClusterError,
  DISK_TEMPLATES,
  type NewInstance,
  type Node,
  type Placement,
} from "./model/cluster.js";
import { withInstance, withoutInstance } from "./model/edits.js";
import { groupNamed } from "./model/names.js";
import { nodesOf } from "./model/traits.js";
import {
  type Allocation,
  allocateGuest,
  type ChoiceOptions,
  findSecondary,
} from "./planning/allocate.js";
import {
  type BalanceOptions,
  balanceFully,
  blockedMoves,
  type ScoredMove,
} from "./planning/balance.js";
import type { FailureCounts } from "./planning/candidates.js";
import { CapacityPlanner, type Filling, type FillOptions, tiersOf } from "./planning/capacity.js";
import { isDedicated } from "./planning/dedicated.js";
import { changeGroups, type Evacuation, evacuateGuests } from "./planning/evacuate.js";
import { badGuests, badHosts, missingResources, splitGuests } from "./planning/health.js";
import type { Move } from "./planning/moves.js";
import {
  type PowerChange,
  type PowerOptions,
  planPowerChange,
  STANDBY_TAG,
} from "./planning/power.js";
import { type RebootGroup, type RebootOptions, RebootPlanner } from "./planning/reboot.js";
import { canEvacuate } from "./planning/redundancy.js";
import { type Size, sizeOf } from "./planning/sizes.js";
import { type NodeStatus, nodeStatusesOf } from "./planning/statuses.js";
import { type Totals, totalsOf } from "./planning/totals.js";

export interface ViewOptions extends LayoutOptions {
  /** A name or UUID. By default, the whole cluster as one. */
  group?: string;
}

function view(cluster: Cluster, options: ViewOptions): Layout {
  const { group } = options;
  const layout = Layout.of(cluster, options);
  return group === undefined ? layout : layout.within(groupNamed(cluster, group));
}

function whole(layout: Layout): Cluster {
  return layout.within(undefined).toCluster();
}

/** Lower is better. */
export function score(cluster: Cluster, options: ViewOptions = {}): Score {
  return scoreOf(view(cluster, options));
}

export function totals(cluster: Cluster, options: ViewOptions = {}): Totals {
  return totalsOf(view(cluster, options));
}

export function nodeStatuses(cluster: Cluster, options: ViewOptions = {}): NodeStatus[] {
  return nodeStatusesOf(view(cluster, options));
}

export interface Health {
  /** Online nodes without the memory to take over from a peer, and the instances on them. */
  badNodes: string[];
  badInstances: string[];
  /** Nodes whose instances the rest of their group could not all take over. */
  unevacuableNodes: string[];
  /** Nodes with primaries that share an exclusion tag. */
  conflictingNodes: string[];
  /** Instances with an offline node, and those with nodes in two groups. */
  strandedInstances: string[];
  splitInstances: string[];
  missingResources: { node: string; memory: number; disk: number }[];
}

export function health(cluster: Cluster, options: ViewOptions = {}): Health {
  const layout = view(cluster, options);
  const { members, hosts, guests } = layout;
  const instances = (found: typeof guests): string[] => found.map(({ instance }) => instance.name);
  const isOffline = (index: number): boolean => hosts[index]?.site.offline ?? false;
  return {
    badNodes: namesOf(badHosts(layout)),
    badInstances: instances(badGuests(layout)),
    unevacuableNodes: namesOf(members.filter((h) => !canEvacuate(layout.within(h.site.group), h))),
    conflictingNodes: namesOf(members.filter((host) => host.tagConflicts > 0)),
    strandedInstances: instances(
      guests.filter((g) => isOffline(g.primary) || isOffline(g.secondary)),
    ),
    splitInstances: instances(splitGuests(layout)),
    missingResources: missingResources(layout),
  };
}

export interface BalancePlan {
  group: string;
  initialScore: number;
  finalScore: number;
  /** No placement scores lower. */
  optimalScore: number;
  moves: ScoredMove[];
  cluster: Cluster;
}

/** Balances one group, which has to be named if there are several. */
export function balance(
  cluster: Cluster,
  options: ViewOptions & BalanceOptions & { onMove?: (move: ScoredMove) => void } = {},
): BalancePlan {
  const start = viewToBalance(cluster, options);
  const { moves, layout } = balanceFully(start, options);
  return {
    group: start.scope?.name ?? "",
    initialScore: scoreOf(start).total,
    finalScore: scoreOf(layout).total,
    optimalScore: optimalScoreOf(start),
    moves,
    cluster: whole(layout),
  };
}

/** The refusals of every move, for each instance that has no allowed one. */
export function explainBlockedMoves(
  cluster: Cluster,
  options: ViewOptions & BalanceOptions = {},
): Refusal[] {
  return blockedMoves(viewToBalance(cluster, options), options);
}

function viewToBalance(cluster: Cluster, options: ViewOptions & BalanceOptions): Layout {
  requireKnown("instance", options.select, cluster.instances);
  requireKnown("instance", options.exclude, cluster.instances);
  const layout = view(cluster, options);
  if (layout.scope) return layout;
  const { groups } = layout;
  if (groups.length === 1) return layout.within(groups[0]);
  const names = groups.map(({ name }) => name).join(", ");
  throw new ClusterError(
    names ? `Name the group to balance: ${names}` : "The cluster has no nodes",
  );
}

/** The cluster once a move is done. Checks only that the instance is where the move begins. */
export function applyMove(cluster: Cluster, { instance: name, from, to }: Move): Cluster {
  const position = cluster.instances.findIndex((instance) => instance.name === name);
  const instance = cluster.instances[position];
  if (!instance) throw new ClusterError(`Unknown instance '${name}'`);
  if (instance.primary !== from.primary || instance.secondary !== from.secondary)
    throw new ClusterError(`Instance ${name} is on ${nodesOf(instance)}, not on ${nodesOf(from)}`);
  const moved = { ...instance, ...to };
  const { nodes } = withInstance(withoutInstance(cluster, name), moved);
  return { ...cluster, nodes, instances: cluster.instances.with(position, moved) };
}

export type AllocationPlan =
  | ({ outcome: "placed"; group: string; cluster: Cluster; log: string[] } & Placement)
  | { outcome: "refused"; reason: string };

export interface AllocateOptions extends LayoutOptions, ChoiceOptions {}

function planOf({ placed, log }: Allocation): AllocationPlan {
  if (!placed) return { outcome: "refused", reason: log.join(", ") };
  const { layout, guest } = placed;
  const group = layout.host(guest.primary).site.group.name;
  return { outcome: "placed", ...layout.placementOf(guest), group, cluster: whole(layout), log };
}

export function allocate(
  cluster: Cluster,
  instance: NewInstance,
  options: AllocateOptions = {},
): AllocationPlan {
  if (cluster.instances.some(({ name }) => name === instance.name))
    throw new ClusterError(`Instance '${instance.name}' exists already`);
  requireAmounts(`Instance ${instance.name}`, instance);
  requireOneOf("disk template", instance.diskTemplate, DISK_TEMPLATES);
  const layout = Layout.of(cluster, options);
  const group = options.group === undefined ? undefined : groupNamed(cluster, options.group).name;
  const dedicated = options.dedicated ?? isDedicated(layout, group);
  const guest = layout.newGuest(instance);
  try {
    return planOf(allocateGuest(layout, guest, { ...options, dedicated }));
  } catch (error) {
    // The named group lacks a network, or enough online nodes.
    if (error instanceof ClusterError) return { outcome: "refused", reason: error.message };
    throw error;
  }
}

/** One after another. An instance that is refused does not stop the rest. */
export function allocateMany(
  cluster: Cluster,
  instances: readonly NewInstance[],
  options: AllocateOptions = {},
): { plans: AllocationPlan[]; cluster: Cluster } {
  const result = { plans: [] as AllocationPlan[], cluster };
  for (const instance of instances) {
    const plan = allocate(result.cluster, instance, options);
    result.plans.push(plan);
    if (plan.outcome === "placed") result.cluster = plan.cluster;
  }
  return result;
}

/** Finds a secondary for an instance that has none, and makes it mirrored. */
export function allocateSecondary(
  cluster: Cluster,
  name: string,
  options: Omit<AllocateOptions, "group" | "restrictTo" | "dedicated"> = {},
): AllocationPlan {
  const layout = Layout.of(cluster, options);
  return planOf(findSecondary(layout, layout.guestNamed(name), options));
}

export interface EvacuationPlan extends Evacuation {
  cluster: Cluster;
}

/**
 * Takes instances off their primaries, secondaries or both. None gets a node that another is leaving,
 * but for a failover to its own secondary.
 */
export function evacuate(
  cluster: Cluster,
  instances: readonly string[],
  mode: EvacuationMode,
  options: LayoutOptions & SearchOptions = {},
): EvacuationPlan {
  requireOneOf("evacuation mode", mode, EVACUATION_MODES);
  const start = Layout.of(cluster, options);
  const guests = instances.map((name) => start.guestNamed(name));
  const { layout, ...evacuation } = evacuateGuests(start, guests, mode, options);
  return { ...evacuation, cluster: whole(layout) };
}

/** Takes instances to the best of the target groups, or of all others if none is named. */
export function changeGroup(
  cluster: Cluster,
  instances: readonly string[],
  targetGroups: readonly string[] = [],
  options: Omit<AllocateOptions, "group" | "restrictTo" | "dedicated"> = {},
): EvacuationPlan {
  const start = Layout.of(cluster, options);
  const guests = instances.map((name) => start.guestNamed(name));
  const groups = targetGroups.map((name) => groupNamed(cluster, name));
  const { layout, ...evacuation } = changeGroups(start, guests, groups, options);
  return { ...evacuation, cluster: whole(layout) };
}

export interface Capacity {
  instances: number;
  tiers: { size: Size; count: number }[];
  /** Why the candidates for one more instance failed. */
  failures: FailureCounts;
  cluster: Cluster;
}

export interface CapacityOptions extends LayoutOptions, FillOptions {
  size?: Size;
}

function capacityPlannerFor(cluster: Cluster, options: CapacityOptions): CapacityPlanner {
  if (options.size) requireAmounts("The size", options.size);
  if (options.diskTemplate) requireOneOf("disk template", options.diskTemplate, DISK_TEMPLATES);
  return new CapacityPlanner(Layout.of(cluster, options), options);
}

function capacityOf(filling: Filling): Capacity {
  const { added, failures, layout } = filling;
  return { instances: added.length, tiers: tiersOf(filling), failures, cluster: whole(layout) };
}

/** How many more instances of one size fit; by default, of the policy's standard size. */
export function standardCapacity(cluster: Cluster, options: CapacityOptions = {}): Capacity {
  const planner = capacityPlannerFor(cluster, options);
  return capacityOf(planner.standard(options.size ?? sizeOf(cluster.policy.standard)));
}

/** Fills the cluster with ever smaller instances; by default, from the policy's largest sizes. */
export function tieredCapacity(cluster: Cluster, options: CapacityOptions = {}): Capacity {
  const planner = capacityPlannerFor(cluster, options);
  return capacityOf(planner.tiered(planner.firstTiers(options.size)));
}

export function rebootGroups(cluster: Cluster, options: RebootOptions = {}): RebootGroup[] {
  return new RebootPlanner(Layout.of(cluster), options).groups();
}

export interface PowerPlan extends PowerChange {
  cluster: Cluster;
}

export function planPower(cluster: Cluster, options: PowerOptions = {}): PowerPlan {
  const { layout, ...change } = planPowerChange(Layout.of(cluster), options);
  const after = whole(layout);
  const gainsTag = ({ name, tags }: Node): boolean =>
    change.action === "power-down" && change.nodes.includes(name) && !tags.includes(STANDBY_TAG);
  const nodes = after.nodes.map((node) =>
    gainsTag(node) ? { ...node, tags: [...node.tags, STANDBY_TAG] } : node,
  );
  return { ...change, cluster: { ...after, nodes } };
}

export function formatNodes(
  cluster: Cluster,
  options: ViewOptions & { fields?: string[] } = {},
): string {
  return nodeTable(view(cluster, options), options.fields);
}

export function formatInstances(cluster: Cluster, options: ViewOptions = {}): string {
  return instanceTable(view(cluster, options));
}
