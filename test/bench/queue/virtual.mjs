/** Contention on the test kit's virtual clock: how much runs at once, and what deciding costs. */

import { competingJobs, MIXES, parallelism, workingQueue } from "../../support/contention.mjs";
import { median, printTable, rounded, spread } from "../figures.mjs";

const JOBS = 3_000;
const BACKLOGS = [1_000, 10_000, 100_000];
const MEASURED_JOBS = 5_000;

const COSTED = {
  "one hot lock": { each: 1, of: 1 },
  "2 of 100": MIXES["2 of 100"],
  "5 of 200": MIXES["5 of 200"],
};

async function times(rounds, measure) {
  const results = [];
  for (let round = 1; round <= rounds; round++) results.push(await measure(round));
  return results;
}

export async function run({ rounds, only }) {
  if (only.test("virtual parallelism")) await compareParallelism(rounds);
  if (only.test("virtual release")) await compareBacklogs(rounds);
}

async function compareParallelism(rounds) {
  const rows = [["locks a job", "jobs at once", "yardstick", "share, %"]];
  for (const [name, mix] of Object.entries(MIXES)) {
    const results = await times(rounds, (seed) => parallelism(competingJobs(mix, JOBS, seed)));
    rows.push([
      name,
      rounded(median(results.map(({ ours }) => ours))),
      rounded(median(results.map(({ yardstick }) => yardstick))),
      spread(results.map(({ ours, yardstick }) => (100 * ours) / yardstick)),
    ]);
  }
  printTable("Parallelism on the virtual clock, a seed a round", rows);
}

async function compareBacklogs(rounds) {
  const rows = [["locks a job", ...BACKLOGS.map((count) => `${rounded(count)} waiting`), "growth"]];
  await microsecondsPerJob(MIXES["2 of 100"], BACKLOGS[0]);
  for (const [name, mix] of Object.entries(COSTED)) {
    const costs = [];
    for (const backlog of BACKLOGS)
      costs.push(median(await times(rounds, () => microsecondsPerJob(mix, backlog))));
    rows.push([name, ...costs.map(rounded), `${(costs.at(-1) / costs[0]).toFixed(2)}×`]);
  }
  printTable("Microseconds of real time for each job, with the backlog kept up", rows);
}

async function microsecondsPerJob(mix, backlog) {
  const jobs = competingJobs(mix, backlog + 2 * MEASURED_JOBS, 1);
  let started = 0;
  const queue = await workingQueue(() => started++);
  const topUp = async (submitted) => {
    await queue.submitMany(jobs.slice(submitted, backlog + started));
    return backlog + started;
  };
  let submitted = await topUp(0);
  await queue.settle();
  const [began, before] = [performance.now(), started];
  while (started < MEASURED_JOBS) {
    await queue.advance(500);
    if (backlog + started - submitted >= 100) submitted = await topUp(submitted);
  }
  const microseconds = (1_000 * (performance.now() - began)) / (started - before);
  await queue.close();
  return microseconds;
}
