/** What `hspace` finds, for people and for shells. */

import type { Layout } from "../engine/layout.js";
import { fixed, showDouble } from "../formats/numbers.js";
import { FAILURES, type Failure } from "../model/policy.js";
import { nodesNeededBy } from "../model/traits.js";
import { type CapacityPlanner, type Filling, tiersOf } from "../planning/capacity.js";
import type { Size } from "../planning/sizes.js";
import { allocationDelta, type Resources, type Totals, totalsOf } from "../planning/totals.js";
import { indented, type Output } from "./output.js";

export type Phase = "Tiered" | "Standard";
type Values = Record<string, string | number>;

export function hasExclusiveStorage({ hosts }: Layout): boolean {
  return hosts.some(({ site }) => site.exclusiveStorage);
}

abstract class Report {
  protected readonly initial: Totals;

  constructor(
    protected readonly start: Layout,
    protected readonly planner: CapacityPlanner,
    protected readonly output: Output,
  ) {
    this.initial = totalsOf(start);
  }

  abstract cluster(): void;
  abstract size(phase: Phase, size: Size): void;
  abstract results(phase: Phase, filling: Filling): void;

  /** The most frequent first. */
  protected reasons({ failures }: Filling): Failure[] {
    return this.planner.isBlocked
      ? ["FailN1"]
      : FAILURES.toSorted((a, b) => failures[b] - failures[a]);
  }
}

function hardware({ memory, disk, cpus, spindles }: Totals): Values {
  return {
    MEM: fixed(memory.total, 0),
    DSK: fixed(disk.total, 0),
    CPU: fixed(cpus.physical, 0),
    VCPU: cpus.virtual,
    SPN: spindles.total,
  };
}

function dimensions({ memory, disk, vcpus, spindles }: Size): Values {
  return { MEM: memory, DSK: disk, CPU: vcpus, SPN: spindles };
}

function efficiencies({ memory, disk, cpus, spindles }: Totals) {
  return {
    memory: memory.used / memory.total,
    disk: disk.used / disk.total,
    vcpu: cpus.used / cpus.virtual,
    spindles: spindles.used / spindles.total,
  };
}

export class ProseReport extends Report {
  private readonly showsSpindles = hasExclusiveStorage(this.start);

  cluster(): void {
    const { initial, output } = this;
    output.line(`The cluster has ${this.start.hosts.length} nodes and the following resources:`);
    output.line(`  ${this.list(hardware(initial))}.`);
    output.line(`There are ${initial.instances || "no"} initial instances on the cluster.`);
  }

  size(phase: Phase, size: Size): void {
    const kind = phase === "Tiered" ? "initial size" : "fixed-size";
    this.output.line(`${phase} (${kind}) instance spec is:`);
    this.output.line(
      `  ${this.list(dimensions(size))}, using disk template '${this.planner.diskTemplate}'.`,
    );
  }

  results(phase: Phase, filling: Filling): void {
    const final = totalsOf(filling.layout);
    const shares = Object.entries(efficiencies(final)).filter(
      ([name]) => name !== "spindles" || this.showsSpindles,
    );
    const width = Math.max(...shares.map(([name]) => name.length));
    const lines = [
      ...this.counts(phase, filling),
      `most likely failure reason: ${this.reasons(filling)[0]}`,
      `initial cluster score: ${fixed(this.initial.score, 8)}`,
      `  final cluster score: ${fixed(final.score, 8)}`,
      ...shares.map(
        ([name, share]) =>
          `${name.padStart(width)} usage efficiency: ${fixed(share * 100, 2).padStart(5)}%`,
      ),
    ];
    const title = phase === "Tiered" ? "Tiered" : "Normal (fixed-size)";
    this.output.print(`${title} allocation results:\n${indented(lines, "  - ")}`);
  }

  private counts(phase: Phase, filling: Filling): string[] {
    const instances = (count: number): string => `${String(count).padStart(3)} instances`;
    if (phase === "Standard") return [`${instances(filling.added.length)} allocated`];
    if (filling.added.length === 0) return ["no instances allocated"];
    return tiersOf(filling).map(
      ({ size, count }) => `${instances(count)} of spec ${this.list(dimensions(size))}`,
    );
  }

  private list(values: Values): string {
    const shown = Object.entries(values).filter(([name]) => name !== "SPN" || this.showsSpindles);
    return shown.map((pair) => pair.join(" ")).join(", ");
  }
}

export class VariableReport extends Report {
  cluster(): void {
    this.output.variables("HTS_CLUSTER", {
      ...hardware(this.initial),
      NODES: this.start.hosts.length,
    });
    this.output.variables("HTS_INI", statistics(this.initial));
  }

  size(phase: Phase, size: Size): void {
    const template = this.planner.diskTemplate;
    this.output.variables(phase === "Tiered" ? "HTS_TSPEC_INI" : "HTS_SPEC", {
      ...dimensions(size),
      RQN: nodesNeededBy(template),
      DISK_TEMPLATE: template,
    });
  }

  results(phase: Phase, filling: Filling): void {
    if (phase === "Tiered") this.tiered(filling);
    else this.standard(filling);
  }

  private tiered(filling: Filling): void {
    const { output } = this;
    const final = totalsOf(filling.layout);
    const tiers = tiersOf(filling).map(
      ({ size, count }) => `${Object.values(dimensions(size))}=${count}`,
    );
    const { used, pool, unavailable } = allocationDelta(this.initial, final);
    output.variables("HTS_TRL", statistics(final));
    output.variables("HTS", { TSPEC: tiers.join(" ") });
    output.variables("HTS_KM_USED", resources(used));
    output.variables("HTS_KM_POOL", resources(pool));
    output.variables("HTS_KM_UNAV", resources(unavailable));
  }

  private standard(filling: Filling): void {
    const { output } = this;
    const existing = this.start.guests.length;
    const reasons = this.reasons(filling);
    output.variables("HTS_FIN", statistics(totalsOf(filling.layout)));
    output.variables("HTS_ALLOC", {
      USAGE: fixed(existing / (existing + filling.added.length), 8),
      INSTANCES: filling.added.length,
      FAIL_REASON: reasons[0]?.toUpperCase() ?? "",
      ...Object.fromEntries(reasons.map((reason) => [`${reason}_CNT`, filling.failures[reason]])),
    });
    output.variables("HTS", { OK: 1 });
  }
}

function resources({ vcpus, normalisedCpus, memory, disk, spindles }: Resources): Values {
  return { CPU: vcpus, NPU: showDouble(normalisedCpus), MEM: memory, DSK: disk, SPN: spindles };
}

function statistics(totals: Totals): Values {
  const { memory, disk, spindles, cpus } = totals;
  const shares = efficiencies(totals);
  return {
    SCORE: fixed(totals.score, 8),
    INST_CNT: totals.instances,
    MEM_FREE: memory.free,
    MEM_AVAIL: memory.available,
    MEM_RESVD: memory.free - memory.available,
    MEM_INST: memory.used,
    MEM_OVERHEAD: memory.overhead,
    MEM_EFF: fixed(shares.memory, 8),
    DSK_FREE: disk.free,
    DSK_AVAIL: disk.available,
    DSK_RESVD: disk.free - disk.available,
    DSK_INST: disk.used,
    DSK_EFF: fixed(shares.disk, 8),
    SPN_FREE: spindles.free,
    SPN_INST: spindles.used,
    SPN_EFF: fixed(shares.spindles, 8),
    CPU_INST: cpus.used,
    CPU_EFF: fixed(shares.vcpu, 8),
    MNODE_MEM_AVAIL: memory.mostOnOneNode,
    MNODE_DSK_AVAIL: disk.mostOnOneNode,
  };
}
