import { hostname } from "node:os";
import { defineOperation, PermanentError, type Step } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, startQueue, untilStatus } from "../../support/queue.js";

const LOCKS = { locks: { resource: ["a"] } };
const stepsOf = (...names) => ({ steps: names.map((args) => ({ op: "gated", args })) });

async function setUp(concurrency = 5, ...others) {
  const queue = await startQueue();
  const work = gated();
  const worker = await queue.work([work.operation, ...others], { concurrency });
  return { queue, work, worker };
}

test("an error ends a job, marks the unfinished steps, and `retry` submits just those", async () => {
  const ran = [];
  let isBroken = true;
  const part = defineOperation({
    name: "part",
    run(name) {
      ran.push(name);
      if (name === "b" && isBroken) throw new Error("disk on fire");
      return name;
    },
  });
  const { queue } = await setUp(1, part);
  const steps = [..."abc"].map((args) => ({ op: "part", args }));
  const job = await queue.submit({ steps, key: "k", tag: "t" });
  await expect(job.result()).rejects.toMatchObject({
    code: "job-failed",
    message: "job 1 failed: disk on fire",
  });
  expect((await job.snapshot()).steps).toMatchObject([
    { status: "success", result: "a" },
    { status: "error", error: { kind: "execution", message: "disk on fire" } },
    { status: "error", startedAt: null, error: { message: expect.stringContaining("not run") } },
  ]);

  isBroken = false;
  const again = await job.retry();
  expect([again.id, await again.result(), ran.join("")]).toEqual([2, "c", "abbc"]);
  expect(await again.snapshot()).toMatchObject({
    tag: "t",
    reason: [{ source: "interlock:retry", text: "job=1" }],
  });
  await expect(again.retry()).rejects.toMatchObject({ code: "job-finished" });
  const unfinished = await queue.submit({ op: "nobody" });
  await expect(unfinished.retry()).rejects.toMatchObject({ code: "job-unfinished" });
});

test("a step shows its times, its reason trail and its worker, and a job its best priority", async () => {
  const { queue, work, worker } = await setUp();
  const job = await queue.submit({
    reason: "ticket 7",
    steps: [
      { op: "gated", args: "one", priority: -5, reason: [{ source: "ops", text: "why", at: 1 }] },
      { op: "gated", args: "two", priority: 7 },
      { op: "gated", args: "three", priority: 3 },
    ],
  });
  await work.untilStarted("one");
  const { priority, receivedAt, startedAt, steps } = await job.snapshot();
  expect(priority).toBe(-5);
  expect(steps.map(({ status }) => status)).toEqual(["running", "queued", "queued"]);
  expect(steps[0].worker).toEqual({ id: worker.id, host: hostname(), pid: process.pid });
  expect(steps[0].reason).toEqual([
    { source: "user", text: "ticket 7", at: receivedAt },
    { source: "ops", text: "why", at: 1 },
    { source: "interlock:submit", text: "job=1;index=0", at: receivedAt },
    { source: "interlock:pickup", text: `worker=${worker.id}`, at: startedAt },
  ]);
  work.open("one");
  await work.untilStarted("two");
  expect((await job.snapshot()).priority).toBe(3);
  work.open("two", "three");
  await job.result();
  const ended = await job.snapshot();
  const times = [receivedAt, ...ended.steps.flatMap((step) => [step.startedAt, step.endedAt])];
  expect(times).toEqual(times.toSorted((a, b) => a - b));
  expect(ended.endedAt).toBe(times.at(-1));
});

test("a log is fetched from a serial on, and a watcher wakes for the log, a field or its timeout", async () => {
  let step: Step;
  const talk = defineOperation({
    name: "talk",
    run: (_, given) =>
      new Promise((resolve) => {
        step = given;
        given.signal.addEventListener("abort", resolve);
      }),
  });
  const { queue } = await setUp(1, talk);
  const job = await queue.submit(talk.job());
  await expect.poll(() => step).toBeDefined();
  const { steps } = await job.snapshot();
  expect(await job.waitForChange({ timeoutMs: 20 })).toEqual({
    changed: false,
    status: "running",
    fields: { status: "running" },
    log: [],
  });

  const heard = job.waitForChange({ afterLog: 0 });
  step.log("one");
  expect(await heard).toMatchObject({ changed: true, log: [{ serial: 1, text: "one" }] });
  const progressed = job.waitForChange({ fields: ["steps"], previous: { steps } });
  step.log("two");
  step.progress({ done: 3, total: 4 });
  expect((await progressed).fields.steps[0].progress).toEqual({ done: 3, total: 4 });
  expect(await job.log({ after: 1 })).toMatchObject([{ serial: 2, text: "two" }]);

  const unrelated = job.waitForChange({ fields: ["tag"] });
  await job.cancel();
  expect(await unrelated).toMatchObject({ changed: false, status: "canceled" });
});

test("a waiting or queued job that is canceled ends at once and never runs", async () => {
  const { queue, work } = await setUp();
  const [, waiting, queued, last] = await queue.submitMany([
    work.job("holder", { ...LOCKS, tag: "t" }),
    work.job("waiting", LOCKS),
    work.job("queued", { tag: "t" }),
    work.job("last", { ...LOCKS, tag: "t" }),
  ]);
  await untilStatus(waiting, "waiting");
  expect(await waiting.cancel({ reason: "not needed" })).toBe("canceled");
  expect(await queued.cancel()).toBe("canceled");
  await expect(waiting.result()).rejects.toThrow("job 2 was canceled: not needed");
  work.open("holder", "last");
  await last.result();
  expect(work.started).toEqual(["holder", "last"]);
});

test("a running job that is canceled has its signal aborted, and keeps its finished steps", async () => {
  const { queue, work } = await setUp();
  const job = await queue.submit(stepsOf("one", "two", "three"));
  work.open("one");
  await work.untilStarted("two");
  expect(await job.cancel()).toBe("canceling");
  await expect(job.result()).rejects.toMatchObject({ code: "job-canceled" });
  const { steps } = await job.snapshot();
  expect(steps.map(({ status }) => status)).toEqual(["success", "canceled", "canceled"]);
  expect(work.started).toEqual(["one", "two"]);
});

test("killing a long job frees its locks and releases its watchers, though it never stops", async () => {
  const endless = defineOperation({ name: "endless", run: () => new Promise(() => {}) });
  const { queue, work } = await setUp(2, endless);
  const [long, next] = await queue.submitMany([endless.job(null, LOCKS), work.job("next", LOCKS)]);
  await untilStatus(next, "waiting");
  const watchers = Promise.all([
    long.ended(),
    long.waitForChange({ fields: ["endedAt"], previous: { endedAt: null } }),
  ]);
  await long.cancel({ kill: true, graceMs: 0 });
  expect(await watchers).toMatchObject([{ status: "canceled" }, { status: "canceled" }]);
  await work.untilStarted("next");
});

test("a step that passes its timeout is aborted, and fails", async () => {
  const { queue, work } = await setUp();
  const job = await queue.submit(work.job("slow", { timeoutMs: 20 }));
  await expect(job.result()).rejects.toMatchObject({ failure: { kind: "timeout" } });
});

test("priority changes while a job is queued or waiting, and for its later steps", async () => {
  const { queue, work } = await setUp(2);
  const [running, , waiting, , queued] = await queue.submitMany([
    { ...stepsOf("one", "two"), ...LOCKS, tag: "t" },
    work.job("waits first", LOCKS),
    work.job("waits second", LOCKS),
    work.job("queued first", { tag: "t", ...LOCKS }),
    work.job("queued second", { tag: "t", ...LOCKS }),
  ]);
  await untilStatus(waiting, "waiting");
  await Promise.all([waiting.setPriority(-1), queued.setPriority(-1), running.setPriority(9)]);
  expect((await running.snapshot()).steps.map(({ priority }) => priority)).toEqual([0, 9]);
  work.open("one");
  await work.untilStarted("two");
  await expect(running.setPriority(1)).rejects.toMatchObject({ code: "job-running" });
  await expect(queued.setPriority(20)).rejects.toThrow("from -20 to 19");
  work.open("two", "waits first", "waits second", "queued first", "queued second");
  await queue.quiesce();
  expect(work.started.slice(2)).toEqual([
    "waits second",
    "queued second",
    "waits first",
    "queued first",
  ]);
});

test("unknown and finished jobs get distinct errors", async () => {
  const queue = await startQueue();
  const job = await queue.submit({ op: "nobody" });
  await job.cancel();
  for (const change of [(it) => it.cancel(), (it) => it.setPriority(1)]) {
    await expect(change(job)).rejects.toMatchObject({ code: "job-finished" });
    await expect(change(queue.job(9))).rejects.toMatchObject({ code: "unknown-job" });
  }
  for (const ask of ["snapshot", "why", "log", "retry", "waitForChange"])
    await expect(queue.job(9)[ask]()).rejects.toThrow("there is no job 9");
});

test("a failed step is tried again, unless its error forbids that", async () => {
  const flaky = defineOperation({
    name: "flaky",
    run(isHopeless, { attempt }) {
      if (isHopeless) throw new PermanentError("no such account");
      if (attempt < 3) throw new Error("busy");
      return attempt;
    },
  });
  const { queue } = await setUp(2, flaky);
  const options = { attempts: 5, backoffMs: 1 };
  const [mends, hopeless] = await queue.submitMany(
    [false, true].map((it) => flaky.job(it, options)),
  );
  expect(await mends.result()).toBe(3);
  await expect(hopeless.result()).rejects.toThrow("no such account");
  expect((await hopeless.snapshot()).steps[0].attempts).toBe(1);
});

test("a schedule runs its job, and one from the list can be set again", async () => {
  const { queue, work } = await setUp();
  await queue.schedules.set({ name: "tick", cron: "* * * * * *", job: work.job("tick") });
  await work.untilStarted("tick");
  const [listed] = await queue.schedules.list();
  expect(await queue.schedules.set({ ...listed, cron: "0 0 1 1 *" })).toMatchObject({ lastJob: 1 });
  await queue.schedules.remove("tick");
  await expect(queue.schedules.remove("tick")).rejects.toMatchObject({ code: "unknown-schedule" });
});
