/** Reads a cluster over LUXI, from Ganeti or from Interlock. */

import type { SocketClient } from "../../../runtime/index.js";
import {
  anything,
  double,
  Fields,
  flag,
  integer,
  list,
  object,
  policy,
  text,
  texts,
  word,
} from "../formats/json.js";
import { readDisks, readGroup, readNode, readPlacement } from "../formats/json-parts.js";
import { NODE_KEYS } from "../formats/rapi.js";
import { diskTemplates, hypervisors, instanceStatuses } from "../formats/words.js";
import type { Cluster, Group, Instance, Node } from "../model/cluster.js";

const FIELDS = {
  group: "name uuid alloc_policy ipolicy tags",
  node: `name mtotal mnode mfree dtotal dfree ctotal cnos offline drained vm_capable group.uuid tags
    sptotal spfree ndp/spindle_count ndp/exclusive_storage ndp/cpu_speed`,
  instance: `name disk_usage be/memory be/vcpus status pnode snodes tags oper_ram be/auto_balance
    disk_template be/spindle_use disk.sizes disk.spindles forthcoming`,
};

export async function readOverLuxi(socket: SocketClient): Promise<Cluster> {
  const groups = (await query(socket, "group")).map((row) => readGroup(row));
  const nodes = (await query(socket, "node")).map((row) => nodeOf(row, groups));
  const names = new Set(nodes.map(({ name }) => name));
  const instances = (await query(socket, "instance")).map((row) => instanceOf(row, names));
  const info = object(await socket.call("QueryClusterInfo", [])).ownedBy("Parsing cluster info");
  const master = info.get("master", text);
  const hypervisor = info.optional("default_hypervisor", word(hypervisors));
  return {
    groups,
    nodes: nodes.map((node) => ({ ...node, hypervisor, master: node.name === master })),
    instances,
    tags: info.get("tags", texts),
    policy: info.get("ipolicy", policy),
  };
}

/** A value that the server does not have is null. */
async function query(socket: SocketClient, what: keyof typeof FIELDS): Promise<Fields[]> {
  const fields = FIELDS[what].split(/\s+/);
  const answer = object(await socket.call("Query", [what, fields, null]));
  return answer.get("data", list(list(list(anything)))).map((cells) => {
    const values = Object.fromEntries(fields.map((field, index) => [field, cells[index]?.[1]]));
    return new Fields(values, `${what} '${values.name}'`);
  });
}

function nodeOf(row: Fields, groups: Group[]): Node {
  const ndparams = {
    spindle_count: row.values["ndp/spindle_count"],
    exclusive_storage: row.values["ndp/exclusive_storage"],
  };
  const fields = new Fields({ ...row.values, ndparams }, row.owner);
  const node = readNode(row.get("name", text), fields, groups, NODE_KEYS);
  return { ...node, cpuSpeed: row.get("ndp/cpu_speed", double) };
}

function instanceOf(row: Fields, nodes: Set<string>): Instance {
  const name = row.get("name", text);
  return {
    name,
    memory: row.optional("oper_ram", integer) ?? row.get("be/memory", integer),
    disk: row.get("disk_usage", integer),
    disks: readDisks(row),
    vcpus: row.get("be/vcpus", integer),
    status: row.get("status", word(instanceStatuses)),
    autoBalance: row.get("be/auto_balance", flag),
    diskTemplate: row.get("disk_template", word(diskTemplates)),
    spindleUse: row.get("be/spindle_use", integer),
    tags: row.get("tags", texts),
    nics: [],
    forthcoming: row.get("forthcoming", flag),
    ...readPlacement(name, [row.values.pnode, ...row.get("snodes", texts)], nodes),
  };
}
