/** What hooks are told, in the variables of Ganeti's hooks. */

import type { Cluster, Instance } from "../model/cluster.js";
import type { Definition, HookVariables, Plan } from "./definition.js";
import { adminStateOf, masterOf } from "./parts.js";

/** That of Ganeti 3. */
const HOOKS_VERSION = 2;

const OBJECT_TYPES: Record<string, string> = {
  instance_name: "INSTANCE",
  node_name: "NODE",
  group_name: "GROUP",
};

export function hookTargets(cluster: Cluster, { hookNodes = [] }: Plan): string[] {
  const isOnline = (name: string): boolean =>
    cluster.nodes.some((node) => node.name === name && !node.offline);
  return [masterOf(cluster) ?? "", ...hookNodes.filter(isOnline)];
}

interface Occasion {
  definition: Definition;
  args: Record<string, unknown>;
  plan: Plan;
  before: Cluster;
  after: Cluster;
}

export function hookEnvironment(
  { definition: { name, hooksPath, subject }, args, plan, before, after }: Occasion,
  phase: "pre" | "post",
): Record<string, string> {
  const common = {
    HOOKS_VERSION,
    HOOKS_PHASE: phase,
    HOOKS_PATH: hooksPath,
    OP_CODE: name,
    OBJECT_TYPE: subject && OBJECT_TYPES[subject],
    OP_TARGET: subject && String(args[subject]),
    MASTER: masterOf(before),
  };
  return {
    ...prefixed("GANETI_", { ...common, ...plan.hookVariables?.(before) }),
    ...(phase === "post" && prefixed("GANETI_POST_", plan.hookVariables?.(after) ?? {})),
  };
}

/** Ganeti writes truth values as Python does. */
function prefixed(prefix: string, variables: HookVariables): Record<string, string> {
  const written = (value: HookVariables[string] = ""): string =>
    typeof value === "boolean" ? (value ? "True" : "False") : String(value);
  return Object.fromEntries(
    Object.entries(variables).map(([key, value]) => [prefix + key, written(value)]),
  );
}

/** Describes the instance as the cluster has it, or else as given. */
export function instanceVariables(cluster: Cluster, given: Instance): HookVariables {
  const instance = cluster.instances.find(({ name }) => name === given.name) ?? given;
  const { name, memory, disks, nics } = instance;
  const variables: HookVariables = {
    OP_TARGET: name,
    INSTANCE_NAME: name,
    INSTANCE_PRIMARY: instance.primary,
    INSTANCE_SECONDARIES: instance.secondary,
    INSTANCE_STATUS: adminStateOf(instance),
    INSTANCE_MEMORY: memory,
    INSTANCE_MINMEM: memory,
    INSTANCE_MAXMEM: memory,
    INSTANCE_VCPUS: instance.vcpus,
    INSTANCE_DISK_TEMPLATE: instance.diskTemplate,
    INSTANCE_DISK_COUNT: disks.length,
    INSTANCE_NIC_COUNT: nics.length,
    INSTANCE_TAGS: instance.tags.join(" "),
  };
  for (const [index, { size }] of disks.entries()) variables[`INSTANCE_DISK${index}_SIZE`] = size;
  for (const [index, nic] of nics.entries())
    for (const key of ["ip", "mac", "mode", "link"] as const)
      variables[`INSTANCE_NIC${index}_${key.toUpperCase()}`] = nic[key];
  return variables;
}
