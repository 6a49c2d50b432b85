/** The stored cluster as Ganeti's queries show it. */

import type { Client } from "../../../runtime/index.js";
import {
  adminStateOf,
  groupOf,
  masterOf,
  membersOf,
  namesOf,
  nodeNamed,
} from "../maintenance/parts.js";
import { lockNamesOf, readCluster } from "../maintenance/state.js";
import type { Cluster, Group, Instance, Node, Policy, Spec } from "../model/cluster.js";
import { isRunning, nodesOf } from "../model/traits.js";
import { type Fields, type Table, tableOf } from "./query.js";

type Within<Part> = Part & { cluster: Cluster };

/** Digits count as numbers, so that node2 comes before node10. */
const NATURAL = new Intl.Collator("en", { numeric: true });

function encodeSpec(spec: Spec): object {
  return {
    "memory-size": spec.memory,
    "cpu-count": spec.vcpus,
    "disk-size": spec.diskSize,
    "disk-count": spec.diskCount,
    "nic-count": spec.nicCount,
    "spindle-use": spec.spindleUse,
  };
}

export function encodePolicy(policy: Policy): object {
  return {
    minmax: policy.ranges.map(({ min, max }) => ({ min: encodeSpec(min), max: encodeSpec(max) })),
    std: encodeSpec(policy.standard),
    "disk-templates": policy.diskTemplates,
    "vcpu-ratio": policy.vcpuRatio,
    "spindle-ratio": policy.spindleRatio,
  };
}

function instancesAs(role: "primary" | "secondary", { name, cluster }: Within<Node>): string[] {
  return namesOf(cluster.instances.filter((instance) => instance[role] === name));
}

function roleOf({ name, cluster, offline, drained }: Within<Node>): string {
  if (name === masterOf(cluster)) return "M";
  if (offline) return "O";
  return drained ? "D" : "R";
}

const NODE_FIELDS: Fields<Within<Node>> = {
  name: ["Node", "text", "Full name", (n) => n.name],
  group: ["Group", "text", "Its group's name", (n) => groupOf(n.cluster, n.name).name],
  "group.uuid": ["GroupUUID", "text", "Its group's UUID", (n) => n.group],
  role: ["Role", "text", "Master, offline, drained or regular", roleOf],
  master: ["IsMaster", "bool", "Is the master", (n) => n.name === masterOf(n.cluster)],
  offline: ["Offline", "bool", "Is offline", (n) => n.offline],
  drained: ["Drained", "bool", "Takes no new instances", (n) => n.drained ?? false],
  powered: ["Powered", "bool", "Has power", (n) => n.powered ?? true],
  vm_capable: ["VMCapable", "bool", "Can run instances", () => true],
  tags: ["Tags", "other", "Its tags", (n) => n.tags],
  mtotal: ["MTotal", "unit", "All memory", (n) => n.totalMemory],
  mnode: ["MNode", "unit", "Memory for the node itself", (n) => n.nodeMemory],
  mfree: ["MFree", "unit", "Free memory", (n) => n.freeMemory],
  dtotal: ["DTotal", "unit", "All disk space", (n) => n.totalDisk],
  dfree: ["DFree", "unit", "Free disk space", (n) => n.freeDisk],
  ctotal: ["CTotal", "number", "CPUs", (n) => n.cpus],
  cnos: ["CNOs", "number", "CPUs for the node itself", (n) => n.nodeCpus],
  sptotal: ["SpTotal", "number", "All spindles", (n) => n.spindles],
  spfree: ["SpFree", "number", "Free spindles", (n) => n.freeSpindles],
  pinst_cnt: ["Pinst", "number", "Count of primaries", (n) => instancesAs("primary", n).length],
  sinst_cnt: ["Sinst", "number", "Count of secondaries", (n) => instancesAs("secondary", n).length],
  pinst_list: ["PriInstances", "other", "Its primaries", (n) => instancesAs("primary", n)],
  sinst_list: ["SecInstances", "other", "Its secondaries", (n) => instancesAs("secondary", n)],
  "ndp/spindle_count": ["SpindleCount", "number", "All spindles", (n) => n.spindles],
  "ndp/exclusive_storage": [
    "ExclusiveStorage",
    "bool",
    "Shares no spindle",
    (n) => n.exclusiveStorage,
  ],
  "ndp/cpu_speed": ["ndp/cpu_speed", "float", "Relative speed of its CPUs", (n) => n.cpuSpeed],
};

const secondariesOf = (instance: Instance): string[] => nodesOf(instance).slice(1);
const homeOf = ({ cluster, primary }: Within<Instance>): Group => groupOf(cluster, primary);
const mirrorGroupsOf = (instance: Within<Instance>): Group[] =>
  secondariesOf(instance).map((node) => groupOf(instance.cluster, node));

const INSTANCE_FIELDS: Fields<Within<Instance>> = {
  name: ["Instance", "text", "Full name", (i) => i.name],
  status: ["Status", "text", "Whether it runs, and should", (i) => i.status],
  admin_state: ["InstanceState", "text", "Up, down or offline, as wanted", adminStateOf],
  admin_up: ["Autostart", "bool", "Should run", (i) => adminStateOf(i) === "up"],
  oper_state: ["Running", "bool", "Runs", isRunning],
  oper_ram: ["Memory", "unit", "Memory in use", (i) => (isRunning(i) ? i.memory : undefined)],
  oper_vcpus: ["VCPUs", "number", "vCPUs in use", (i) => (isRunning(i) ? i.vcpus : undefined)],
  forthcoming: ["Forthcoming", "bool", "Is only reserved", (i) => i.forthcoming],
  hypervisor: [
    "Hypervisor",
    "text",
    "Its node's, if imported",
    (i) => nodeNamed(i.cluster, i.primary).hypervisor,
  ],
  os: ["OS", "text", "Not stored", () => undefined],
  tags: ["Tags", "other", "Its tags", (i) => i.tags],
  pnode: ["Primary_node", "text", "Its primary node", (i) => i.primary],
  "pnode.group": ["PrimaryNodeGroup", "text", "That node's group", (i) => homeOf(i).name],
  "pnode.group.uuid": ["PrimaryNodeGroupUUID", "text", "That group's UUID", (i) => homeOf(i).uuid],
  snodes: ["Secondary_Nodes", "other", "Its secondary nodes", secondariesOf],
  "snodes.group": [
    "SecondaryNodesGroups",
    "other",
    "Their groups",
    (i) => namesOf(mirrorGroupsOf(i)),
  ],
  disk_template: ["Disk_template", "text", "Its kind of disks", (i) => i.diskTemplate],
  disk_usage: ["DiskUsage", "unit", "Disk space on each of its nodes", (i) => i.disk],
  "disk.count": ["Disks", "number", "Count of disks", (i) => i.disks.length],
  "disk.sizes": ["Disk_sizes", "other", "Each disk's size", (i) => i.disks.map((d) => d.size)],
  "disk.spindles": [
    "Disk_spindles",
    "other",
    "Each disk's spindles",
    (i) => i.disks.map((d) => d.spindles),
  ],
  "nic.count": ["NICs", "number", "Count of NICs", (i) => i.nics.length],
  "nic.macs": ["NIC_MACs", "other", "Each NIC's MAC address", (i) => i.nics.map((n) => n.mac)],
  "nic.ips": ["NIC_IPs", "other", "Each NIC's IP address", (i) => i.nics.map((n) => n.ip)],
  "nic.networks": [
    "NIC_networks",
    "other",
    "Each NIC's network",
    (i) => i.nics.map((n) => n.network),
  ],
  vcpus: ["ConfigVCPUs", "number", "vCPUs", (i) => i.vcpus],
  "be/vcpus": ["ConfigVCPUs", "number", "vCPUs", (i) => i.vcpus],
  "be/memory": ["ConfigMaxMem", "unit", "Memory", (i) => i.memory],
  "be/maxmem": ["ConfigMaxMem", "unit", "Memory", (i) => i.memory],
  "be/minmem": ["ConfigMinMem", "unit", "Memory", (i) => i.memory],
  "be/auto_balance": ["Auto_balance", "bool", "May be moved by balancing", (i) => i.autoBalance],
  "be/spindle_use": [
    "be/spindle_use",
    "number",
    "Spindles that it keeps busy",
    (i) => i.spindleUse,
  ],
};

function primariesIn(group: Within<Group>): string[] {
  const members = new Set(membersOf(group.cluster, group));
  return namesOf(group.cluster.instances.filter(({ primary }) => members.has(primary)));
}

const GROUP_FIELDS: Fields<Within<Group>> = {
  name: ["Group", "text", "Its name", (g) => g.name],
  uuid: ["UUID", "text", "Its UUID", (g) => g.uuid],
  alloc_policy: ["AllocPolicy", "text", "Its rank for new instances", (g) => g.allocationPolicy],
  ipolicy: [
    "InstancePolicy",
    "other",
    "The instances that it allows",
    (g) => encodePolicy(g.policy),
  ],
  ndparams: ["NDParams", "other", "Empty: each node has its own", () => ({})],
  tags: ["Tags", "other", "Its tags", (g) => g.tags],
  node_cnt: ["Nodes", "number", "Count of nodes", (g) => membersOf(g.cluster, g).length],
  node_list: ["NodeList", "other", "Its nodes", (g) => membersOf(g.cluster, g)],
  pinst_cnt: ["Instances", "number", "Count of primaries", (g) => primariesIn(g).length],
  pinst_list: ["InstanceList", "other", "Its primaries", primariesIn],
};

const NETWORK_FIELDS: Fields<Within<{ name: string }>> = {
  name: ["Network", "text", "Its name", (n) => n.name],
  group_cnt: [
    "NodeGroups",
    "number",
    "Count of groups on it",
    ({ name, cluster }) => cluster.groups.filter(({ networks }) => networks.includes(name)).length,
  ],
};

export function clusterTables(
  client: Client,
): Record<"node" | "instance" | "group" | "network", Table> {
  const table = <Part extends { name: string }>(
    fields: Fields<Within<Part>>,
    partsOf: (cluster: Cluster) => Part[],
  ): Table =>
    tableOf("name", fields, async () => {
      const cluster = await readCluster(client);
      const rows = partsOf(cluster).map((part) => ({ ...part, cluster }));
      return rows.sort((a, b) => NATURAL.compare(a.name, b.name));
    });
  return {
    node: table(NODE_FIELDS, ({ nodes }) => nodes),
    instance: table(INSTANCE_FIELDS, ({ instances }) => instances),
    group: table(GROUP_FIELDS, ({ groups }) => groups),
    network: table(NETWORK_FIELDS, (cluster) =>
      lockNamesOf(cluster).network.map((name) => ({ name })),
    ),
  };
}
