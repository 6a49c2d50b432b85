/** Changes that need no search. Each returns a new cluster. */

import { requireKnown } from "./checks.js";
import { type Cluster, ClusterError, type Instance, type Load } from "./cluster.js";
import { nodesOf, spindlesOf, usesLocalDisks, usesMemory } from "./traits.js";

/** Ganeti's allowance for a KVM node itself, whose own report counts its instances too. */
export const KVM_NODE_MEMORY = 4096;

/** With 0, the nodes' reports stand. */
export function withKvmNodeMemory(cluster: Cluster, nodeMemory = KVM_NODE_MEMORY): Cluster {
  if (nodeMemory <= 0) return cluster;
  const nodes = cluster.nodes.map((node) =>
    node.hypervisor === "kvm" ? { ...node, nodeMemory } : node,
  );
  return { ...cluster, nodes };
}

/** With `false` it brings the nodes back, also from being drained. */
export function withOffline(cluster: Cluster, names: readonly string[], offline = true): Cluster {
  requireKnown("node", names, cluster.nodes);
  const nodes = cluster.nodes.map((node) =>
    names.includes(node.name) ? { ...node, offline, drained: offline && node.drained } : node,
  );
  return { ...cluster, nodes };
}

export function withLoads(cluster: Cluster, loadOf: (name: string) => Load | undefined): Cluster {
  const instances = cluster.instances.map((instance) => ({
    ...instance,
    load: loadOf(instance.name) ?? instance.load,
  }));
  return { ...cluster, instances };
}

/** Takes the instance's resources from its nodes, without asking whether they have them. */
export function withInstance(cluster: Cluster, instance: Instance): Cluster {
  if (cluster.instances.some(({ name }) => name === instance.name))
    throw new ClusterError(`Instance '${instance.name}' exists already`);
  const unknown = nodesOf(instance).find((name) => !cluster.nodes.some((n) => n.name === name));
  if (unknown !== undefined)
    throw new ClusterError(`Unknown node '${unknown}' for instance ${instance.name}`);
  return { ...charge(cluster, instance, 1), instances: [...cluster.instances, instance] };
}

/** Gives the instance's resources back to its nodes. */
export function withoutInstance(cluster: Cluster, name: string): Cluster {
  const instance = cluster.instances.find((candidate) => candidate.name === name);
  if (!instance) throw new ClusterError(`Unknown instance '${name}'`);
  const instances = cluster.instances.filter((other) => other !== instance);
  return { ...charge(cluster, instance, -1), instances };
}

function charge(cluster: Cluster, instance: Instance, sign: 1 | -1): Cluster {
  if (instance.forthcoming) return cluster;
  const memory = usesMemory(instance) ? instance.memory : 0;
  const disk = usesLocalDisks(instance.diskTemplate) ? instance.disk : 0;
  const spindles = spindlesOf(instance) ?? 0;
  const holders = nodesOf(instance);
  const nodes = cluster.nodes.map((node) => {
    if (!holders.includes(node.name)) return node;
    return {
      ...node,
      freeMemory: node.freeMemory - (node.name === instance.primary ? sign * memory : 0),
      freeDisk: node.freeDisk - sign * disk,
      freeSpindles: node.freeSpindles - (node.exclusiveStorage ? sign * spindles : 0),
    };
  });
  return { ...cluster, nodes };
}
