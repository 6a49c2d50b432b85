/** `npm run simulate`: runs seeds until one fails, or replays one. See --help. */

import { register } from "node:module";
import { Command, Option } from "commander";
import { count } from "../support/options.mjs";
import { SABOTAGES } from "./sabotage.mjs";

const options = new Command("npm run simulate --")
  .option("--seeds <n>", "how many seeds to run", count, 10_000)
  .option("--from <seed>", "the first of them", count, 1)
  .option("--seed <seed>", "replays this one alone, and prints its journal", count)
  .addOption(
    new Option("--without <safeguard>", "takes a safeguard out").choices(Object.keys(SABOTAGES)),
  )
  .parse()
  .opts();
const first = options.seed ?? options.from;
const seeds = options.seed ? 1 : options.seeds;

if (options.without) register("./sabotage.mjs", import.meta.url, { data: options.without });
// Stack traces are most of the cost of an abort, and only a replay needs them.
if (!options.seed) Error.stackTraceLimit = 0;

const { Scenario } = await import("./scenario.mjs");
const { Endless } = await import("./endless.mjs");

/** An endless story is far longer than a finite one, so only every so many seeds have one too. */
const ENDLESS_EVERY = 10;

const tally = { jobs: 0, takeovers: 0, "lost workers": 0, checkpoints: 0, "endless stories": 0 };
const COUNTED = {
  "supervisor.deposed": "takeovers",
  "worker.lost": "lost workers",
  "checkpoint.saved": "checkpoints",
};
let scenario;
process.on("unhandledRejection", (error) => scenario.fail(error));

for (let seed = first; seed < first + seeds; seed++) {
  scenario = new Scenario(seed);
  const { violations, events } = await scenario.run();
  for (const event of events) {
    if (options.seed) console.log(JSON.stringify(event));
    const counted = event.spec ? "jobs" : COUNTED[event.type];
    if (counted) tally[counted]++;
  }
  if (violations.length === 0 && seed % ENDLESS_EVERY === 0) {
    scenario = new Endless(seed);
    const endless = await scenario.run();
    if (options.seed) for (const event of endless.events) console.log(JSON.stringify(event));
    violations.push(...endless.violations.slice(0, 10));
    tally["endless stories"]++;
  }
  if (violations.length > 0) {
    console.log(`seed ${seed} failed; replay it with --seed ${seed}\n${violations.join("\n")}`);
    process.exitCode = 1;
    break;
  }
  // Lets weak references be cleared, which happens only between macrotasks.
  await new Promise(setImmediate);
}
if (!process.exitCode) {
  console.log(
    `${seeds} seeds passed: ${Object.entries(tally)
      .map(([what, number]) => `${number} ${what}`)
      .join(", ")}`,
  );
}
