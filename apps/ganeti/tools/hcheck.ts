import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { scoreOf, sum } from "../engine/score.js";
import { fixed } from "../formats/numbers.js";
import { showBoolean } from "../formats/show.js";
import { balanceFully } from "../planning/balance.js";
import { canEvacuate } from "../planning/redundancy.js";
import { loadLayout, withNodesOffline } from "./input.js";
import { indented, type Output } from "./output.js";
import type { Settings } from "./settings.js";
import type { Tool } from "./tool.js";

interface Check {
  key: string;
  variable: string;
  label: string;
  /** The problems on one node. */
  count(host: Host, group: Layout): number | boolean;
}

const NODE_CHECKS: Check[] = [
  {
    key: "badNodes",
    variable: "N1_FAIL",
    label: "Nodes not N+1 happy",
    count: (host) => host.failsN1 && !host.site.offline,
  },
  {
    key: "conflictingNodes",
    variable: "CONFLICT_TAGS",
    label: "Nodes with conflicting instances",
    count: (host) => host.tagConflicts > 0,
  },
  {
    key: "offlinePrimaries",
    variable: "OFFLINE_PRI",
    label: "Instances having the primary node offline",
    count: (host) => host.site.offline && host.primaryCount,
  },
  {
    // Despite the label, Ganeti counts the offline nodes here.
    key: "offlineNodes",
    variable: "OFFLINE_SEC",
    label: "Instances having a secondary node offline",
    count: (host) => host.site.offline,
  },
];

/** The last is the one that `--no-capacity-checks` drops. */
const CHECKS: Check[] = [
  ...NODE_CHECKS,
  {
    key: "unevacuableNodes",
    variable: "GN1_FAIL",
    label: "Nodes not directly evacuateable",
    count: (host, group) => !canEvacuate(group, host),
  },
];

interface Findings {
  groups: { layout: Layout; score: number; counts: number[] }[];
  counts: number[];
}

export const tool: Tool = {
  options: `text-data no-disk-moves dynu-file ignore-dynu evac-mode exclude-instances exclusion-tags
    ialloc-src no-instance-moves luxi machine-readable max-cpu max-length min-disk min-gain
    min-gain-limit min-score ignore-soft-errors no-simulation offline quiet master select-instances
    no-capacity-checks verbose`,
  example: "-t cluster.data",

  async run(settings, output) {
    const whole = withNodesOffline(await loadLayout(settings, output), settings);
    const checks = settings.capacityChecks === false ? NODE_CHECKS : CHECKS;
    const groups = whole.groups.map((group) => whole.within(group));
    const initial = examine(groups, checks);
    const isUnhealthy = sum(initial.counts) > 0;
    const simulates = isUnhealthy && settings.simulateBalancing !== false;
    const report = new Report(checks, isUnhealthy, settings, output);
    report.begin(whole);
    report.phase("INIT", initial);
    let moves = 0;
    const onMove = (): void => {
      moves++;
      output.progress(() => `rehearsing a balance: ${moves} moves`);
    };
    const balanced = (group: Layout): Layout => balanceFully(group, { ...settings, onMove }).layout;
    const final = simulates ? examine(groups.map(balanced), checks) : undefined;
    if (final || settings.machineReadable) report.phase("FINAL", final ?? initial);
    if (settings.machineReadable) output.variables("HCHECK", { OK: 1 });
    return {
      status: Number(simulates),
      data: {
        needsRebalance: isUnhealthy,
        initial: dataOf(initial),
        rebalanced: final && dataOf(final),
      },
    };
  },
};

function examine(layouts: Layout[], checks: Check[]): Findings {
  const groups = layouts.map((layout) => ({
    layout,
    score: scoreOf(layout).total,
    counts: checks.map(({ count }) =>
      sum(layout.members.map((host) => Number(count(host, layout)))),
    ),
  }));
  return { groups, counts: checks.map((_, i) => sum(groups.map(({ counts }) => counts[i] ?? 0))) };
}

function dataOf(findings: Findings): object {
  const named = (counts: number[]) =>
    Object.fromEntries(counts.map((count, i) => [CHECKS[i]?.key, count]));
  const groups = findings.groups.map(({ layout, score, counts }) => ({
    name: layout.scope?.name,
    score,
    ...named(counts),
  }));
  return { ...named(findings.counts), groups };
}

type Line = Pick<Check, "variable" | "label"> & { value: string | number };

class Report {
  constructor(
    private readonly checks: Check[],
    private readonly isUnhealthy: boolean,
    private readonly settings: Settings,
    private readonly output: Output,
  ) {}

  begin({ source }: Layout): void {
    const { settings, output } = this;
    const uuids = source.groups.map(({ uuid }, index) => [index, uuid]);
    if (settings.machineReadable) output.variables("HCHECK_GROUP_UUID", Object.fromEntries(uuids));
    else if (settings.verbosity < 1) return;
    else if (settings.simulateBalancing === false) output.line("Running in no-simulation mode.");
    else if (this.isUnhealthy) output.line("Cluster needs rebalancing.");
    else output.line("No need to rebalance cluster, no problems found.");
  }

  /** As in Ganeti, the verdict is the first phase's in both. */
  phase(phase: "INIT" | "FINAL", findings: Findings): void {
    const when = phase === "INIT" ? "initially" : "after rebalancing";
    for (const { layout, score, counts } of findings.groups) {
      const index = layout.scope && layout.source.groups.indexOf(layout.scope);
      const last = { variable: "SCORE", label: "Group score", value: fixed(score, 8) };
      this.section(
        `${phase}_GROUP_${index}`,
        `Statistics for group ${layout.scope?.name} ${when}`,
        counts,
        last,
      );
    }
    const value = (this.settings.machineReadable ? Number : showBoolean)(this.isUnhealthy);
    const last = { variable: "NEED_REBALANCE", label: "Cluster is not healthy", value };
    this.section(`${phase}_CLUSTER`, `Cluster statistics ${when}`, findings.counts, last);
  }

  private section(prefix: string, title: string, counts: number[], last: Line): void {
    const { settings, output } = this;
    const lines: Line[] = [
      ...this.checks.map((check, i) => ({ ...check, value: counts[i] ?? 0 })),
      last,
    ];
    if (settings.machineReadable)
      output.variables(
        `HCHECK_${prefix}`,
        Object.fromEntries(lines.map((l) => [l.variable, l.value])),
      );
    else if (settings.verbosity > 0)
      output.print(
        `\n${title}\n${indented(
          lines.map((l) => `${l.label}: ${l.value}`),
          "    ",
        )}`,
      );
  }
}
