/** Whole processes of the planning tools, beside Debian's ganeti-htools. */

import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { instanceOfSize } from "../../../dist/apps/ganeti/index.js";
import { allocatorMessage, instanceAsJson } from "../../apps/ganeti/varied.mjs";
import { median, printTable, rounded, spread } from "../figures.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const OURS = here("../../../dist/apps/cli/main.js");
const REPORT_MEMORY = `data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))`;

/** A name, the arguments of make-cluster.mjs, and a command line. */
const SIDE_BY_SIDE = [
  ["hbal, 20 nodes, to the end", "20", "hbal"],
  ["hbal, 100 nodes, 2 moves", "100", "hbal -l 2"],
  ["hspace, 20 nodes", "20", "hspace"],
  ["hail, 100 nodes, one failing N+1", "100", "hail request"],
  ["hail, 100 nodes with room", "100 --seed 2 --per-node 8", "hail request"],
];

const OURS_ALONE = [
  ["hbal, 100 nodes, to the end", "100", "hbal"],
  ["hbal, 200 nodes, to the end", "200", "hbal"],
  ["hbal, 1,000 nodes, 100 moves", "1000", "hbal -l 100"],
  ["hail, 1,000 nodes with room", "1000 --seed 2 --per-node 4", "hail request"],
];

export async function run({ rounds, only }) {
  const cwd = mkdtempSync(join(tmpdir(), "planner-bench-"));
  const size = { memory: 1024, disk: 1024, vcpus: 1, spindles: 1 };
  const request = { type: "allocate", ...instanceAsJson(instanceOfSize("new", size, "drbd")) };
  const empty = { groups: [], nodes: [], instances: [], tags: [] };
  writeFileSync(join(cwd, "request"), allocatorMessage(empty, request));

  const table = (title, head, cases, measure) => {
    const rows = cases
      .filter(([name]) => only.test(name))
      .map(([name, cluster, line]) => {
        const maker = [here("make-cluster.mjs"), ...cluster.split(" ")];
        writeFileSync(
          join(cwd, "data"),
          execFileSync(process.execPath, maker, { maxBuffer: 2 ** 26 }),
        );
        return [name, ...measure([...line.split(" "), "-t", "data"])];
      });
    if (rows.length > 0) printTable(title, [["work", ...head], ...rows]);
  };
  const repeat = (command, args) => Array.from({ length: rounds }, () => time(command, args, cwd));
  const seconds = (runs) => runs.map((each) => each.seconds);

  try {
    table(
      "Beside Debian's",
      ["Debian's, s", "ours, s", "times faster"],
      SIDE_BY_SIDE,
      ([tool, ...args]) => {
        const theirs = repeat(
          tool === "hail" ? "/usr/lib/ganeti/iallocators/hail" : `/usr/bin/${tool}`,
          args,
        );
        const ours = repeat(process.execPath, [OURS, tool, ...args]);
        if (ours[0].stdout !== theirs[0].stdout) throw new Error(`the outputs of ${tool} differ`);
        const ratio = median(seconds(theirs)) / median(seconds(ours));
        return [spread(seconds(theirs)), spread(seconds(ours)), rounded(ratio)];
      },
    );
    table("Larger clusters", ["moves", "seconds", "peak memory, MiB"], OURS_ALONE, (args) => {
      const runs = repeat(process.execPath, ["--import", REPORT_MEMORY, OURS, ...args]);
      const moves = /Solution length=(\d+)/.exec(runs[0].stdout)?.[1] ?? "";
      const memory = runs.map(({ stderr }) => Number(stderr.trim().split("\n").at(-1)) / 1024);
      return [moves, spread(seconds(runs)), spread(memory)];
    });
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** With an empty environment, so that no variable makes Node load more at its start. */
function time(command, args, cwd) {
  const began = performance.now();
  const { error, status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    env: {},
    encoding: "utf8",
  });
  if (error) throw new Error(`cannot run ${command}; is ganeti-htools installed? ${error.message}`);
  if (status !== 0) throw new Error(`${command} ended with ${status}: ${stderr}`);
  return { seconds: (performance.now() - began) / 1000, stdout, stderr };
}
