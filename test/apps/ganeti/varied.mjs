/** Small seeded clusters that use every feature of the model, in the text format and as JSON. */

import { instanceOfSize, withInstance } from "../../../dist/apps/ganeti/index.js";

export function dice(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    const mixed = Math.imul(state ^ (state >>> 15), 0x85ebca6b);
    return (Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 0) / 2 ** 32;
  };
  return {
    chance: (share) => random() < share,
    pick: (items) => items[Math.floor(random() * items.length)],
    between: (low, high) => low + Math.floor(random() * (high - low + 1)),
  };
}

const TEMPLATE_MIXES = [
  ["drbd"],
  ["drbd", "drbd", "plain", "sharedfile"],
  ["drbd", "drbd", "drbd", "rbd", "ext", "diskless", "file", "blockdev", "gluster", "plain"],
  ["sharedfile", "ext"],
];

const CLUSTER_TAGS = [
  "htools:iextags:service",
  "htools:nlocation:rack",
  "htools:desiredlocation:rack",
  "htools:migration:hv",
  "htools:allowmigration:hv:old::hv:new",
];

const spec = (memory, vcpus, diskSize, diskCount, spindleUse) => ({
  memory,
  vcpus,
  diskSize,
  diskCount,
  nicCount: 1,
  spindleUse,
});

/** `nodes` is for each group. No node reports more free memory than its records leave. */
export function variedCluster(seed, { nodes: size, groups: groupCount, perNode } = {}) {
  const { chance, pick, between } = dice(seed);
  const templates = pick(TEMPLATE_MIXES);
  const [isExclusive, isUniform, isTagged, isTroubled] = [0.2, 0.4, 0.5, 0.5].map(chance);
  const large = { min: spec(2048, 1, 8192, 1, 1), max: spec(4096, 4, 16_384, 4, 3) };
  const small = { min: spec(512, 1, 1024, 1, 1), max: spec(2048, 2, 8192, 4, 2) };
  const policy = {
    ranges: chance(0.5) ? [large, small] : [{ min: small.min, max: large.max }],
    standard: spec(2048, 1, 8192, 1, 1),
    diskTemplates: [...new Set([...templates, "drbd", "plain", "sharedfile"])],
    vcpuRatio: pick([2, 4, 4]),
    spindleRatio: pick([6, 32]),
  };
  const groups = Array.from({ length: groupCount ?? pick([1, 1, 2, 3]) }, (_, i) => ({
    name: `group${i}`,
    uuid: `uuid-${i}`,
    allocationPolicy: i === 0 ? "preferred" : pick(["preferred", "last_resort", "unallocable"]),
    tags: [],
    networks: chance(0.7) ? ["net"] : [],
    policy,
  }));
  const nodes = Array.from({ length: groups.length * (size ?? between(3, 5)) }, (_, i) => {
    const scale = isUniform ? 2 : between(2, 4);
    const offline = isTroubled && i > 0 && chance(0.2);
    const tags = isTagged ? [`rack:${between(1, 3)}`, pick(["hv:old", "hv:new", "hv:new"])] : [];
    return {
      name: `node${i}.example`,
      group: groups[i % groups.length].uuid,
      totalMemory: 8192 * scale,
      nodeMemory: 1000,
      freeMemory: 8192 * scale - 1000 - (isTroubled ? pick([0, 0, 100, 700]) : 0),
      totalDisk: 50_000 * scale,
      freeDisk: 50_000 * scale,
      cpus: 4 * scale,
      nodeCpus: 1,
      cpuSpeed: isUniform ? 1 : pick([1, 1.5]),
      spindles: isExclusive ? 8 * scale : scale,
      freeSpindles: isExclusive ? 8 * scale : 0,
      exclusiveStorage: isExclusive,
      offline,
      master: i === 0,
      tags: offline && chance(0.7) ? [...tags, "htools:standby:auto"] : tags,
    };
  });
  let cluster = { groups, nodes, instances: [], tags: isTagged ? CLUSTER_TAGS : [], policy };
  const count = nodes.length * (perNode ?? between(1, 4));
  for (let i = 0; i < count; i++) {
    const template = pick(templates);
    const { memory, disk, vcpus, spindles } = {
      memory: isUniform ? 2048 : pick([512, 2048, 4096]),
      disk: isUniform ? 8192 : pick([8192, 8192, 16_384]),
      vcpus: isUniform ? 1 : between(1, 2),
      spindles: between(1, 2),
    };
    const primary = pick(cluster.nodes.slice(0, chance(0.5) ? nodes.length - 1 : undefined));
    const peers = cluster.nodes.filter((node) => node !== primary && node.group === primary.group);
    const holders = template === "drbd" ? [primary, pick(peers)] : [primary];
    const hasRoom = (node) =>
      node.freeDisk > disk && (!isExclusive || node.freeSpindles >= spindles);
    if (primary.freeMemory <= memory || !holders.every(hasRoom)) continue;
    const tags = [`service:${between(1, 3)}`, `rack:${between(1, 3)}`].filter(() => chance(0.3));
    cluster = withInstance(cluster, {
      ...instanceOfSize(`vm${i}.example`, { memory, disk, vcpus, spindles }, template),
      status: isTroubled && chance(0.2) ? pick(["ADMIN_down", "ADMIN_offline"]) : "running",
      autoBalance: !(isTroubled && chance(0.1)),
      forthcoming: isTroubled && chance(0.1),
      tags,
      primary: primary.name,
      ...(holders[1] && { secondary: holders[1].name }),
    });
  }
  return cluster;
}

function specAsJson({ memory, vcpus, diskSize, diskCount, nicCount, spindleUse }) {
  return {
    "memory-size": memory,
    "cpu-count": vcpus,
    "disk-size": diskSize,
    "disk-count": diskCount,
    "nic-count": nicCount,
    "spindle-use": spindleUse,
  };
}

export function policyAsJson({ ranges, standard, diskTemplates, vcpuRatio, spindleRatio }) {
  return {
    minmax: ranges.map(({ min, max }) => ({ min: specAsJson(min), max: specAsJson(max) })),
    std: specAsJson(standard),
    "disk-templates": diskTemplates,
    "vcpu-ratio": vcpuRatio,
    "spindle-ratio": spindleRatio,
  };
}

export function instanceAsJson(instance) {
  return {
    name: instance.name,
    memory: instance.memory,
    disk_space_total: instance.disk,
    disks: instance.disks,
    vcpus: instance.vcpus,
    admin_state: instance.status.replace("running", "up").replace("ADMIN_", ""),
    disk_template: instance.diskTemplate,
    spindle_use: instance.spindleUse,
    tags: instance.tags,
    nics: instance.nics,
    forthcoming: instance.forthcoming,
    required_nodes: instance.diskTemplate === "drbd" ? 2 : 1,
    nodes: [instance.primary, instance.secondary].filter(Boolean),
  };
}

/** The message that Ganeti would send to its allocator. Offline nodes become drained ones. */
export function allocatorMessage({ groups, nodes, instances, tags }, request) {
  const keyed = (items, key, convert) =>
    Object.fromEntries(items.map((item) => [item[key], convert(item)]));
  return JSON.stringify({
    request,
    cluster_tags: tags,
    enabled_hypervisors: ["xen-pvm"],
    nodegroups: keyed(groups, "uuid", (group) => ({
      ...group,
      alloc_policy: group.allocationPolicy,
      ipolicy: policyAsJson(group.policy),
    })),
    nodes: keyed(nodes, "name", (node) => ({
      group: node.group,
      tags: node.tags,
      offline: false,
      drained: node.offline,
      ndparams: { exclusive_storage: node.exclusiveStorage, spindle_count: node.spindles },
      total_memory: node.totalMemory,
      reserved_memory: node.nodeMemory,
      free_memory: node.freeMemory,
      total_disk: node.totalDisk,
      free_disk: node.freeDisk,
      total_cpus: node.cpus,
      reserved_cpus: node.nodeCpus,
      total_spindles: node.spindles,
      free_spindles: node.freeSpindles,
    })),
    instances: keyed(instances, "name", instanceAsJson),
  });
}
