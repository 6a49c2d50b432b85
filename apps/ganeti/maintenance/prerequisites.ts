/** The checks on a node that is to take an instance. */

import type { Cluster, NewInstance, Node } from "../model/cluster.js";
import { breachOf } from "../model/policy.js";
import { spindlesOf, usesLocalDisks, usesMemory } from "../model/traits.js";
import { groupOf } from "./parts.js";
import { refuse } from "./refusal.js";

export function checkInService({ name, offline, drained }: Node): void {
  if (offline || drained)
    refuse("wrong_state", `node ${name} is ${offline ? "offline" : "drained"}`);
}

/** A node's report of its free memory counts only as far as the instances on it leave that much. */
export function checkMemory(cluster: Cluster, node: Node, instance: NewInstance): void {
  if (!usesMemory(instance)) return;
  const used = cluster.instances
    .filter((other) => other.primary === node.name && usesMemory(other))
    .reduce((total, { memory }) => total + memory, node.nodeMemory);
  const free = Math.min(node.freeMemory, node.totalMemory - used);
  checkRoom(node, instance, "MiB of memory", instance.memory, free);
}

export function checkStorage(node: Node, instance: NewInstance): void {
  if (!usesLocalDisks(instance.diskTemplate)) return;
  checkRoom(node, instance, "MiB of disk", instance.disk, node.freeDisk);
  if (node.exclusiveStorage)
    checkRoom(node, instance, "spindles", spindlesOf(instance) ?? 0, node.freeSpindles);
}

function checkRoom(
  node: Node,
  { name }: NewInstance,
  resource: string,
  need: number,
  free: number,
): void {
  if (need <= free) return;
  const message = `${name} needs ${need} ${resource}, and node ${node.name} has ${free} free`;
  refuse("insufficient_resources", message);
}

export function checkPolicy(cluster: Cluster, node: Node, instance: NewInstance): void {
  const group = groupOf(cluster, node.name);
  const breach = breachOf(group.policy, instance, node.exclusiveStorage);
  if (!breach) return;
  const message = `${instance.name} breaks the policy of group ${group.name}: ${breach.explain()}`;
  refuse("wrong_input", message);
}
