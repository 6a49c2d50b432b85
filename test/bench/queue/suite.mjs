/** Interlock beside its peers: alternating, each trial on a fresh server. */

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { median, printTable, rounded, spread } from "../figures.mjs";
import { startProgram } from "../processes.mjs";
import * as virtual from "./virtual.mjs";
import { ROWS } from "./workloads.mjs";

const PEER_NAMES = { bee: "bee-queue", bullmq: "BullMQ", graphile: "graphile-worker" };

const SETTINGS = [
  { name: "relaxed", title: "Relaxed sync", contender: "interlock", durability: "relaxed" },
  {
    name: "synced",
    title: "Sync before every acknowledgement",
    contender: "interlock",
    durability: "always",
  },
  {
    name: "cluster",
    title: "Three NATS servers on this one machine, relaxed sync; the peers have one server",
    contender: "interlock-cluster",
    durability: "relaxed",
    workloads: ["untagged", "locks", "one by one", "one tag"],
  },
];

export async function run({ rounds, only }) {
  const trials = new Map();
  /** The figures of one trial, which fill up round by round. Rows share the trials that they have in common. */
  const plan = (contender, workload, durability) => {
    const name = `${contender}, ${workload}, ${durability}`;
    if (!trials.has(name)) trials.set(name, { contender, workload, durability, results: [] });
    return trials.get(name).results;
  };
  const tables = SETTINGS.map(({ name, title, contender, durability, workloads }) => ({
    title,
    rows: ROWS.filter(([, workload]) => workloads?.includes(workload) ?? true)
      .filter(([, workload]) => only.test(`${name} ${workload}`))
      .map(([label, workload, figure, peers]) => ({
        label,
        figure,
        ours: plan(contender, workload, durability),
        peers: Object.entries(peers).map(([peer, its]) => [
          peer,
          plan(`peers/${peer}`, its, durability),
        ]),
      })),
  }));

  for (let round = 1; round <= rounds; round++) {
    for (const [name, trial] of round % 2 ? trials : [...trials].reverse()) {
      const figures = await measure(trial);
      trial.results.push(figures);
      console.error(`round ${round}: ${name}: ${rounded(figures.rate)}/s`);
    }
  }
  for (const { title, rows } of tables.filter(({ rows }) => rows.length > 0))
    printTable(title, [
      ["work", "Interlock", "peer", "its figure", "lead"],
      ...rows.flatMap(linesOf),
    ]);
  await virtual.run({ rounds, only });
}

async function measure({ contender, workload, durability }) {
  const folder = await mkdtemp(join(tmpdir(), "interlock-bench-"));
  const { serve } = await import(`./${contender}.mjs`);
  const { address, stop } = await serve(folder, durability);
  try {
    const setup = { contender, address, workload, durability };
    const trial = startProgram(new URL("trial.mjs", import.meta.url), setup);
    const figures = await trial.next();
    await trial.ended();
    return figures;
  } finally {
    await stop();
    await rm(folder, { recursive: true });
  }
}

/** A lead above 1 is Interlock's, for times as for rates. */
function linesOf({ label, figure, ours, peers }) {
  const values = (results) => results.map((figures) => figures[figure]);
  const cell = (results) => `${spread(values(results))}${figure === "rate" ? "/s" : " ms"}`;
  if (peers.length === 0) return [[label, cell(ours), "", "", ""]];
  return peers.map(([peer, theirs]) => {
    const ratio = median(values(ours)) / median(values(theirs));
    const lead = figure === "rate" ? ratio : 1 / ratio;
    return [label, cell(ours), PEER_NAMES[peer], cell(theirs), `${lead.toFixed(2)}×`];
  });
}
