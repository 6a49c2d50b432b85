import { sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, recordEvents, startQueue, untilStatus } from "../../support/queue.js";

const running = async (queue) => (await queue.queue.status()).jobs.running;

test("resizing a worker takes effect at once, and stops no running step", async () => {
  const queue = await startQueue();
  const work = gated();
  const worker = await queue.work([work.operation], { concurrency: 1 });
  const jobs = await queue.submitMany([..."abcde"].map((name) => work.job(name)));
  expect(await running(queue)).toBe(1);
  await worker.resize(3);
  expect(await running(queue)).toBe(3);
  await queue.workers.resize(worker.id, 0);
  expect(await queue.workers.list()).toMatchObject([{ slots: 0, busy: 3, jobs: [1, 2, 3] }]);
  work.open(..."abc");
  await Promise.all(jobs.slice(0, 3).map((job) => job.result()));
  expect(await queue.queue.status()).toMatchObject({ anyRunning: false, jobs: { queued: 2 } });
  await expect(worker.resize(-1)).rejects.toThrow("slots: expected a whole number");
  await expect(queue.workers.resize("w0", 1)).rejects.toMatchObject({ code: "unknown-worker" });
});

test("the limit on running jobs spans workers, and changes at once", async () => {
  const queue = await startQueue({ maxRunning: 1 });
  const work = gated();
  await Promise.all([queue.work([work.operation]), queue.work([work.operation])]);
  const [first] = await queue.submitMany([..."abcde"].map((name) => work.job(name)));
  expect(await running(queue)).toBe(1);
  await queue.queue.setMaxRunning(3);
  expect(await running(queue)).toBe(3);
  await queue.queue.setMaxRunning(1);
  work.open("a");
  await first.result();
  expect(await running(queue)).toBe(2);
  await queue.queue.setMaxRunning(null);
  expect(await queue.queue.status()).toMatchObject({ anyRunning: true, jobs: { running: 4 } });
});

test("quiesce waits for delayed and paused jobs, and not for schedules", async () => {
  const queue = await startQueue();
  await queue.work([sleep]);
  await queue.schedules.set({ name: "yearly", cron: "0 0 1 1 *", job: sleep.job({ ms: 0 }) });
  const rule = await queue.filters.add({ action: "PAUSE", predicates: [["tag", ["?", "tag"]]] });
  const [delayed] = await queue.submitMany([
    sleep.job({ ms: 0 }, { delayMs: 50 }),
    sleep.job({ ms: 0 }, { tag: "paused" }),
  ]);
  const whenQuiet = queue.quiesce().then(() => queue.queue.status());
  await delayed.result();
  await queue.filters.remove(rule.id);
  expect((await whenQuiet).jobs.success).toBe(2);
});

test("a closing worker takes nothing new, and finishes its step within the grace", async () => {
  const queue = await startQueue();
  const work = gated();
  const worker = await queue.work([work.operation]);
  const job = await queue.submit(work.job("begun"));
  await work.untilStarted("begun");
  const closed = worker.close({ graceMs: 600_000 });
  await expect.poll(() => queue.workers.list()).toMatchObject([{ state: "draining" }]);
  const late = await queue.submit(work.job("late"));
  work.open("begun");
  await closed;
  expect([await job.result(), (await late.snapshot()).status]).toEqual(["begun", "queued"]);
  expect(await queue.workers.list()).toEqual([]);
});

test("a 60 s job on a worker stopped with 1 s of grace is running elsewhere right after", async () => {
  const queue = await startQueue();
  const events = recordEvents(queue);
  const leaving = await queue.work([sleep]);
  const [job, fragile] = await queue.submitMany([
    sleep.job({ ms: 60_000 }, { locks: { resource: ["a"] } }),
    sleep.job({ ms: 60_000 }, { onWorkerLoss: "fail" }),
  ]);
  await untilStatus(job, "running");
  const staying = await queue.work([sleep]);
  await leaving.close({ graceMs: 1_000 });
  expect(await job.snapshot()).toMatchObject({
    status: "running",
    steps: [{ worker: { id: staying.id } }],
  });
  expect(await fragile.ended()).toMatchObject({ status: "error", error: { kind: "worker-lost" } });
  await expect
    .poll(() => events.filter(({ type }) => type === "step.interrupted"))
    .toMatchObject([{ job: job.id, cause: "handed-back" }]);
});

test("a worker that a client stops takes no more steps, finishes its own, and leaves", async () => {
  const queue = await startQueue();
  const work = gated();
  const worker = await queue.work([work.operation], { graceMs: 600_000 });
  const first = await queue.submit(work.job("first"));
  await work.untilStarted("first");
  await queue.workers.stop(worker.id);
  const second = await queue.submit(work.job("second"));
  work.open("first", "second");
  await worker.closed;
  expect(await first.result()).toBe("first");
  expect(await second.snapshot()).toMatchObject({ status: "queued", steps: [{ attempts: 0 }] });
  await expect(queue.workers.stop(worker.id)).rejects.toMatchObject({ code: "unknown-worker" });
});

test("a drained queue finishes its jobs, and takes new ones only with the override", async () => {
  const queue = await startQueue();
  const earlier = await queue.submit(sleep.job({ ms: 0 }));
  expect(await queue.queue.drain()).toMatchObject({ drained: true });
  await queue.work([sleep]);
  const [refused, maintenance] = await Promise.allSettled([
    queue.submit(sleep.job({ ms: 0 })),
    queue.submit(sleep.job({ ms: 0 }), { overrideDrain: true }),
  ]);
  expect(refused.reason).toMatchObject({ code: "drained" });
  await Promise.all([earlier.result(), maintenance.value.result()]);
  await queue.queue.undrain();
  expect((await queue.submit(sleep.job({ ms: 0 }))).id).toBe(3);
});
