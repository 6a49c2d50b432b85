import { showStrings } from "../formats/show.js";
import { ClusterError } from "../model/cluster.js";
import { findGroup } from "../model/names.js";
import { nodesOf } from "../model/traits.js";
import type { Coloring, Graph } from "../planning/coloring.js";
import { RebootPlanner } from "../planning/reboot.js";
import { loadLayout, withNodesOffline } from "./input.js";
import { indented } from "./output.js";
import type { Tool } from "./tool.js";

const NO_MASTER = "No master node found (maybe not supported by backend).";

export const tool: Tool = {
  options: `luxi master text-data ialloc-src offline offline-maintenance verbose quiet no-headers
    node-tags save group print-moves full-evacuation skip-non-redundant ignore-non-redundant force
    one-step-only static-kvm-node-memory`,
  extras: "save-cluster",
  example: "-t cluster.data --print-moves",

  async run(settings, output) {
    const { verbosity, group, oneStep } = settings;
    const loaded = await loadLayout(settings, output);
    const masters = loaded.source.nodes.filter((node) => node.master).map(({ name }) => name);
    if (masters.length > 1)
      throw new ClusterError(`Found more than one master node: ${showStrings(masters)}`);
    if (masters.length === 0 && !settings.force) throw new ClusterError(NO_MASTER);
    if (masters.length === 0) output.note(`Warning: ${NO_MASTER}\n`);
    const layout = withNodesOffline(loaded, settings);
    output.save("original", "before hroller run", () => loaded.source);
    if (group !== undefined && !findGroup(layout.source, group))
      throw new ClusterError("Cannot find target group.");

    const planner = new RebootPlanner(layout, settings);
    if (verbosity > 2) output.line(`Node Graph: ${showGraph(planner.graph)}`);
    const groups = planner.groups().slice(0, oneStep ? 1 : undefined);
    if (verbosity > 1) output.line(compare(planner.colorings));
    if (settings.headers !== false)
      output.line(oneStep ? "'First Reboot Group'" : "'Node Reboot Groups'");
    for (const { nodes, moves } of groups) {
      output.print(oneStep ? indented(nodes, "") : `${nodes}\n`);
      if (settings.showMoves)
        output.print(indented(moves.map((move) => [move.instance, ...nodesOf(move)].join(" "))));
    }
    return { data: { groups } };
  },
};

function showGraph(graph: Graph): string {
  const vertices = [...graph.keys()];
  const rows = [...graph].map(([vertex, neighbours]) => `(${vertex},[${neighbours}])`);
  return `array (${vertices[0]},${vertices.at(-1)}) [${rows}]`;
}

/** The fewest colours first. `LOOSE` is Ganeti's spelling. */
function compare(colorings: Coloring[]): string {
  const ranked = colorings.toReversed().sort((a, b) => a.classes.length - b.classes.length);
  const parts = ranked.map(({ algorithm, classes }, place) => {
    const verdict = ranked[place - 1]?.classes.length === classes.length ? " TIE " : " LOOSE ";
    const sizes = classes.map((vertices) => vertices.length);
    return `${place > 0 ? verdict : ""}${algorithm}: ${classes.length} (${sizes})`;
  });
  return parts.join("");
}
