import { type Shortener, shortenerFor } from "../model/names.js";
import { jobSetsOf } from "../planning/moves.js";
import {
  type PowerChange,
  planPowerChange,
  powerBatchesOf,
  powerDownCandidates,
  powerUpCandidates,
  STANDBY_TAG,
} from "../planning/power.js";
import { loadLayout } from "./input.js";
import { execute, scriptOf, shellWords, showScript } from "./jobs.js";
import { indented } from "./output.js";
import { GANETI_VERSION, type Tool } from "./tool.js";

const WORDING = {
  "power-up": { heading: "'Nodes to online'", saved: "expansion", comment: "expanding" },
  "power-down": { heading: "'Nodes to offline'", saved: "run", comment: "condensing" },
  none: { heading: "'No action'", saved: "doing nothing", comment: "" },
};

export const tool: Tool = {
  options: `luxi text-data exec minimal-resources target-resources save print-commands verbose
    no-headers static-kvm-node-memory`,
  extras: "save-cluster",
  example: "-t cluster.data -C",

  async run(settings, output) {
    const start = await loadLayout(settings, output);
    const isVerbose = settings.verbosity > 1;
    output.save("original", "before hsqueeze run", () => start.source);
    if (isVerbose) output.line(`Offline candidates: ${powerDownCandidates(start)}`);
    if (isVerbose) output.line(`Online candidates: ${powerUpCandidates(start)}`);
    let tries = 0;
    const onTry = (): void => {
      tries++;
      output.progress(() => `trying set of nodes number ${tries}`);
    };
    const { layout, ...change } = planPowerChange(start, { ...settings, onTry });
    const { heading, saved, comment } = WORDING[change.action];
    const batches = powerBatchesOf(change);
    if (settings.headers !== false) output.line(heading);
    output.print(indented(change.nodes, ""));
    if (isVerbose && !change.sufficient)
      output.line("Onlining all nodes will not yield enough capacity");
    showScript(
      settings,
      output,
      "Commands to run:",
      powerScript(change, shortenerFor(start.source)),
    );
    if (change.action !== "none")
      await execute(settings, output, {
        tool: "hsqueeze",
        comment: `${comment} by ${change.nodes.length} nodes ${GANETI_VERSION}`,
        reason: `hsqueeze ${GANETI_VERSION} called`,
        batches,
      });
    output.save("squeezed", `after hsqueeze ${saved}`, () => layout.toCluster());
    return { data: { ...change, batches } };
  },
};

function powerScript({ action, nodes, moves }: PowerChange, shorten: Shortener): string {
  if (action === "none") return "echo Nothing to do";
  const forEachNode = (title: string, command: (node: string) => string[]): string =>
    `echo ${title} Commands\n${indented(nodes.map((node) => shellWords(["gnt-node", ...command(shorten(node))])))}`;
  const power = (state: string): string =>
    forEachNode("Power", (node) => ["power", "-f", state, node]);
  const moving = scriptOf(jobSetsOf(moves), shorten);
  if (action === "power-up") return power("on") + moving;
  return [
    moving,
    forEachNode("Tagging", (node) => ["add-tags", node, STANDBY_TAG]),
    power("off"),
  ].join("\n");
}
