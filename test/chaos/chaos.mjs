// npm run chaos: real processes under a seeded schedule of faults. See --help.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { SABOTAGES } from "../simulator/sabotage.mjs";
import { count } from "../support/options.mjs";
import { now } from "./child.mjs";
import { FULL, runChaos, SHORT } from "./run.mjs";
import { summarize } from "./summary.mjs";

const { short, keep, ...given } = new Command("npm run chaos --")
  .option("--seed <n>", "decides the jobs and the schedule of faults", count, 1)
  .option("--jobs <n>", `at least this many jobs (default: ${FULL.jobs})`, count)
  .option("--rounds <n>", `how often each fault is made (default: ${FULL.rounds})`, count)
  .option("--lease-ms <n>", `faults scale with the lease (default: ${FULL.leaseMs})`, count)
  .option("--takeovers <n>", `how often each takeover is timed (default: ${FULL.takeovers})`, count)
  .addOption(
    new Option("--without <safeguard>", "takes a safeguard out, for the checker to notice").choices(
      Object.keys(SABOTAGES),
    ),
  )
  .option("--short", "fewer jobs, one round and a short lease")
  .option("--keep", "keeps the logs and records, as a failed run does")
  .parse()
  .opts();
const settings = { ...(short ? SHORT : FULL), ...given };

const folder = mkdtempSync(join(tmpdir(), "interlock-chaos-"));
const beganAt = now();
const say = (text) => console.error(`${((now() - beganAt) / 1000).toFixed(1).padStart(6)} ${text}`);

// Every child is tethered, so exiting is enough to end them.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));
process.on("exit", (status) => {
  if (keep || status !== 0) console.error(`logs and records are in ${folder}`);
  else rmSync(folder, { recursive: true, force: true });
});

const outcome = await runChaos(settings, folder, say);
console.log(summarize(settings, outcome));
process.exitCode = outcome.violations.length > 0 ? 1 : 0;
