/** The answers of Ganeti's remote API. */

import { type Cluster, ClusterError, type Instance } from "../model/cluster.js";
import {
  anything,
  type Fields,
  flag,
  integer,
  list,
  object,
  parseJson,
  policy,
  text,
  texts,
  word,
} from "./json.js";
import { type NodeKeys, readDisks, readGroup, readNode, readPlacement } from "./json-parts.js";
import { diskTemplates, hypervisors, instanceStatuses, within } from "./words.js";

export const RAPI_RESOURCES = ["groups", "nodes", "instances", "info"] as const;
export type RapiAnswers = Record<(typeof RAPI_RESOURCES)[number], string>;

/** The names of a node's fields in Ganeti's queries. */
export const NODE_KEYS: NodeKeys = {
  group: "group.uuid",
  defaultGroup: "00000000-0000-0000-0000-000000000000",
  totalMemory: "mtotal",
  nodeMemory: "mnode",
  freeMemory: "mfree",
  totalDisk: "dtotal",
  freeDisk: "dfree",
  cpus: "ctotal",
  nodeCpus: "cnos",
  spindles: "sptotal",
  freeSpindles: "spfree",
  optional: ["freeSpindles", "totalDisk", "freeDisk"],
};

export function parseRapiAnswers(answers: RapiAnswers): Cluster {
  const each = <Item>(
    kind: "group" | "node" | "instance",
    read: (name: string, fields: Fields) => Item,
  ) =>
    within(`Parsing ${kind} data`, () =>
      list(object)(parseJson(answers[`${kind}s`], `${kind}s`)),
    ).map((fields) => read(fields.ownedBy(`Parsing new ${kind}`).get("name", text), fields));
  const groups = each("group", (name, fields) => readGroup(fields.ownedBy(`Group '${name}'`)));
  const nodes = each("node", (name, fields) =>
    readNode(name, fields.ownedBy(`Node '${name}', error while parsing data`), groups, NODE_KEYS),
  );
  const names = new Set(nodes.map(({ name }) => name));
  const instances = each("instance", (name, fields) => readInstance(name, fields, names));
  const info = within("Parsing cluster info", () =>
    object(parseJson(answers.info, "info")).ownedBy("Parsing cluster data"),
  );
  const master = info.get("master", text);
  const cluster = {
    groups,
    nodes,
    instances,
    tags: info.get("tags", texts),
    policy: info.get("ipolicy", policy),
  };
  const hypervisor = info.get("default_hypervisor", word(hypervisors));
  if (!names.has(master)) throw new ClusterError(`Master node ${master} unknown`);
  for (const node of nodes) Object.assign(node, { hypervisor, master: node.name === master });
  return cluster;
}

function readInstance(name: string, unowned: Fields, nodes: Set<string>): Instance {
  const fields = unowned.ownedBy(`Instance '${name}', error while parsing data`);
  const disk = fields.get("disk_usage", integer);
  const disks = readDisks(fields);
  const backend = fields.get("beparams", object).ownedBy(fields.owner);
  const running = fields.get("oper_ram", anything);
  const configured = () => backend.optional("memory", integer) ?? backend.get("maxmem", integer);
  return {
    name,
    disk,
    disks,
    memory: typeof running === "number" ? integer(running) : configured(),
    vcpus: backend.get("vcpus", integer),
    ...readPlacement(
      name,
      [fields.get("pnode", text), ...fields.get("snodes", list(anything))],
      nodes,
    ),
    status: fields.get("status", word(instanceStatuses)),
    tags: fields.get("tags", texts),
    autoBalance: backend.get("auto_balance", flag),
    diskTemplate: fields.get("disk_template", word(diskTemplates)),
    spindleUse: backend.get("spindle_use", integer),
    nics: [],
    forthcoming: fields.values.forthcoming === true,
  };
}
