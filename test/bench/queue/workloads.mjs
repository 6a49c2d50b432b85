/** What the contenders are given to do, and what Interlock's figure is held against. */

import { competingJobs, MIXES } from "../../support/contention.mjs";

export const CONCURRENCY = 100;
export const LEVELS = ["account", "ledger"];

const TAGS = 1_000;
const LOCK_NAMES = 10_000;

const plain = () => ({});
const tagged = (n) => ({ tag: `tag-${n % TAGS}` });

/** Two accounts, scattered so that jobs in flight do collide now and then, and a shared ledger. */
const locked = (n) => {
  const scatter = (salt) => (Math.imul(n + 1, salt) >>> 8) % LOCK_NAMES;
  const first = scatter(0x9e3779b1);
  const second = (first + 1 + (scatter(0x85ebca6b) % (LOCK_NAMES - 1))) % LOCK_NAMES;
  return {
    ...tagged(n),
    locks: { account: [`a${first}`, `a${second}`], ledger: { shared: [`l${n % 10}`] } },
  };
};

/** Two of a hundred accounts, held for `ms`. A peer's handler takes them with Redlock. */
function transfers(jobs, ms) {
  const drawn = competingJobs(MIXES["2 of 100"], 2 * jobs, 1);
  const shape = (n) => {
    const accounts = drawn[n].locks.resource;
    return { args: { n, accounts, ms }, locks: { account: accounts } };
  };
  return { style: "bulk", jobs, shape };
}

/**
 * `style` is how jobs go in: in `bulk`, all `at once` by single calls, `one by one` with each
 * result awaited, or as lock `cycles` without jobs. `slow` is the count when every write is synced.
 */
export const WORKLOADS = {
  untagged: { style: "bulk", jobs: 100_000, shape: plain },
  tags: { style: "bulk", jobs: 100_000, shape: tagged },
  "named queues": { style: "bulk", jobs: 10_000, slow: 5_000, shape: tagged, keepsTags: true },
  locks: { style: "bulk", jobs: 100_000, shape: locked },
  "transfers of 20 ms": transfers(4_000, 20),
  "transfers of 1 ms": transfers(20_000, 1),
  "one by one": { style: "one by one", jobs: 5_000, slow: 1_000, shape: plain },
  "one tag": { style: "bulk", jobs: 10_000, slow: 2_000, shape: () => ({ tag: "only" }) },
  "one slot": { style: "bulk", jobs: 10_000, slow: 2_000, shape: plain, concurrency: 1 },
  singles: { style: "at once", jobs: 10_000, shape: plain },
  "hot lock": {
    style: "bulk",
    jobs: 10_000,
    slow: 2_000,
    shape: () => ({ locks: { account: ["hot"] } }),
  },
  "lock cycles": { style: "cycles", jobs: 5_000, slow: 1_000, callers: 1 },
  "many lock cycles": { style: "cycles", jobs: 20_000, callers: CONCURRENCY },
};

/** A row of the report: Interlock's workload, the figure to show, and each peer with its workload. */
export const ROWS = [
  ...["transfers of 20 ms", "transfers of 1 ms"].map((work) => [
    `${work}, 2 of 100 locks`,
    work,
    "rate",
    { bee: work, bullmq: work },
  ]),
  ["untagged", "untagged", "rate", { bullmq: "untagged", graphile: "untagged" }],
  ["1,000 tags", "tags", "rate", { bullmq: "untagged", graphile: "named queues" }],
  ["1,000 tags and 3 locks a job", "locks", "rate", { bullmq: "untagged" }],
  ["one job at a time, median", "one by one", "median", { bullmq: "one by one" }],
  ["one job at a time, 99th percentile", "one by one", "p99", { bullmq: "one by one" }],
  ["one tag, jobs in a row", "one tag", "rate", { bullmq: "one slot" }],
  ["10,000 single submits at once", "singles", "rate", { bullmq: "singles" }],
  ["the same, 99th percentile of a submit", "singles", "p99", { bullmq: "singles" }],
  ["one hot lock, all jobs waiting", "hot lock", "rate", { bullmq: "one slot" }],
  ["withLocks, one caller", "lock cycles", "rate", {}],
  ["the same, 99th percentile", "lock cycles", "p99", {}],
  ["withLocks, 100 callers", "many lock cycles", "rate", {}],
];
