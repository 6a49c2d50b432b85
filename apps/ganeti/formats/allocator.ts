/** The message that Ganeti sends to an allocator: the whole cluster, and one request. */

import {
  type Cluster,
  ClusterError,
  type InstanceStatus,
  type NewInstance,
  NIC_MODES,
  type Nic,
} from "../model/cluster.js";
import { findGroup, refuseName, shortenerFor } from "../model/names.js";
import { DEFAULT_POLICY } from "../model/policy.js";
import {
  anything,
  asObject,
  asObjects,
  type Fields,
  integer,
  list,
  object,
  parseJson,
  text,
  texts,
  word,
} from "./json.js";
import { type NodeKeys, readGroup, readNode, readPlacement } from "./json-parts.js";
import { diskTemplates, hypervisors, vocabulary, within } from "./words.js";

export const EVACUATION_MODES = ["primary-only", "secondary-only", "all"] as const;
export type EvacuationMode = (typeof EVACUATION_MODES)[number];

export interface Wanted {
  instance: NewInstance;
  nodeCount: number;
  group?: string;
}

export type AllocatorRequest =
  | ({ type: "allocate"; restrictTo?: string[] } & Wanted)
  | { type: "multi-allocate"; instances: Wanted[] }
  | { type: "allocate-secondary"; instance: string }
  | { type: "relocate"; instance: string; nodeCount: number; from: string[] }
  | { type: "node-evacuate"; instances: string[]; mode: EvacuationMode }
  | { type: "change-group"; instances: string[]; groups: string[] };

const NODE_KEYS: NodeKeys = {
  group: "group",
  totalMemory: "total_memory",
  nodeMemory: "reserved_memory",
  freeMemory: "free_memory",
  totalDisk: "total_disk",
  freeDisk: "free_disk",
  cpus: "total_cpus",
  nodeCpus: "reserved_cpus",
  spindles: "total_spindles",
  freeSpindles: "free_spindles",
  optional: [],
};

const STATUSES = new Map<unknown, InstanceStatus>([
  ["down", "ADMIN_down"],
  ["offline", "ADMIN_offline"],
]);

export function parseAllocatorMessage(
  json: string,
  source = "the input",
): { cluster: Cluster; request: AllocatorRequest } {
  const message = within("Parsing input IAllocator message", () =>
    object(parseJson(json, source)).ownedBy("invalid iallocator message"),
  );
  const request = message.get("request", object).ownedBy("invalid request dict");
  const cluster = readCluster(message);
  return { cluster, request: readRequest(request, cluster) };
}

function readCluster(message: Fields): Cluster {
  const each = <Item>(key: string, kind: string, read: (name: string, fields: Fields) => Item) =>
    Object.entries(message.get(key, object).values).map(([name, value]) =>
      read(name, asObject(value, `invalid data for ${kind} '${name}'`)),
    );
  const groups = each("nodegroups", "group", (uuid, fields) =>
    readGroup(fields, uuid, fields.get("networks", texts)),
  );
  const nodes = each("nodes", "node", (name, fields) => readNode(name, fields, groups, NODE_KEYS));
  const names = new Set(nodes.map(({ name }) => name));
  const instances = each("instances", "instance", (name, fields) => ({
    ...readInstance(name, fields),
    ...readPlacement(name, fields.ownedBy(undefined).get("nodes", list(anything)), names),
  }));
  const tags = message.get("cluster_tags", texts);
  const [hypervisor] = message.get("enabled_hypervisors", list(word(hypervisors)));
  for (const node of nodes) node.hypervisor = hypervisor;
  return { groups, nodes, instances, tags, policy: DEFAULT_POLICY };
}

function readInstance(name: string, unowned: Fields): NewInstance {
  const fields = unowned.ownedBy(`invalid data for instance '${name}'`);
  return {
    name,
    disk: fields.get("disk_space_total", integer),
    disks: asObjects(fields.get("disks", anything), fields.owner).map((disk) => ({
      size: disk.get("size", integer),
      spindles: disk.optional("spindles", integer),
    })),
    memory: fields.get("memory", integer),
    vcpus: fields.get("vcpus", integer),
    tags: fields.get("tags", texts),
    diskTemplate: fields.get("disk_template", word(diskTemplates)),
    spindleUse: fields.get("spindle_use", integer),
    nics: asObjects(fields.get("nics", anything)).map((nic) => readNic(name, nic)),
    status: STATUSES.get(fields.values.admin_state) ?? "running",
    autoBalance: true,
    forthcoming: fields.values.forthcoming === true,
  };
}

function readNic(instance: string, fields: Fields): Nic {
  const [mac, ip, named, link, bridge, network] = [
    "mac",
    "ip",
    "mode",
    "link",
    "bridge",
    "network",
  ].map((key) => fields.optional(key, text));
  const mode = NIC_MODES.find((known) => known === named);
  if (mode !== named) throw new ClusterError(`invalid NIC mode in instance ${instance}`);
  return { mac, ip, mode, link, bridge, network };
}

function readRequest(request: Fields, cluster: Cluster): AllocatorRequest {
  const shorten = shortenerFor(cluster);
  const fullNames = (key: string, among: { name: string }[]): string[] =>
    request.get(key, texts).map((given) => {
      const found = among.filter(({ name }) => name === given || shorten(name) === given);
      return found.length === 1 && found[0] ? found[0].name : refuseName(given);
    });
  const existing = (): string => {
    const name = request.get("name", text);
    if (cluster.instances.some((instance) => instance.name === name)) return name;
    throw new ClusterError(`Unknown instance '${name}'`);
  };
  const loose = request.ownedBy(undefined);
  const wanted = (fields: Fields): Wanted => {
    const name = fields.get("name", text);
    const group = loose.optional("group_name", text);
    const nodeCount = fields.get("required_nodes", integer);
    return { instance: readInstance(name, fields), nodeCount, group };
  };
  const type = request.get("type", text);
  switch (type) {
    case "allocate":
      return { type, ...wanted(request), restrictTo: loose.optional("restrict-to-nodes", texts) };
    case "multi-allocate": {
      const items = request.get("instances", list(object));
      return { type, instances: items.map((item) => wanted(item.ownedBy(request.owner))) };
    }
    case "allocate-secondary":
      return { type, instance: existing() };
    case "relocate":
      return {
        type,
        instance: existing(),
        nodeCount: request.get("required_nodes", integer),
        from: fullNames("relocate_from", cluster.nodes),
      };
    case "node-evacuate":
      return {
        type,
        instances: fullNames("instances", cluster.instances),
        mode: request.get("evac_mode", word(vocabulary("EvacMode", EVACUATION_MODES))),
      };
    case "change-group":
      return {
        type,
        instances: fullNames("instances", cluster.instances),
        groups: request
          .get("target_groups", texts)
          .map((name) => (findGroup(cluster, name) ?? refuseName(name)).uuid),
      };
    default:
      throw new ClusterError(`Invalid request type '${type}'`);
  }
}
