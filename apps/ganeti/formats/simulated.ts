import {
  type AllocationPolicy,
  type Cluster,
  ClusterError,
  type Group,
  type Node,
} from "../model/cluster.js";
import { DEFAULT_POLICY } from "../model/policy.js";
import { readInteger, readSize } from "./numbers.js";
import { allocationPolicies, annotated, splitList } from "./words.js";

const ABBREVIATIONS = new Map<string, AllocationPolicy>([
  ["p", "preferred"],
  ["a", "last_resort"],
  ["u", "unallocable"],
]);

/** An empty cluster. Each group is `policy,nodes,disk,memory,cpus[,spindles[,True|False]]`. */
export function simulateCluster(descriptions: readonly string[]): Cluster {
  const parts = descriptions.map((description, index) => simulateGroup(description, index + 1));
  return {
    groups: parts.map(({ group }) => group),
    nodes: parts.flatMap(({ nodes }) => nodes),
    instances: [],
    tags: [],
    policy: DEFAULT_POLICY,
  };
}

function simulateGroup(description: string, number: number): { group: Group; nodes: Node[] } {
  const parts = splitList(description);
  if (parts.length < 5 || parts.length > 7)
    throw new ClusterError(
      "Invalid cluster specification, expected 6 comma-separated sections (allocation policy, " +
        "node count, disk size, memory size, number of CPUs, spindles) " +
        `but got ${parts.length}: '${description}'`,
    );
  const [policy = "", count = "", disk = "", memory = "", cpus = "", spindles = "1"] = parts;
  const exclusive = parts[6] ?? "False";
  const id = String(number).padStart(2, "0");
  const group: Group = {
    name: `group-${id}`,
    uuid: `fake-uuid-${id}`,
    allocationPolicy: ABBREVIATIONS.get(policy) ?? readPolicyName(policy),
    tags: [],
    networks: [],
    policy: DEFAULT_POLICY,
  };
  const length = readInteger("node count", count);
  const totalDisk = readSize("disk size", disk);
  const totalMemory = readSize("memory size", memory);
  const hardware = {
    totalMemory,
    nodeMemory: 0,
    freeMemory: totalMemory,
    totalDisk,
    freeDisk: totalDisk,
    cpus: readInteger("cpu count", cpus),
    nodeCpus: 1,
    cpuSpeed: 1,
    spindles: readInteger("spindles", spindles),
    freeSpindles: 0,
    exclusiveStorage: exclusive === "True",
  };
  if (exclusive !== "True" && exclusive !== "False")
    throw new ClusterError(`exclusive storage: cannot parse string '${exclusive}'`);
  const nodes = Array.from({ length }, (_, i) => ({
    name: `node-${id}-${String(i + 1).padStart(3, "0")}`,
    group: group.uuid,
    ...hardware,
    offline: false,
    master: number === 1 && i === 0,
    tags: [],
  }));
  return { group, nodes };
}

function readPolicyName(name: string): AllocationPolicy {
  return annotated(
    (message) => `${message}; Cannot parse AllocPolicy abbreviation '${name}'`,
    () => allocationPolicies.read(name),
  );
}
