/** Jobs that want each other's locks. */

import { setImmediate } from "node:timers/promises";
import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { hold, isFree, untilWaiting } from "../../support/locks.js";
import { gated, startQueue, untilStatus } from "../../support/queue.js";

const levels = ["instance", "node"];
const INSTANCES = ["inst1", "inst2", "inst3", "inst4"];

/** Its arguments are its locks, which it takes level by level. */
const byLevel = defineOperation({
  name: "by-level",
  lockLevels: { instance: ({ instance }) => instance, node: ({ node }) => node },
  run: () => setImmediate(),
});
const upFront = defineOperation({
  name: "up-front",
  locks: (locks) => locks,
  run: () => setImmediate(),
});
const styles = [upFront, byLevel];
const allEnd = async (queue, jobs) =>
  Promise.all((await queue.submitMany(jobs)).map((job) => job.result()));

test.each(styles)(
  "A holds inst4, B wants inst1-4 $name: C, on inst1, ends first",
  async (style) => {
    const queue = await startQueue({ levels });
    const work = gated();
    await queue.work([work.operation, ...styles]);
    const a = await queue.submit(work.job("A", { locks: { instance: ["inst4"] } }));
    await work.untilStarted("A");
    const b = await queue.submit(style.job({ instance: INSTANCES }));
    await untilStatus(b, "waiting");
    await allEnd(queue, [upFront.job({ instance: ["inst1"] })]);
    expect((await a.snapshot()).status).toBe("running");
    await untilStatus(b, "waiting");
    work.open("A");
    await b.result();
  },
);

test.each(styles)("under an endless stream of Cs, B with locks $name still runs", async (style) => {
  const queue = await startQueue({ levels });
  const work = gated();
  await queue.work([work.operation, style], { concurrency: 20 });
  // The Cs end one at a time, each with its successor already in line: the four are never free together.
  let count = 0;
  const submitC = async (name) => {
    const key = `${name} ${count++}`;
    return { name, key, job: await queue.submit(work.job(key, { locks: { instance: [name] } })) };
  };
  const stream = await Promise.all(INSTANCES.map(submitC));
  for (const { key } of stream) await work.untilStarted(key);
  const b = await queue.submit(style.job({ instance: INSTANCES }));
  await untilStatus(b, "waiting");
  const hasEnded = async () => (await b.snapshot()).status === "success";
  while (!(await hasEnded())) {
    const index = stream.findIndex(({ key }) => work.started.includes(key));
    if (index < 0) continue;
    const [{ name, key, job }] = stream.splice(index, 1);
    stream.push(await submitC(name));
    work.open(key);
    await job.result();
    expect(count).toBeLessThan(200);
  }
  expect(work.started.length).toBeGreaterThan(INSTANCES.length);
});

test.each(styles)("jobs that ask for (a, b) and (b, a) $name all end", async (style) => {
  const queue = await startQueue({ levels });
  await queue.work([style]);
  const jobs = Array.from({ length: 60 }, (_, n) =>
    style.job(
      n % 2
        ? { instance: ["a", "b"], node: ["a", "b"] }
        : { node: ["b", "a"], instance: ["b", "a"] },
    ),
  );
  expect(await allEnd(queue, jobs)).toHaveLength(60);
  expect(await queue.locks.list()).toEqual([]);
});

test("with one slot, 100 jobs that lock level by level all end", async () => {
  const queue = await startQueue({ levels });
  await queue.work([byLevel], { concurrency: 1, lockTimeoutMs: 50 });
  // With the nodes taken, every job gets to wait, many of them with an instance in hand.
  const blocker = await hold(queue, { node: "all" });
  const ended = allEnd(
    queue,
    Array.from({ length: 100 }, (_, n) =>
      byLevel.job({ instance: [`i${n % 7}`], node: [`n${n % 3}`, `n${n % 2}`] }),
    ),
  );
  await untilWaiting(queue, 100);
  await blocker.release();
  expect(await ended).toHaveLength(100);
  expect(await queue.locks.list()).toEqual([]);
});

test("a long shared holder, an exclusive request, then shared ones: the exclusive goes second", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const shared = { locks: { resource: { shared: ["a"] } } };
  await queue.submitMany([
    work.job("long", shared),
    work.job("exclusive", { locks: { resource: ["a"] } }),
    work.job("reader 1", shared),
    work.job("reader 2", shared),
  ]);
  await untilWaiting(queue, 3);
  work.open("long", "exclusive");
  await expect.poll(() => work.started).toEqual(["long", "exclusive", "reader 1", "reader 2"]);
});

test("two multi-step jobs with one job-level lock never interleave, whatever their priorities", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const job = (name, priority) => ({
    priority,
    locks: { resource: ["a"] },
    steps: [1, 2, 3].map((n) => ({ op: "gated", args: `${name}${n}` })),
  });
  await queue.submit(job("A", 19));
  await work.untilStarted("A1");
  await untilStatus(await queue.submit(job("B", -20)), "waiting");
  const order = ["A1", "A2", "A3", "B1", "B2", "B3"];
  work.open(...order);
  await queue.quiesce();
  expect(work.started).toEqual(order);
});

test("a step's own locks end with it, and it cannot give up those that its job keeps", async () => {
  const queue = await startQueue({ levels });
  const look = defineOperation({
    name: "look",
    run: async (_, { locks }) => [
      await locks.release({ instance: "all" }).catch(({ code }) => code),
      ...(await queue.locks.list()).map(({ name }) => name),
    ],
  });
  await queue.work([look]);
  const job = await queue.submit({
    locks: { instance: ["i"] },
    steps: [{ op: "look", locks: { node: ["n"] } }, { op: "look" }],
  });
  await job.result();
  expect((await job.snapshot()).steps.map(({ result }) => result)).toEqual([
    ["lock-busy", "i", "n"],
    ["lock-busy", "i"],
  ]);
});

test.each([
  ["take at most two", { atMost: 2 }],
  ["release what they do not need", {}],
])("two opportunistic jobs that need two of four locks, and %s, run together", async (_, most) => {
  const queue = await startQueue({ levels });
  const work = gated();
  const pair = defineOperation({
    name: "pair",
    lockLevels: { instance: () => ({ among: INSTANCES, atLeast: 2, ...most }) },
    async run(_, step) {
      const { exclusive } = await step.locks.held("instance");
      if (!most.atMost) await step.locks.release({ instance: exclusive.splice(2) });
      return work.operation.run(exclusive.join(), step);
    },
  });
  await queue.work([pair]);
  await queue.submitMany([pair.job(), pair.job()]);
  await expect.poll(() => work.started.toSorted()).toEqual(["inst1,inst2", "inst3,inst4"]);
  for (const name of INSTANCES) expect(await isFree(queue, { instance: [name] })).toBe(false);
});
