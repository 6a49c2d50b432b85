import { type Guest, present } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import type { Score } from "../engine/score.js";
import { shortenerFor } from "../model/names.js";
import { isRunning } from "../model/traits.js";
import { fixed, MIB_PER_GIB, showDouble } from "./numbers.js";

export type Alignment = "left" | "right";

/** Every line begins with a space, and every cell is padded, the last too. */
export function formatTable(rows: string[][], alignments: Alignment[], indent = ""): string {
  const widths = alignments.map((_, i) =>
    rows.reduce((width, row) => Math.max(width, row[i]?.length ?? 0), 0),
  );
  const pad = (cell: string, i: number): string =>
    alignments[i] === "right" ? cell.padStart(widths[i] ?? 0) : cell.padEnd(widths[i] ?? 0);
  return rows.map((row) => `${indent} ${row.map(pad).join(" ")}\n`).join("");
}

export interface Column<Item> {
  heading: string;
  alignment: Alignment;
  cell(item: Item): string;
}

export function formatColumns<Item>(
  columns: Column<Item>[],
  items: readonly Item[],
  indent = "",
): string {
  const rows = items.map((item) => columns.map(({ cell }) => cell(item)));
  const alignments = columns.map(({ alignment }) => alignment);
  return formatTable([columns.map(({ heading }) => heading), ...rows], alignments, indent);
}

export function left<Item>(heading: string, cell: (item: Item) => string): Column<Item> {
  return { heading, alignment: "left", cell };
}

export function right<Item>(heading: string, cell: (item: Item) => string): Column<Item> {
  return { heading, alignment: "right", cell };
}

export function numeric<Item>(
  heading: string,
  of: (item: Item) => number,
  width = 0,
  decimals = 0,
): Column<Item> {
  return right(heading, (item) => fixed(of(item), decimals).padStart(width));
}

export const DEFAULT_NODE_FIELDS = (
  "status name tmem nmem imem xmem fmem umem rmem tdsk fdsk tcpu ucpu pcnt scnt " +
  "pfmem pfdsk rcpu cload mload dload nload"
).split(" ");

const UNKNOWN_FIELD = "<unknown field>";

export function showIndices(guests: readonly Guest[]): string {
  return `[${guests.map(({ index }) => index)}]`;
}

/** The largest first, and of equals the latest. */
export function showPeers({ peers }: Host, firstIndex: number): string {
  const sorted = [...peers].reverse().sort(([, a], [, b]) => b - a);
  return `[${sorted.map(([peer, memory]) => `(${peer + firstIndex},${memory})`)}]`;
}

export function sortedByKey<Value>(map: ReadonlyMap<string, Value>): [string, Value][] {
  return [...map].sort(([a], [b]) => (a < b ? -1 : 1));
}

function nodeColumns(layout: Layout, firstIndex: number): Record<string, Column<Host>> {
  const shorten = shortenerFor(layout.source);
  return {
    idx: numeric("Index", (h) => h.site.index + firstIndex, 4),
    name: left("Name", (h) => shorten(h.site.name)),
    fqdn: left("Name", (h) => h.site.name),
    status: left("F", ({ site, failsN1 }) => (site.offline ? "-" : failsN1 ? "*" : " ")),
    tmem: numeric("t_mem", (h) => h.site.totalMemory),
    nmem: numeric("n_mem", (h) => h.site.node.nodeMemory),
    xmem: numeric("x_mem", (h) => h.site.missingMemory),
    fmem: numeric("f_mem", (h) => h.site.node.freeMemory),
    umem: numeric("u_mem", (h) => h.unallocatedMemory),
    imem: numeric("i_mem", (h) => h.instanceMemory),
    rmem: numeric("r_mem", (h) => h.reservedMemory),
    amem: numeric("a_mem", (h) => h.availableMemory),
    tdsk: numeric("t_dsk", (h) => h.site.totalDisk / MIB_PER_GIB),
    fdsk: numeric("f_dsk", (h) => Math.floor(h.freeDisk / MIB_PER_GIB)),
    tcpu: numeric("pcpu", (h) => h.site.cpus),
    ucpu: numeric("vcpu", (h) => h.vcpus),
    pcnt: numeric("pcnt", (h) => h.primaryCount),
    scnt: numeric("scnt", (h) => h.secondaryCount),
    plist: right("primaries", (h) => showIndices(present(h.primaries))),
    slist: right("secondaries", (h) => showIndices(present(h.secondaries))),
    pfmem: numeric("p_fmem", (h) => h.unallocatedMemory / h.site.totalMemory, 0, 4),
    pfdsk: numeric("p_fdsk", (h) => h.diskShare(h.freeDisk, h.freeSpindles), 0, 4),
    rcpu: numeric("r_cpu", (h) => h.vcpus / h.site.cpus, 0, 2),
    cload: numeric("lCpu", (h) => h.cpuLoad, 5, 3),
    mload: numeric("lMem", (h) => h.memoryLoad, 5, 3),
    dload: numeric("lDsk", (h) => h.diskLoad, 5, 3),
    nload: numeric("lNet", (h) => h.networkLoad, 5, 3),
    ptags: left(
      "PrimaryTags",
      (h) => `${sortedByKey(h.exclusionTags).map((pair) => pair.join("="))}`,
    ),
    peermap: left("PeerMap", (h) => showPeers(h, firstIndex)),
    spindle_count: numeric("NodeSpindles", (h) => h.site.spindles),
    hi_spindles: right("MaxSpindles", (h) => showDouble(h.site.maxSpindleUse)),
    inst_spindles: right("InstSpindles", (h) => showDouble(h.spindleUse)),
  };
}

/** `firstIndex` is what the first node is numbered. */
export function nodeTable(layout: Layout, fields = DEFAULT_NODE_FIELDS, firstIndex = 0): string {
  const known = new Map(Object.entries(nodeColumns(layout, firstIndex)));
  const unknown = left<Host>(UNKNOWN_FIELD, () => UNKNOWN_FIELD);
  return formatColumns(
    fields.map((field) => known.get(field) ?? unknown),
    layout.members,
  );
}

export function instanceTable(layout: Layout): string {
  const columns: Column<Guest>[] = [
    left("F", ({ instance }) => (isRunning(instance) ? "R" : " ")),
    left("Name", ({ instance }) => instance.name),
    left("Pri_node", (guest) => layout.placementOf(guest).primary),
    left("Sec_node", (guest) => layout.placementOf(guest).secondary ?? ""),
    left("Auto_bal", ({ instance }) => (instance.autoBalance ? "Y" : "N")),
    numeric("vcpu", ({ instance }) => instance.vcpus),
    numeric("mem", ({ instance }) => instance.memory, 5),
    numeric("dsk", ({ instance }) => Math.floor(instance.disk / MIB_PER_GIB), 5),
    numeric("lCpu", ({ load }) => load.cpu, 5, 3),
    numeric("lMem", ({ load }) => load.memory, 5, 3),
    numeric("lDsk", ({ load }) => load.disk, 5, 3),
    numeric("lNet", ({ load }) => load.network, 5, 3),
  ];
  return formatColumns(columns, layout.guests);
}

export function scoreTable({ terms }: Score): string {
  const columns: Column<Score["terms"][number]>[] = [
    left("Field", ({ name }) => name),
    numeric("Value", ({ value }) => value, 0, 8),
    right("Weight", ({ weight }) => `x${fixed(weight, 2)}`),
  ];
  return formatColumns(columns, terms, "  ");
}
