/** A cluster's groups, nodes and instances: by the names that an opcode gives, and by their ties. */

import type { Cluster, Group, Instance, Node } from "../model/cluster.js";
import { expandName, findGroup } from "../model/names.js";
import { mirroringOf, nodesOf } from "../model/traits.js";
import { refuse } from "./refusal.js";

export function namesOf(parts: readonly { name: string }[]): string[] {
  return parts.map(({ name }) => name);
}

function find<Part extends { name: string }>(kind: string, parts: Part[], short: string): Part {
  const name = expandName(namesOf(parts), short);
  const found = parts.find((part) => part.name === name);
  if (found) return found;
  const longer = namesOf(parts).filter((other) => other.startsWith(`${short}.`));
  const advice = longer.length > 0 ? `; it could be ${longer.join(" or ")}` : "";
  return refuse("unknown_entity", `${kind} "${short}" is not known${advice}`);
}

/** By its full name, or the first components of it. */
export function instanceNamed(cluster: Cluster, name: string): Instance {
  return find("instance", cluster.instances, name);
}

export function nodeNamed(cluster: Cluster, name: string): Node {
  return find("node", cluster.nodes, name);
}

/** By its name or UUID. */
export function groupNamed(cluster: Cluster, name: string): Group {
  const found = findGroup(cluster, name);
  if (found) return found;
  const known = namesOf(cluster.groups).join(", ") || "none";
  return refuse("unknown_entity", `node group "${name}" is not known; the cluster has: ${known}`);
}

export function groupOf(cluster: Cluster, node: string): Group {
  const { group } = nodeNamed(cluster, node);
  return cluster.groups.find(({ uuid }) => uuid === group) ?? groupNamed(cluster, group);
}

export function membersOf(cluster: Cluster, { uuid }: Group): string[] {
  return namesOf(cluster.nodes.filter(({ group }) => group === uuid));
}

/** Those with a primary or a secondary among the nodes. */
export function instancesOn(cluster: Cluster, nodes: readonly string[]): Instance[] {
  return cluster.instances.filter((instance) => nodesOf(instance).some((n) => nodes.includes(n)));
}

/** Only disks that are mirrored from node to node tie an instance to two of them. */
export function splitInstancesOf({ nodes, instances }: Cluster): string[] {
  const groups = new Map(nodes.map((node) => [node.name, node.group]));
  const isSplit = (instance: Instance): boolean =>
    mirroringOf(instance.diskTemplate) === "internal" &&
    new Set(nodesOf(instance).map((node) => groups.get(node))).size > 1;
  return namesOf(instances.filter(isSplit));
}

const ADMIN_STATES: Partial<Record<Instance["status"], string>> = {
  ADMIN_down: "down",
  ERROR_up: "down",
  ADMIN_offline: "offline",
};

export function adminStateOf({ status }: Instance): string {
  return ADMIN_STATES[status] ?? "up";
}

/** Not every input names a master, but Ganeti's clients need one. */
export function masterOf({ nodes }: Cluster): string | undefined {
  return (nodes.find(({ master }) => master) ?? nodes[0])?.name;
}

export function withNodes(
  cluster: Cluster,
  names: readonly string[],
  change: Partial<Node>,
): Cluster {
  const nodes = cluster.nodes.map((node) =>
    names.includes(node.name) ? { ...node, ...change } : node,
  );
  return { ...cluster, nodes };
}
