/** Ganeti's text format: groups, nodes, instances, tags and policies, with empty lines between. */

import { LINE_BREAK } from "../../text-encoding.js";
import {
  type Cluster,
  ClusterError,
  type Group,
  type Instance,
  type Load,
  type Node,
  type Policy,
  type Spec,
} from "../model/cluster.js";
import { findGroup, refuseName } from "../model/names.js";
import { DEFAULT_POLICY } from "../model/policy.js";
import { readDouble, readInteger } from "./numbers.js";
import { showStrings } from "./show.js";
import {
  allocationPolicies,
  annotated,
  diskTemplates,
  instanceStatuses,
  splitList,
  whereIn,
  within,
} from "./words.js";

/** A line in cells. It remembers which was read last, to say where a fault is. */
class Row {
  readonly cells: string[];
  private current = 0;

  constructor(
    readonly text: string,
    private readonly line: number,
    private readonly source: string,
    separator = "|",
  ) {
    this.cells = splitList(text, separator);
  }

  parse<Value>(read: (row: Row) => Value): Value {
    const column = (): number =>
      this.cells.slice(0, this.current).join("").length + this.current + 1;
    const located = (message: string): string =>
      message + whereIn(this.source, this.line, Math.min(column(), this.text.length + 1));
    return annotated(located, () => read(this));
  }

  /** Older files lack the later cells, which then have the fallback. */
  cell(position: number, fallback = ""): string {
    this.current = position;
    return this.cells[position] ?? fallback;
  }

  require(count: number, complaint: string): void {
    if (this.cells.length >= count) return;
    this.current = this.cells.length;
    throw new ClusterError(`${complaint} data: '${showStrings(this.cells)}'`);
  }

  flag(position: number, complain: (value: string) => string): boolean {
    const value = this.cell(position, "N");
    if (value !== "Y" && value !== "N") throw new ClusterError(complain(value));
    return value === "Y";
  }
}

function linesOf(text: string): string[] {
  const lines = text.replace(/^\uFEFF/, "").split(LINE_BREAK);
  if (lines.at(-1) === "") lines.pop();
  return lines.map((line) => line.trimEnd());
}

/** `source` names the text in errors. */
export function parseCluster(text: string, source = "the input"): Cluster {
  const lines = linesOf(text);
  const sections: Row[][] = lines.length > 0 ? [[]] : [];
  for (const [index, line] of lines.entries())
    if (line === "") sections.push([]);
    else sections.at(-1)?.push(new Row(line, index + 1, source));
  const [groupRows = [], nodeRows = [], instanceRows = [], tagRows, policyRows = []] = sections;
  if (!tagRows) {
    const problem = `${sections.length} sections instead of 4 or more`;
    const end = whereIn(source, lines.length + 1, 1);
    throw new ClusterError(`Invalid format of the input file: ${problem}${end}`);
  }
  const groups = groupRows.map((row) => row.parse(readGroup));
  const uuids = new Set(groups.map(({ uuid }) => uuid));
  const nodes = nodeRows.map((row) => row.parse(() => readNode(row, uuids)));
  const names = new Set(nodes.map(({ name }) => name));
  const instances = instanceRows.map((row) => row.parse(() => readInstance(row, names)));
  const tags = tagRows.map((row) => row.text);
  const cluster: Cluster = { groups, nodes, instances, tags, policy: DEFAULT_POLICY };
  // Groups that share a name take its policies in turn, which is how they are written.
  const waiting = [...groups];
  const ownerNamed = (name: string): Group => {
    const next = waiting.findIndex((group) => group.name === name);
    return (
      (next >= 0 && waiting.splice(next, 1)[0]) || findGroup(cluster, name) || refuseName(name)
    );
  };
  for (const row of policyRows)
    row.parse(() => {
      const policy = readPolicy(row);
      const owner = row.cell(0);
      (owner === "" ? cluster : ownerNamed(owner)).policy = policy;
    });
  return cluster;
}

/** A utilisation file: each line has an instance and its CPU, memory, disk and network load. */
export function parseLoads(text: string, source = "the input"): Map<string, Load> {
  const rows = linesOf(text.trimEnd()).map((line, i) => new Row(line, i + 1, source, " "));
  const readLoad = (row: Row): [string, Load] => {
    if (row.cells.length !== 5) throw new ClusterError(`Cannot parse line ${row.text}`);
    const name = row.cell(0);
    const load = (position: number): number => readDouble(name, row.cell(position));
    return [name, { cpu: load(1), memory: load(2), disk: load(3), network: load(4) }];
  };
  return new Map(rows.map((row) => row.parse(readLoad)));
}

function readGroup(row: Row): Group {
  row.require(4, "Invalid/incomplete group");
  return {
    name: row.cell(0),
    uuid: row.cell(1),
    allocationPolicy: allocationPolicies.read(row.cell(2)),
    tags: splitList(row.cell(3)),
    networks: splitList(row.cell(4)),
    policy: DEFAULT_POLICY,
  };
}

/** A node that could not be asked for its figures. */
const UNREACHABLE: Omit<Node, "name" | "group" | "tags"> = {
  totalMemory: 0,
  nodeMemory: 0,
  freeMemory: 0,
  totalDisk: 0,
  freeDisk: 0,
  cpus: 0,
  nodeCpus: 0,
  cpuSpeed: 1,
  spindles: 0,
  freeSpindles: 0,
  exclusiveStorage: false,
  offline: true,
  master: false,
};

function readNode(row: Row, groups: Set<string>): Node {
  row.require(9, "Invalid/incomplete node");
  const name = row.cell(0);
  const group = row.cell(8);
  if (!groups.has(group)) throw new ClusterError(`Unknown group '${group}' for node ${name}`);
  if (row.cells.slice(1, 7).includes("?")) return { name, group, ...UNREACHABLE, tags: [] };
  const integer = (position: number, fallback?: string): number =>
    readInteger(name, row.cell(position, fallback));
  return {
    name,
    group,
    totalMemory: readDouble(name, row.cell(1)),
    nodeMemory: integer(2),
    freeMemory: integer(3),
    totalDisk: readDouble(name, row.cell(4)),
    freeDisk: integer(5),
    cpus: readDouble(name, row.cell(6)),
    nodeCpus: integer(13, "1"),
    spindles: integer(9, "1"),
    cpuSpeed: readDouble(name, row.cell(14, "1")),
    freeSpindles: integer(12, "0"),
    exclusiveStorage: row.flag(
      11,
      (v) => `Invalid exclusive_storage value for node '${name}': ${v}`,
    ),
    offline: row.cell(7) === "Y",
    master: row.cell(7) === "M",
    tags: splitList(row.cell(10)),
  };
}

function readInstance(row: Row, nodes: Set<string>): Instance {
  row.require(10, "Invalid/incomplete instance");
  const name = row.cell(0);
  const node = (position: number): string => {
    const found = row.cell(position);
    if (!nodes.has(found)) throw new ClusterError(`Unknown node '${found}' for instance ${name}`);
    return found;
  };
  const invalid = (field: string) => (value: string) =>
    `Invalid ${field} value '${value}' for instance ${name}`;
  const primary = node(6);
  const secondary = row.cell(7) === "" ? undefined : node(7);
  const memory = readInteger(name, row.cell(1));
  const disk = readInteger(name, row.cell(2));
  const instance: Instance = {
    name,
    memory,
    disk,
    vcpus: readInteger(name, row.cell(3)),
    status: instanceStatuses.read(row.cell(4)),
    autoBalance: row.flag(5, invalid("auto_balance")),
    diskTemplate: within(`Instance ${name}`, () => diskTemplates.read(row.cell(8))),
    tags: splitList(row.cell(9)),
    spindleUse: readInteger(name, row.cell(10, "1")),
    disks: [
      row.cell(11, "-") === "-"
        ? { size: disk }
        : { size: disk, spindles: readInteger(name, row.cell(11)) },
    ],
    forthcoming: row.flag(12, invalid("forthcoming")),
    nics: [],
    primary,
  };
  if (instance.diskTemplate === "drbd" && row.cell(7) === primary)
    throw new ClusterError(`Instance ${name} has same primary and secondary node - ${primary}`);
  if (secondary !== undefined) instance.secondary = secondary;
  return instance;
}

function readPolicy(row: Row): Policy {
  row.require(6, "Invalid ipolicy");
  const owner = row.cell(0);
  const standard = readSpec(`${owner}/stdspec`, row.cell(1));
  const bounds = splitList(row.cell(2), ";");
  if (bounds.length % 2 === 1) throw new ClusterError(`Odd number of min/max specs for ${owner}`);
  const ranges = Array.from({ length: bounds.length / 2 }, (_, i) => ({
    min: readSpec(`${owner}/minspec`, bounds[2 * i] ?? ""),
    max: readSpec(`${owner}/maxspec`, bounds[2 * i + 1] ?? ""),
  }));
  return {
    ranges,
    standard,
    diskTemplates: splitList(row.cell(3)).map(diskTemplates.read),
    vcpuRatio: readDouble(`${owner}/vcpu_ratio`, row.cell(4)),
    spindleRatio: readDouble(`${owner}/spindle_ratio`, row.cell(5)),
  };
}

function readSpec(owner: string, text: string): Spec {
  const parts = splitList(text);
  if (parts.length < 6)
    throw new ClusterError(`Invalid ispec data for ${owner}: ${showStrings(parts)}`);
  const part = (i: number, name: string): number => readInteger(`${owner}/${name}`, parts[i] ?? "");
  return {
    memory: part(0, "memsize"),
    vcpus: part(1, "cpucount"),
    diskSize: part(2, "disksize"),
    diskCount: part(3, "diskcount"),
    nicCount: part(4, "niccount"),
    spindleUse: part(5, "spindleuse"),
  };
}
