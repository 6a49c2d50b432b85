import type { Layout } from "../engine/layout.js";
import { scoreOf } from "../engine/score.js";
import { fixed } from "../formats/numbers.js";
import { showBoolean, showPolicy } from "../formats/show.js";
import { type Column, formatColumns, left, numeric, scoreTable } from "../formats/tables.js";
import { commonSuffix } from "../model/names.js";
import { badGuests, badHosts, splitGuests } from "../planning/health.js";
import { nodeStatusesOf } from "../planning/statuses.js";
import { loadLayout, withNodesOffline } from "./input.js";
import { indented } from "./output.js";
import type { Tool } from "./tool.js";

function summaryOf(group: Layout) {
  return {
    name: group.scope?.name ?? "",
    nodes: group.members.length,
    instances: group.guests.length,
    badNodes: badHosts(group).length,
    badInstances: badGuests(group).length,
    score: scoreOf(group).total,
  };
}

const GROUP_COLUMNS: Column<ReturnType<typeof summaryOf>>[] = [
  left("Group", ({ name }) => name),
  numeric("Nodes", ({ nodes }) => nodes),
  numeric("Instances", ({ instances }) => instances),
  numeric("Bad_Nodes", ({ badNodes }) => badNodes),
  numeric("Bad_Instances", ({ badInstances }) => badInstances),
  left("N+1", ({ badNodes }) => showBoolean(badNodes === 0)),
  numeric("Score", ({ score }) => score, 0, 8),
];

const counted = (items: readonly unknown[], noun: string): string =>
  `${items.length} ${noun}${items.length === 1 ? "" : "s"}`;

export const tool: Tool = {
  options: `print-nodes print-instances text-data master luxi ialloc-src verbose quiet offline
    ignore-dynu mond mond-data static-kvm-node-memory`,
  example: "-t cluster.data -p",

  async run(settings, output) {
    const { verbosity } = settings;
    const loaded = await loadLayout(settings, output);
    const { tags, policy, nodes, instances, groups } = loaded.source;
    output.line(`Loaded cluster tags: ${tags}`);
    if (verbosity > 2) output.line(`Loaded cluster ipolicy: ${showPolicy(policy)}`);
    const layout = withNodesOffline(loaded, settings);
    if (instances.length === 0 && verbosity > 1) output.line("Cluster is empty.");
    output.line(
      `Loaded ${counted(nodes, "node")}, ${counted(instances, "instance")}, ${counted(groups, "node group")}`,
    );
    const suffix = commonSuffix(layout.source);
    if (suffix && verbosity > 2)
      output.line(`Note: Stripping common suffix of '${suffix}' from names`);

    const splitInstances = splitGuests(layout).map(({ instance }) => instance.name);
    if (splitInstances.length > 0) {
      output.line("Found instances belonging to multiple node groups:");
      output.note(indented(splitInstances));
    } else if (verbosity > 1) output.line("No split instances found");

    const summaries = layout.groups.map((group) => summaryOf(layout.within(group)));
    if (verbosity > 1)
      output.print(`Node group information:\n${formatColumns(GROUP_COLUMNS, summaries, "  ")}`);
    output.line(`Cluster is N+1 ${badHosts(layout).length === 0 ? "happy" : "unhappy"}`);
    output.instances("Instances", layout);
    output.nodes("Cluster", layout);
    const score = scoreOf(layout);
    output.line(
      `Cluster coefficients:\n${scoreTable(score)}Cluster score: ${fixed(score.total, 8)}`,
    );
    return {
      data: {
        tags,
        score,
        groups: summaries,
        nodes: nodeStatusesOf(layout),
        instances,
        splitInstances,
      },
    };
  },
};
