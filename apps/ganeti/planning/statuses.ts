import type { Layout } from "../engine/layout.js";

export interface NodeStatus {
  name: string;
  group: string;
  offline: boolean;
  failsN1: boolean;
  primaries: number;
  secondaries: number;
  /** `reported` is the node's own figure for its free memory, and `recorded` what the records leave. */
  memory: Record<
    | "total"
    | "instances"
    | "reported"
    | "recorded"
    | "missing"
    | "unallocated"
    | "reserved"
    | "available",
    number
  >;
  /** The memory to take over if another node fails. */
  peers: Record<string, number>;
  disk: { total: number; free: number };
  vcpus: number;
  cpus: number;
}

export function nodeStatusesOf(layout: Layout): NodeStatus[] {
  return layout.members.map((host) => {
    const { name, group, offline, node, missingMemory } = host.site;
    const peers = [...host.peers].map(([peer, memory]) => [layout.host(peer).site.name, memory]);
    return {
      name,
      group: group.name,
      offline,
      failsN1: host.failsN1,
      primaries: host.primaryCount,
      secondaries: host.secondaryCount,
      memory: {
        total: node.totalMemory,
        instances: host.instanceMemory,
        reported: node.freeMemory,
        recorded: node.freeMemory + missingMemory,
        missing: missingMemory,
        unallocated: host.unallocatedMemory,
        reserved: host.reservedMemory,
        available: host.availableMemory,
      },
      peers: Object.fromEntries(peers),
      disk: { total: node.totalDisk, free: host.freeDisk },
      vcpus: host.vcpus,
      cpus: node.cpus,
    };
  });
}
