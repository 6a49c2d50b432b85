import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { collision } from "../../support/conflicts.mjs";
import { launch } from "../../support/processes.js";
import { recordEvents, scratchFolder, startQueue } from "../../support/queue.js";

async function workerProcess(dataDir) {
  const worker = launch(new URL("programs/worker.mjs", import.meta.url), [
    JSON.stringify({ dataDir }),
  ]);
  await worker.untilOutput("working as");
  return worker;
}

const rescue = defineOperation({ name: "hang", run: (_, { attempt }) => ({ attempt }) });

test("two worker processes run 2,000 jobs over 50 tags and 20 contended locks without an overlap", async () => {
  const dataDir = scratchFolder();
  const queue = await startQueue({ dataDir, sync: "relaxed" });
  const workers = await Promise.all([workerProcess(dataDir), workerProcess(dataDir)]);
  const jobs = Array.from({ length: 2_000 }, (_, n) => ({
    op: "record",
    args: { n },
    tag: `tag-${n % 50}`,
    locks: {
      resource: { exclusive: [`lock-${(n * 7) % 20}`], shared: [`lock-${Math.floor(n / 3) % 20}`] },
    },
  }));
  await Promise.all((await queue.submitMany(jobs)).map((job) => job.result()));

  const lines = () => workers.map(({ stdout }) => stdout.split("\n").slice(0, -1));
  await expect.poll(() => lines().flat().length).toBe(jobs.length);
  expect(Math.min(...lines().map(({ length }) => length))).toBeGreaterThan(0);
  const runs = lines()
    .flat()
    .map((line) => JSON.parse(line))
    .sort((a, b) => a.from - b.from);
  expect(new Set(runs.map(({ n }) => n)).size).toBe(jobs.length);

  const overlapping = runs.flatMap((run, index) =>
    runs
      .slice(index + 1)
      .filter(({ from }) => from < run.to)
      .map(({ n }) => [jobs[run.n], jobs[n]]),
  );
  expect(overlapping.length).toBeGreaterThan(100);
  expect(overlapping.filter(([a, b]) => a.tag === b.tag || collision(a.locks, b.locks))).toEqual(
    [],
  );

  const ascending = (list) => expect(list).toEqual(list.toSorted((a, b) => a - b));
  for (let k = 0; k < 50; k++) ascending(runs.filter(({ n }) => n % 50 === k).map(({ n }) => n));
  for (let k = 0; k < 20; k++)
    ascending(runs.filter(({ n }) => (n * 7) % 20 === k).map(({ fencingToken }) => fencingToken));
});

test.each([
  ["SIGKILL", "died"],
  ["SIGSTOP", "fell silent"],
])(
  "after %s, a worker's steps are fenced, their locks freed, and their jobs retried or failed",
  async (signal, why) => {
    const dataDir = scratchFolder();
    const queue = await startQueue({ dataDir, leaseMs: 3_000 });
    const events = recordEvents(queue);
    const victim = await workerProcess(dataDir);
    const [retried, failed] = await queue.submitMany([
      { op: "hang", locks: { resource: ["a"] } },
      { op: "hang", locks: { resource: ["b"] }, onWorkerLoss: "fail" },
    ]);
    await victim.untilOutput(/job 1.*job 2/s);
    victim.child.kill(signal);
    await queue.work([rescue]);

    expect(await retried.result()).toEqual({ attempt: 2 });
    await expect(failed.result()).rejects.toMatchObject({
      code: "job-failed",
      failure: { kind: "worker-lost", message: expect.stringContaining(why) },
    });
    expect(await queue.locks.list()).toEqual([]);
    expect(events.map(({ type }) => type)).toContain("worker.lost");
  },
);

test("a frozen worker that wakes up aborts its step, changes nothing, and joins again", async () => {
  const dataDir = scratchFolder();
  const queue = await startQueue({ dataDir, leaseMs: 3_000 });
  const sleeper = await workerProcess(dataDir);
  const job = await queue.submit({ op: "hang" });
  await sleeper.untilOutput("hanging");
  sleeper.child.kill("SIGSTOP");
  await queue.work([rescue]);
  await job.result();

  sleeper.child.kill("SIGCONT");
  await sleeper.untilOutput("aborted job 1");
  await (await queue.submit({ op: "record", args: { n: 1 } })).result();
  expect(await job.snapshot()).toMatchObject({
    status: "success",
    steps: [{ result: { attempt: 2 } }],
  });
});

test("a worker whose event loop is blocked keeps its lease, also on a server that demands a token", async () => {
  const dataDir = scratchFolder();
  const leaseMs = 3_000;
  const queue = await startQueue({ dataDir, leaseMs });
  await workerProcess(dataDir);
  const job = await queue.submit({
    op: "block",
    args: { ms: 1.5 * leaseMs },
    onWorkerLoss: "fail",
  });
  expect(await job.result()).toEqual({ aborted: false });
});

test("a handler that blocks the supervisor's own event loop for three leases is not run twice", async () => {
  const leaseMs = 2_000;
  const queue = await startQueue({ leaseMs });
  let runs = 0;
  const block = defineOperation({
    name: "block",
    async run() {
      runs++;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3 * leaseMs);
      await queue.queue.status();
    },
  });
  await queue.work([block]);
  await (await queue.submit(block.job())).result();
  expect(runs).toBe(1);
});
