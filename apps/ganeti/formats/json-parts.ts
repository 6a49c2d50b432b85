/** The parts of a cluster that an allocator's input, the remote API and LUXI write alike. */

import {
  ClusterError,
  type Disk,
  type Group,
  type Node,
  type Placement,
} from "../model/cluster.js";
import {
  anything,
  asObject,
  double,
  type Fields,
  flag,
  integer,
  list,
  policy,
  text,
  texts,
  word,
} from "./json.js";
import { allocationPolicies } from "./words.js";

type Figure =
  | "totalMemory"
  | "nodeMemory"
  | "freeMemory"
  | "totalDisk"
  | "freeDisk"
  | "cpus"
  | "nodeCpus"
  | "spindles"
  | "freeSpindles";

export interface NodeKeys extends Record<Figure, string> {
  group: string;
  /** For a node that names none. */
  defaultGroup?: string;
  /** The figures that are zero when left out. */
  optional: readonly Figure[];
}

export function readGroup(fields: Fields, uuid?: string, networks: string[] = []): Group {
  return {
    name: fields.get("name", text),
    uuid: uuid ?? fields.get("uuid", text),
    allocationPolicy: fields.get("alloc_policy", word(allocationPolicies)),
    policy: fields.get("ipolicy", policy),
    tags: fields.get("tags", texts),
    networks,
  };
}

export function readNode(
  name: string,
  fields: Fields,
  groups: readonly { uuid: string }[],
  keys: NodeKeys,
): Node {
  const offline = fields.get("offline", flag);
  const drained = fields.get("drained", flag);
  const group =
    fields.optional(keys.group, text) ?? keys.defaultGroup ?? fields.get(keys.group, text);
  const isLive = !offline && (fields.optional("vm_capable", flag) ?? true);
  if (!groups.some(({ uuid }) => uuid === group))
    throw new ClusterError(`Unknown group '${group}' for node ${name}`);
  const parameters = asObject(fields.get("ndparams", anything), fields.owner);
  const exclusiveStorage = parameters.get("exclusive_storage", flag);
  const figure = (which: Figure, read = integer): number => {
    if (!isLive) return 0;
    if (keys.optional.includes(which)) return fields.optional(keys[which], read) ?? 0;
    return fields.get(keys[which], read);
  };
  return {
    name,
    group,
    spindles: exclusiveStorage ? figure("spindles") : parameters.get("spindle_count", integer),
    freeSpindles: figure("freeSpindles"),
    totalMemory: figure("totalMemory", double),
    nodeMemory: figure("nodeMemory"),
    freeMemory: figure("freeMemory"),
    totalDisk: figure("totalDisk", double),
    freeDisk: figure("freeDisk"),
    cpus: figure("cpus", double),
    nodeCpus: figure("nodeCpus"),
    cpuSpeed: 1,
    exclusiveStorage,
    offline: !isLive,
    drained,
    master: false,
    tags: fields.optional("tags", texts) ?? [],
  };
}

/** From the answer to a query, which has one list for each field of a disk. */
export function readDisks(fields: Fields): Disk[] {
  const sizes = fields.get("disk.sizes", list(integer));
  const spindles = fields.get(
    "disk.spindles",
    list((count) => (count === null ? undefined : integer(count))),
  );
  return sizes.map((size, index) => ({ size, spindles: spindles[index] }));
}

export function readPlacement(
  instance: string,
  [primary, secondary]: unknown[],
  nodes: ReadonlySet<string>,
): Placement {
  const known = (node: unknown): string => {
    if (typeof node !== "string") throw new ClusterError("Wrong JSON type");
    if (!nodes.has(node)) throw new ClusterError(`Unknown node '${node}' for instance ${instance}`);
    return node;
  };
  if (primary === undefined) throw new ClusterError(`empty node list for instance ${instance}`);
  if (secondary === undefined) return { primary: known(primary) };
  if (secondary === primary)
    throw new ClusterError(`Instance ${instance} has same primary and secondary node - ${primary}`);
  return { primary: known(primary), secondary: known(secondary) };
}
