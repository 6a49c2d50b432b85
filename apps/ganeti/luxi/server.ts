/** LUXI, the protocol of Ganeti's commands, over the queue and the stored cluster. */

import { z } from "zod";
import {
  type Client,
  type SocketHandlers,
  type SocketServer,
  type SocketServerOptions,
  serveSocket,
  unknownName,
} from "../../../runtime/index.js";
import { taggedKind, taggedPart } from "../maintenance/operations/tags.js";
import { masterOf } from "../maintenance/parts.js";
import { refuse } from "../maintenance/refusal.js";
import { readCluster } from "../maintenance/state.js";
import { clusterTables, encodePolicy } from "./cluster-tables.js";
import { encodeError } from "./errors.js";
import { filterMethods, filterTable } from "./filters.js";
import { jobMethods } from "./job-methods.js";
import { jobTable } from "./job-table.js";
import { lockTable } from "./lock-table.js";
import { method } from "./method.js";
import { checkFields, rowsNamed, type Table } from "./query.js";
import { submissionMethods } from "./submission.js";

const names = z.array(z.string());

export function serveLuxi(
  client: Client,
  path: string,
  options: Omit<SocketServerOptions, "encodeError"> = {},
): Promise<SocketServer> {
  const handlers = {
    ...submissionMethods(client),
    ...jobMethods(client),
    ...filterMethods(client),
    ...queryMethods(client),
    ...clusterMethods(client),
  };
  return serveSocket(path, handlers, { ...options, encodeError });
}

function queryMethods(client: Client): SocketHandlers {
  const tables = new Map<string, Table>([
    ...Object.entries(clusterTables(client)),
    ["job", jobTable(client)],
    ["filter", filterTable(client)],
    ["lock", lockTable(client)],
  ]);
  const tableFor = (what: string): Table =>
    tables.get(what) ?? refuse("wrong_input", unknownName("resource", what, [...tables.keys()]));
  /** The third argument asks for locks, which a read of one moment does not need. */
  const byNames = (what: string): SocketHandlers[string] =>
    method(z.tuple([names.nullable(), names, z.unknown().optional()]), async (wanted, fields) => {
      const rows = await rowsNamed(tableFor(what), wanted, fields);
      const unknown = wanted?.[rows.indexOf(null)];
      return unknown === undefined
        ? rows
        : refuse("unknown_entity", `${what} "${unknown}" is not known`);
    });
  return {
    Query: method(z.tuple([z.string(), names, z.unknown()]), async (what, fields, filter) => ({
      fields: tableFor(what).describe(fields),
      data: await tableFor(what).cells({ fields, filter }),
    })),
    QueryFields: method(z.tuple([z.string(), names.nullable()]), (what, fields) => ({
      fields: tableFor(what).describe(fields?.length ? fields : null),
    })),
    QueryNodes: byNames("node"),
    QueryInstances: byNames("instance"),
    QueryGroups: byNames("group"),
    QueryNetworks: byNames("network"),
    QueryFilters: byNames("filter"),
  };
}

function clusterMethods(client: Client): SocketHandlers {
  return {
    async QueryClusterInfo() {
      const cluster = await readCluster(client);
      // Planners would correct a KVM node's memory, so an unknown hypervisor must not pass for that.
      const hypervisor = cluster.nodes[0]?.hypervisor ?? "fake";
      return {
        name: client.namespace,
        master: masterOf(cluster) ?? "",
        tags: cluster.tags,
        ipolicy: encodePolicy(cluster.policy),
        default_hypervisor: hypervisor,
        enabled_hypervisors: [hypervisor],
        default_iallocator: "hail",
      };
    },
    QueryConfigValues: method(z.tuple([names]), async (fields) => {
      const values: Record<string, unknown> = {
        cluster_name: client.namespace,
        master_node: masterOf(await readCluster(client)),
        drain_flag: (await client.queue.status()).drained,
        watcher_pause: null,
      };
      checkFields(fields, Object.keys(values));
      return fields.map((field) => values[field]);
    }),
    QueryTags: method(
      z.tuple([taggedKind, z.string().nullable()]),
      async (kind, name) => taggedPart(await readCluster(client), kind, name ?? "").tags,
    ),
    SetDrainFlag: method(z.tuple([z.boolean()]), async (drained) => {
      await (drained ? client.queue.drain() : client.queue.undrain());
      return true;
    }),
  };
}
