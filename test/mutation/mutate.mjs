/** `npm run mutate -- [PATTERN]`: takes each action and transition out of its chart in turn, and expects a test to fail. */

import { spawnSync } from "node:child_process";
import { holderChart } from "../../dist/machines/charts/holder.js";
import { jobChart } from "../../dist/machines/charts/job.js";
import { lockChart } from "../../dist/machines/charts/lock.js";
import { workerChart } from "../../dist/machines/charts/worker.js";
import { partsOf } from "./parts.mjs";

/** A part whose loss makes the supervisor spin fails its test by taking this long. */
const HANG_MS = 60_000;

/** Only stories of what the supervisor does count, and no test that reads the chart itself. */
function passesWithout(part, file) {
  const NODE_OPTIONS = `--import ${new URL("hook.mjs", import.meta.url)}`;
  const files = `test/actors/lifecycles/${file}`;
  const args = ["node_modules/vitest/vitest.mjs", "run", "--project", "main", "--bail", "1", files];
  const env = { ...process.env, NODE_OPTIONS, INTERLOCK_MUTANT: part };
  const run = spawnSync(process.execPath, args, {
    env,
    timeout: HANG_MS,
  });
  return run.status === 0;
}

if (!passesWithout("nothing", "")) throw new Error("the tests fail with the charts whole");

const pattern = new RegExp(process.argv[2] ?? "");
for (const { id, config } of [jobChart, lockChart, workerChart, holderChart]) {
  const parts = [...partsOf(config)].map(([name]) => name).filter((name) => pattern.test(name));
  const unmissed = parts.filter((part) => {
    const likeliest = part.includes(".attempt") ? "attempt" : id;
    return passesWithout(part, likeliest) && passesWithout(part, "");
  });
  for (const part of unmissed) console.log(`no test fails without: ${part}`);
  console.log(
    `${id}: a test fails without ${parts.length - unmissed.length} of ${parts.length} parts`,
  );
  if (unmissed.length > 0) process.exitCode = 1;
}
