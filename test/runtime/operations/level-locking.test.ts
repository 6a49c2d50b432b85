import { defineOperation } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../../support/locks.js";
import { closedAfterTest, untilStatus } from "../../support/queue.js";
import { levels, offering } from "./fixtures.js";

const HOUR_MS = 3_600_000;

const heldNames = async ({ locks }) =>
  (await Promise.all(levels.map(locks.held))).flatMap(({ exclusive }) => exclusive);

/** Its arguments are its locks, and its result is what it held. */
const byLevel = {
  lockLevels: { node: ({ node }) => node, instance: ({ instance }) => instance },
  run: (_, step) => heldNames(step),
};

test("each level's locks are computed while those of the earlier levels are held", async () => {
  const { finish } = await offering({
    ...byLevel,
    lockLevels: {
      node: async (_, step) => (await heldNames(step)).map((name) => `host of ${name}`),
      instance: () => ["web"],
    },
  });
  expect((await finish()).steps[0].result).toEqual(["web", "host of web"]);
});

test("a step that waits for a level shows as waiting, and gives its slot to others", async () => {
  const { queue, finish } = await offering(byLevel, { concurrency: 1, lockTimeoutMs: HOUR_MS });
  const blocker = await hold(queue, { node: ["n"] });
  const job = await queue.submit({ op: "op", args: { instance: ["i"], node: ["n"] } });
  await untilStatus(job, "waiting");
  expect(await queue.workers.list()).toMatchObject([{ slots: 1, busy: 0 }]);
  expect((await job.why()).text).toContain("node/n");
  expect((await finish({ node: ["other"] })).status).toBe("success");
  await blocker.release();
  expect(await job.result()).toEqual(["i", "n"]);
});

test("a try that times out frees the earlier levels for others", async () => {
  const { queue } = await offering(byLevel, { lockTimeoutMs: 1_000 });
  const blocker = await hold(queue, { node: ["n"] });
  const job = await queue.submit({ op: "op", args: { instance: ["i"], node: ["n"] } });
  await untilWaiting(queue, 1);
  expect(await queue.withLocks({ instance: ["i"] }, () => "got in")).toBe("got in");
  await blocker.release();
  expect(await job.result()).toEqual(["i", "n"]);
});

test("five tries wait twice as long each time, and then it waits out the holder with empty hands", async () => {
  const queue = closedAfterTest(await startInMemory({ levels, now: 0 }));
  const tries = [];
  const instance = () => tries.push(queue.now()) && ["i"];
  const lockLevels = { instance, node: () => ["n"] };
  await queue.work([defineOperation({ ...byLevel, name: "op", lockLevels })], {
    lockTimeoutMs: 100,
  });
  const blocker = await hold(queue, { node: ["n"] });
  const job = await queue.submit({ op: "op" });
  await queue.advance(HOUR_MS);
  expect(tries).toEqual([0, 100, 300, 700, 1_500]);
  expect(await isFree(queue, { instance: ["i"] })).toBe(true);

  // The sixth try keeps what it has, so that it cannot starve.
  const next = ask(queue, { node: ["n"] });
  await queue.settle();
  await blocker.release();
  await queue.advance(HOUR_MS);
  expect(tries.slice(5)).toEqual([HOUR_MS]);
  expect(await isFree(queue, { instance: ["i"] })).toBe(false);
  await next.release();
  expect(await job.result()).toEqual(["i", "n"]);
});

test("a job that is canceled while it waits for a level frees the earlier ones", async () => {
  const { queue } = await offering(byLevel, { lockTimeoutMs: HOUR_MS });
  await hold(queue, { node: ["n"] });
  const job = await queue.submit({ op: "op", args: { instance: ["i"], node: ["n"] } });
  await untilWaiting(queue, 1);
  await job.cancel();
  await untilStatus(job, "canceled");
  expect(await queue.locks.list()).toMatchObject([{ name: "n", waiters: [] }]);
});

test("a level that is out of order with the job's own locks makes it ask for the union", async () => {
  const { finish } = await offering(byLevel);
  const job = await finish({ instance: ["i"], node: ["n"] }, { locks: { node: ["own"] } });
  expect(job.steps).toMatchObject([{ attempts: 1, result: ["i", "n", "own"] }]);
});

test("where the job must keep its locks, a level out of order fails the step with both levels named", async () => {
  const { queue } = await offering(byLevel);
  const job = await queue.submit({
    locks: { node: ["own"] },
    steps: [{}, { instance: ["i"] }].map((args) => ({ op: "op", args })),
  });
  await expect(job.result()).rejects.toThrow(
    'at level "instance" while holding locks at level "node"',
  );
  expect(await queue.locks.list()).toEqual([]);
});

test("a malformed request or an unknown level fails the job for good", async () => {
  const { finish } = await offering(byLevel);
  for (const [node, message] of [
    [7, "expected a name, a list of names"],
    [{ among: ["n"], atLeast: 2 }, "atLeast is 2"],
  ]) {
    expect((await finish({ node }, { attempts: 2 })).steps).toMatchObject([
      { attempts: 1, error: { kind: "locks", message: expect.stringContaining(message) } },
    ]);
  }
  const misspelled = await offering({ ...byLevel, lockLevels: { nod: () => [] } });
  expect((await misspelled.finish()).error.message).toContain('unknown lock level "nod"');
});
