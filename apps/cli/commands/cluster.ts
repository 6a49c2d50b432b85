import type { Command } from "commander";
import { formatCluster } from "../../ganeti/formats/text-writer.js";
import { importCluster, requireCluster } from "../../ganeti/maintenance/state.js";
import { loadCluster } from "../../ganeti/sources.js";
import { defineBalance } from "../cluster/balance.js";
import { defineCheck } from "../cluster/check.js";
import {
  defineAssignment,
  defineGroupEvacuation,
  defineNodeEvacuation,
} from "../cluster/opcodes.js";
import { defineServe, defineWorker } from "../cluster/serving.js";
import { checkLevels, explainingErrors, withSession } from "../cluster/session.js";
import { note, print, printJson, printResult } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import { examples, subcommand } from "../subcommands.js";

export function define(group: Command): void {
  const add = (usage: string, description: string, example: string): Command =>
    subcommand(group, usage, description, `cluster ${example}`);
  examples(group, "cluster import cluster.data", "cluster balance --execute", "cluster export");

  add(
    "import <source>",
    "Store a cluster from a file or a remote API's URL",
    "import cluster.data",
  ).action(importFrom);
  add("export", "Print the stored cluster in the text format", "export > cluster.data").action(
    exportCluster,
  );
  defineServe(
    add("serve", "Run a supervisor, a worker and Ganeti's socket", "serve --socket luxi.sock"),
  );
  defineWorker(add("worker", "Run the cluster's operations", "worker --driver commands.json"));
  defineCheck(add("check", "Find what is wrong, and plan its repair", "check"));
  defineBalance(
    add("balance", "Even out the load within groups", "balance --group rack1 --execute"),
  );
  defineGroupEvacuation(
    add(
      "evacuate-group <group>",
      "Move all instances to other groups",
      "evacuate-group old --to new",
    ),
  );
  defineNodeEvacuation(
    add("evacuate-node <node>", "Move all instances off a node", "evacuate-node node3 --execute"),
  );
  defineAssignment(
    add("assign-nodes <group> <node...>", "Put nodes into a group", "assign-nodes new node7 node8"),
  );
}

async function importFrom(source: string, _options: unknown, command: Command): Promise<void> {
  const cluster = await explainingErrors(() => loadCluster(source));
  const { groups, nodes, instances } = cluster;
  const counts = { groups: groups.length, nodes: nodes.length, instances: instances.length };
  const words = `imported ${counted(counts.groups, "group")}, ${counted(counts.nodes, "node")} and ${counted(counts.instances, "instance")}`;
  await withSession(
    command,
    async ({ client, shared }) => {
      await checkLevels(client);
      if ((await client.locks.list()).length > 0)
        note('waiting for the locks that are in use; "interlock locks" shows who has them');
      await importCluster(client, cluster);
      printResult(shared, counts, words);
    },
    { creates: true },
  );
}

function exportCluster(_options: unknown, command: Command): Promise<void> {
  return withSession(command, async ({ client, shared }) => {
    const cluster = await requireCluster(client);
    if (shared.json) printJson(cluster);
    else for (const line of formatCluster(cluster).split("\n").slice(0, -1)) print(line);
  });
}
