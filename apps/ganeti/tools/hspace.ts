import { namesOf } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { scoreOf } from "../engine/score.js";
import { fixed } from "../formats/numbers.js";
import { showStrings } from "../formats/show.js";
import { formatTable, scoreTable } from "../formats/tables.js";
import { within } from "../formats/words.js";
import { commonSuffix } from "../model/names.js";
import { CapacityPlanner, type Filling, tiersOf } from "../planning/capacity.js";
import { badHosts } from "../planning/health.js";
import { type Size, sizeOf } from "../planning/sizes.js";
import { totalsOf } from "../planning/totals.js";
import { hasExclusiveStorage, type Phase, ProseReport, VariableReport } from "./hspace-reports.js";
import { loadLayout, withNodesOffline } from "./input.js";
import { type Output, Refusals } from "./output.js";
import type { Settings } from "./settings.js";
import type { Tool } from "./tool.js";

export const tool: Tool = {
  options: `print-nodes text-data disk-template spindle-use simulate master luxi ialloc-src verbose
    quiet independent-groups accept-existing-errors offline no-capacity-checks machine-readable
    max-cpu max-length min-disk standard-alloc tiered-alloc save static-kvm-node-memory`,
  extras: "explain save-cluster",
  example: "--simulate p,10,2t,128g,32 --disk-template drbd",

  async run(settings, output) {
    const start = withNodesOffline(await loadLayout(settings, output), settings);
    const planner = new CapacityPlanner(start, {
      ...settings,
      maxInstances: settings.maxMoves === -1 ? undefined : settings.maxMoves,
      onPlaced: (count) => output.progress(() => `${count} instances placed`),
    });
    const report = new (settings.machineReadable ? VariableReport : ProseReport)(
      start,
      planner,
      output,
    );
    describeStart(start, settings, output);
    report.cluster();
    if (settings.verbosity > 3) describeCandidates(start, planner, output);

    const runPhase = (phase: Phase, size: Size, fill: () => Filling): object => {
      const filling = within("failure during allocation", fill);
      const title = `${phase} allocation`;
      report.size(phase, size);
      if (settings.verbosity > 1) output.note(`${title} map\n${allocationMap(filling)}`);
      output.nodes(title, filling.layout);
      output.save(phase.toLowerCase(), `after ${title.toLowerCase()}`, () =>
        filling.layout.toCluster(),
      );
      report.results(phase, filling);
      const refusals = settings.explain ? explain(planner, filling, settings, output) : undefined;
      const { added, failures, layout } = filling;
      return {
        size,
        instances: added.length,
        tiers: tiersOf(filling),
        failures,
        totals: totalsOf(layout),
        refusals,
      };
    };
    const tiers = planner.firstTiers(settings.tieredSize);
    const tiered = runPhase("Tiered", tiers[0], () => planner.tiered(tiers));
    const size = settings.standardSize ?? sizeOf(start.source.policy.standard);
    const standard = runPhase("Standard", size, () => planner.standard(size));
    return {
      data: { diskTemplate: planner.diskTemplate, totals: totalsOf(start), tiered, standard },
    };
  },
};

function describeStart(layout: Layout, { verbosity }: Settings, output: Output): void {
  const suffix = commonSuffix(layout.source);
  if (suffix && verbosity > 1)
    output.note(`Note: Stripping common suffix of '${suffix}' from names\n`);
  output.nodes("Initial cluster", layout);
  if (verbosity <= 2) return;
  const score = scoreOf(layout);
  output.note(`Initial coefficients: overall ${fixed(score.total, 8)}\n${scoreTable(score)}`);
}

function describeCandidates(layout: Layout, planner: CapacityPlanner, output: Output): void {
  const nodes = namesOf(badHosts(layout));
  const groups = planner.weakGroups().map(({ name }) => name);
  if (nodes.length > 0) output.note(`Bad nodes: ${showStrings(nodes)}\n`);
  if (groups.length > 0) output.note(`Bad groups: ${showStrings(groups)}\n`);
  const numbered = (...indices: number[]): number[] => indices.map((i) => i + output.firstIndex);
  const { candidates } = planner;
  const shown =
    candidates.nodes === 1
      ? `Left [${numbered(...candidates.primaries)}]`
      : `Right [${candidates.pairs.map((p) => `(${numbered(p.primary)},[${numbered(...p.secondaries)}])`)}]`;
  output.note(`Allocatable nodes: ${shown}\n`);
}

function allocationMap({ layout, added }: Filling): string {
  const showsSpindles = hasExclusiveStorage(layout);
  const rows = added.map(({ guest, size }) => {
    const { primary, secondary = "" } = layout.placementOf(guest);
    const figures = [size.memory, size.disk, size.vcpus, showsSpindles ? size.spindles : ""];
    return [guest.instance.name, primary, secondary, ...figures.map(String)];
  });
  return formatTable(rows, ["left", "left", "left", "right", "right", "right", "right"]);
}

function explain(
  planner: CapacityPlanner,
  filling: Filling,
  settings: Settings,
  output: Output,
): object {
  const refusals = new Refusals();
  planner.explain(filling, refusals.add);
  const text = refusals.describe("Why one more does not fit");
  if (settings.machineReadable) output.note(text);
  else output.print(text);
  return refusals.all;
}
