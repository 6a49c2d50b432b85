/** Jobs that compete for locks on a virtual clock, and the yardstick for how many could run at once. */

import { defineOperation } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { Random } from "../simulator/random.mjs";

const SLOTS = 100;
const MEAN_MS = 100;

/** Each job wants `each` `of` the names. With `skew`, the first names are the popular ones. */
export const MIXES = {
  "2 of 100, equal times": { each: 2, of: 100, isEven: true },
  "2 of 100": { each: 2, of: 100 },
  "2 of 20": { each: 2, of: 20 },
  "3 of 100": { each: 3, of: 100 },
  "5 of 200": { each: 5, of: 200 },
  "2 of 1,000, some popular": { each: 2, of: 1_000, skew: 3 },
};

export function competingJobs({ each, of, isEven, skew = 1 }, count, seed) {
  const random = new Random(seed);
  const pickNames = (names = new Set()) =>
    names.size === each
      ? [...names]
      : pickNames(names.add(`n${Math.floor(of * random.fraction() ** skew)}`));
  const pickMs = () => Math.ceil(-MEAN_MS * Math.log(1 - random.fraction())) || 1;
  return Array.from({ length: count }, () => ({
    op: "work",
    args: isEven ? MEAN_MS : pickMs(),
    locks: { resource: pickNames() },
  }));
}

/** A queue whose operation `work` takes as many milliseconds as its argument says. */
export async function workingQueue(onStart = () => {}) {
  const queue = await startInMemory({ now: 0 });
  const run = (ms) => {
    onStart();
    return queue.sleep(ms);
  };
  await queue.work([defineOperation({ name: "work", run })], { concurrency: SLOTS });
  return queue;
}

/** The mean number of jobs that run at once: in Interlock, and by the yardstick. */
export async function parallelism(jobs) {
  const queue = await workingQueue();
  await queue.submitMany(jobs);
  await queue.fastForward(queue.quiesce());
  const tookMs = queue.now();
  await queue.close();
  const workMs = jobs.reduce((sum, { args }) => sum + args, 0);
  return { ours: workMs / tookMs, yardstick: workMs / greedyMs(jobs) };
}

/** At each moment it starts every job whose locks are free, oldest first. It scans, and can starve. */
function greedyMs(jobs) {
  const waiting = new Set(jobs);
  const freeAt = new Map();
  const slotsFreeAt = new Array(SLOTS).fill(0);
  for (let now = 0; waiting.size > 0; now = Math.min(...slotsFreeAt.filter((at) => at > now))) {
    for (const job of waiting) {
      if (job.locks.resource.some((name) => freeAt.get(name) > now)) continue;
      const slot = slotsFreeAt.findIndex((at) => at <= now);
      if (slot < 0) break;
      slotsFreeAt[slot] = now + job.args;
      for (const name of job.locks.resource) freeAt.set(name, now + job.args);
      waiting.delete(job);
    }
  }
  return Math.max(...slotsFreeAt);
}
