/** One measurement in a fresh process, which both submits the jobs and works them off. */

import { setTimeout as sleep } from "node:timers/promises";
import { percentile } from "../figures.mjs";
import { CONCURRENCY, WORKLOADS } from "./workloads.mjs";

const JOBS_PER_CALL = 1_000;

/** Every contender first runs this share of the work unmeasured, as a long-lived process would have. */
const WARM_UP = 0.1;

const { contender, address, workload, durability } = JSON.parse(process.argv[2]);
const {
  style,
  shape,
  callers,
  keepsTags,
  concurrency = CONCURRENCY,
  jobs,
  slow,
} = WORKLOADS[workload];
const count = (durability === "always" && slow) || jobs;
const warmUp = count * WARM_UP;
const runs = new Uint8Array(warmUp + count);

const inUse = new Set();
let collisions = 0;

async function transfer({ n, accounts, ms }) {
  if (accounts.some((account) => inUse.has(account))) collisions++;
  for (const account of accounts) inUse.add(account);
  await sleep(ms);
  for (const account of accounts) inUse.delete(account);
  runs[n]++;
}

const { open } = await import(`./${contender}.mjs`);
const queue = await open(address, {
  concurrency,
  keepsTags,
  wantsResults: style === "one by one",
  handler: (args) => (args.accounts ? transfer(args) : void runs[args.n]++),
});

const job = (n) => ({
  args: { n, note: "a payload of some sixty characters, for all" },
  ...shape(n),
});
const numbers = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

let latencies = [];
async function timed(call) {
  const began = performance.now();
  await call();
  latencies.push(performance.now() - began);
}

const STYLES = {
  async bulk(from, to) {
    for (let n = from; n < to; n += JOBS_PER_CALL)
      await queue.submitMany(numbers(n, Math.min(to, n + JOBS_PER_CALL)).map(job));
    await queue.completed(to);
  },
  async "at once"(from, to) {
    await Promise.all(numbers(from, to).map((n) => timed(() => queue.submit(job(n)))));
    await queue.completed(to);
  },
  async "one by one"(from, to) {
    for (let n = from; n < to; n++) await timed(() => queue.result(job(n)));
  },
  async cycles(from, to) {
    let next = from;
    const call = async (caller) => {
      for (let n = next++; n < to; n = next++)
        await timed(() => queue.withLock(`a${caller}`, () => runs[n]++));
    };
    await Promise.all(numbers(0, callers).map(call));
  },
};

await STYLES[style](0, warmUp);
latencies = [];
const began = performance.now();
await STYLES[style](warmUp, warmUp + count);
const rate = count / ((performance.now() - began) / 1000);
await queue.close();

const wrong = runs.findIndex((times) => times !== 1);
if (wrong >= 0) throw new Error(`${contender} ran job ${wrong} ${runs[wrong]} times`);
if (collisions > 0) throw new Error(`${contender} let ${collisions} transfers collide`);
const figures = { rate, median: percentile(latencies, 0.5), p99: percentile(latencies, 0.99) };
process.send(figures, () => process.exit());
