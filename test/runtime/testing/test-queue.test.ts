import { readFile } from "node:fs/promises";
import { defineOperation } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, onTestFinished, test, vi } from "vitest";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/** A queue whose clock starts at 0, with an operation that takes as long as its argument says. */
async function setUp(options = {}) {
  const queue = await startInMemory({ now: 0, ...options });
  onTestFinished(() => queue.close());
  const starts = [];
  const work = defineOperation({
    name: "work",
    async run(ms, step) {
      starts.push(queue.now());
      await queue.sleep(ms, step.signal);
      return queue.now();
    },
  });
  await queue.work([work]);
  return { queue, work, starts };
}

test("a job that needs no time ends without the clock being moved", async () => {
  const { queue, work } = await setUp();
  expect(await (await queue.submit(work.job(0))).result()).toBe(0);
});

test("a delay ends at its millisecond, however far off, also for someone who waits", async () => {
  const { queue, work, starts } = await setUp();
  const job = await queue.submit(work.job(0, { delayMs: 400 * DAY }));
  const waiting = Promise.all([job.result(), queue.quiesce()]);
  await queue.advance(400 * DAY - 1);
  expect(starts).toEqual([]);
  await queue.advance(1);
  expect(await waiting).toEqual([400 * DAY, undefined]);
});

test("jobs take a lock in turn, each at its own time within one advance", async () => {
  const { queue, work, starts } = await setUp();
  await queue.submitMany(
    [HOUR, 5, DAY, 1].map((ms) => work.job(ms, { locks: { resource: ["a"] } })),
  );
  await queue.advance(2 * HOUR);
  expect(starts).toEqual([0, HOUR, HOUR + 5]);
  expect((await queue.job(4).why()).text).toContain("held for 60 min by job 3");
});

test("fastForward goes through timeouts and backoff, and gives a rejection too", async () => {
  const { queue, work, starts } = await setUp();
  const job = await queue.submit(work.job(DAY, { timeoutMs: HOUR, attempts: 2, backoffMs: HOUR }));
  await expect(queue.fastForward(job.result())).rejects.toThrow("timed out after 3600000 ms");
  expect(starts).toHaveLength(2);
  expect(queue.now()).toBe(starts[1] + HOUR);
});

test("fastForward waits for real work when nothing is due", async () => {
  const { queue, work } = await setUp();
  const read = defineOperation({
    name: "read",
    run: async () => void (await readFile(new URL(import.meta.url))),
  });
  await queue.work([read]);
  const [, last] = await queue.submitMany([read.job(), work.job(7, { dependsOn: [-1] })]);
  expect(await queue.fastForward(last.result())).toBe(7);
});

test("a schedule runs each time that it falls due", async () => {
  const { queue, work, starts } = await setUp({ now: new Date("2027-01-01T12:00Z") });
  await queue.schedules.set({ name: "n", cron: "0 3 * * *", timeZone: "UTC", job: work.job(0) });
  await queue.advance(3 * DAY);
  expect(starts).toEqual([2, 3, 4].map((day) => Date.UTC(2027, 0, day, 3)));
});

test("withLocks times out on the queue's clock, and a holder keeps its locks for years", async () => {
  const { queue } = await setUp();
  const locks = { resource: ["a"] };
  const holding = queue.withLocks(locks, ({ signal }) => queue.sleep(3_000 * DAY, signal));
  await queue.settle();
  const late = queue.withLocks(locks, () => {}, { timeoutMs: HOUR });
  await expect(queue.fastForward(late)).rejects.toMatchObject({ code: "lock-timeout" });
  expect(queue.now()).toBe(HOUR);
  await queue.fastForward(holding);
  expect(queue.now()).toBe(3_000 * DAY);
});

test("events are replayed, and archived jobs are still found", async () => {
  const { queue, work } = await setUp({ checkpointBytes: 1 });
  const job = await queue.submit(work.job(1));
  await queue.advance(2 * DAY);
  expect((await queue.jobs.list()).jobs).toEqual([]);
  expect(await job.result()).toBe(1);
  const types = [];
  await job.events().forEach(({ type }) => void types.push(type));
  expect(types).toEqual(["job.queued", "job.running", "job.success"]);
});

test("it closes although a handler never ends, and under vitest's fake timers", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { queue } = await setUp();
  await queue.work([defineOperation({ name: "stuck", run: () => new Promise(() => {}) })]);
  const job = await queue.submit({ op: "stuck" });
  await queue.settle();
  expect((await job.snapshot()).status).toBe("running");
  await queue.close();
  await expect(job.snapshot()).rejects.toMatchObject({ code: "closed" });
});

test("bad options and times are refused by name", async () => {
  await expect(startInMemory({ level: [] })).rejects.toThrow('did you mean "levels"?');
  const { queue } = await setUp();
  await expect(queue.advance(-1)).rejects.toThrow("expected a whole number from 0");
});
