import { Layout } from "../engine/layout.js";
import { sum } from "../engine/score.js";
import { fixed, MIB_PER_GIB } from "../formats/numbers.js";
import { nodeTable } from "../formats/tables.js";
import { formatCluster } from "../formats/text-writer.js";
import { type Cluster, ClusterError } from "../model/cluster.js";
import { withKvmNodeMemory } from "../model/edits.js";
import { badGuests, badHosts } from "../planning/health.js";
import { totalsOf } from "../planning/totals.js";
import { inFolder, loadFromRapi } from "../sources.js";
import { loadFromLuxi } from "./input.js";
import { DEFAULT_SOCKET } from "./option-values.js";
import { writeFile } from "./output.js";
import type { Tool } from "./tool.js";

const EXIT_UNREACHABLE = 2;
const SCORE_WIDTH = "0.00000000".length;

interface Column {
  heading: string;
  width: number;
  figure: keyof ReturnType<typeof figuresOf>;
}

const COLUMNS: Column[] = [
  { heading: "Nodes", width: 5, figure: "nodes" },
  { heading: "Inst", width: 5, figure: "instances" },
  { heading: "BNode", width: 5, figure: "badNodes" },
  { heading: "BInst", width: 5, figure: "badInstances" },
  { heading: "t_mem", width: 6, figure: "totalMemory" },
  { heading: "f_mem", width: 6, figure: "freeMemory" },
  { heading: "t_disk", width: 6, figure: "totalDiskGib" },
  { heading: "f_disk", width: 6, figure: "freeDiskGib" },
];

export const tool: Tool = {
  options: "print-nodes output-dir luxi verbose no-headers static-kvm-node-memory",
  operands: "host 0 none",
  example: "-d saved master.example.org",

  async run(settings, output, masters) {
    const { socket = DEFAULT_SOCKET, outputFolder = ".", nodeFields } = settings;
    const names = masters.length > 0 ? masters : ["LOCAL"];
    const width = Math.max(...names.map((name) => name.length));
    const printRow = (name: string, cell: (column: Column) => string, score: string): void => {
      const cells = COLUMNS.map((column) => cell(column).padStart(column.width));
      output.line([name.padEnd(width), ...cells, score].join(" "));
    };
    if (settings.headers !== false)
      printRow("Name", ({ heading }) => heading, "Score".padStart(SCORE_WIDTH));
    const clusters: object[] = [];
    let status = 0;
    for (const name of names) {
      let cluster: Cluster;
      try {
        cluster = await (masters.length > 0 ? loadFromRapi(name) : loadFromLuxi(socket));
      } catch (error) {
        if (!(error instanceof ClusterError)) throw error;
        output.line(`\nError for ${name}: failed to load data. Details:\n${error.message}`);
        clusters.push({ name, error: error.message });
        status = EXIT_UNREACHABLE;
        continue;
      }
      const layout = Layout.of(withKvmNodeMemory(cluster, settings.kvmNodeMemory));
      const figures = figuresOf(layout);
      printRow(name, ({ figure }) => fixed(figures[figure], 0), fixed(figures.score, 8));
      if (nodeFields) output.print(nodeTable(layout, nodeFields));
      const file = inFolder(outputFolder, `${name.replaceAll("/", "_")}.data`);
      writeFile(file, formatCluster(cluster));
      clusters.push({ name, file, ...figures });
    }
    return { status, data: { clusters } };
  },
};

function figuresOf(layout: Layout) {
  const { score, memory, disk } = totalsOf(layout);
  return {
    nodes: layout.hosts.length,
    instances: layout.guests.length,
    badNodes: badHosts(layout).length,
    badInstances: badGuests(layout).length,
    totalMemory: memory.total,
    freeMemory: sum(layout.source.nodes.map((node) => node.freeMemory)),
    totalDiskGib: disk.total / MIB_PER_GIB,
    freeDiskGib: Math.floor(disk.free / MIB_PER_GIB),
    score,
  };
}
