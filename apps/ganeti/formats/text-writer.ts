import type { Cluster, Group, Instance, Node, Policy, Spec } from "../model/cluster.js";
import { isOutOfService, spindlesOf } from "../model/traits.js";
import { fixed, positional, showDouble } from "./numbers.js";

type Cell = string | number | readonly string[];

const flag = (value: boolean): string => (value ? "Y" : "N");

/** Ganeti's text format. It has no place for loads, NICs, single disks or hypervisors. */
export function formatCluster({ groups, nodes, instances, tags, policy }: Cluster): string {
  const sections: Cell[][][] = [
    groups.map(groupCells),
    nodes.map(nodeCells),
    instances.map(instanceCells),
    tags.map((tag) => [tag]),
    [policyCells("", policy), ...groups.map((group) => policyCells(group.name, group.policy))],
  ];
  return sections.map((rows) => rows.map((cells) => `${cells.join("|")}\n`).join("")).join("\n");
}

function groupCells({ name, uuid, allocationPolicy, tags, networks }: Group): Cell[] {
  return [name, uuid, allocationPolicy, tags, networks];
}

function nodeCells(node: Node): Cell[] {
  const role = node.master ? "M" : "N";
  return [
    node.name,
    fixed(node.totalMemory, 0),
    node.nodeMemory,
    node.freeMemory,
    fixed(node.totalDisk, 0),
    node.freeDisk,
    fixed(node.cpus, 0),
    isOutOfService(node) ? "Y" : role,
    node.group,
    node.spindles,
    node.tags,
    flag(node.exclusiveStorage),
    node.freeSpindles,
    node.nodeCpus,
    positional(node.cpuSpeed),
  ];
}

function instanceCells(instance: Instance): Cell[] {
  return [
    instance.name,
    instance.memory,
    instance.disk,
    instance.vcpus,
    instance.status,
    flag(instance.autoBalance),
    instance.primary,
    instance.secondary ?? "",
    instance.diskTemplate,
    instance.tags,
    instance.spindleUse,
    spindlesOf(instance) ?? "-",
    flag(instance.forthcoming),
  ];
}

function policyCells(owner: string, policy: Policy): Cell[] {
  return [
    owner,
    specCell(policy.standard),
    policy.ranges.flatMap(({ min, max }) => [specCell(min), specCell(max)]).join(";"),
    policy.diskTemplates,
    showDouble(policy.vcpuRatio),
    showDouble(policy.spindleRatio),
  ];
}

function specCell({ memory, vcpus, diskSize, diskCount, nicCount, spindleUse }: Spec): string {
  return [memory, vcpus, diskSize, diskCount, nicCount, spindleUse].join(",");
}
