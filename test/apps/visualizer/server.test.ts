import { once } from "node:events";
import { request } from "node:http";
import { sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, startNats, startQueue, untilStatus } from "../../support/queue.js";
import { visualize } from "./served.js";

const A = { resource: ["a"] };

/** `fetch` would not send another Host. */
async function statusOf(url, headers = {}, method = "GET") {
  const [response] = await once(request(url, { headers, method }).end(), "response");
  return response.resume().statusCode;
}

const outline = ({ link, isCircumstance, label, behind }) => [
  isCircumstance ? link.cause : (link.job ?? label),
  ...behind.map(outline),
];

test("every request needs the token, a loopback Host and the page's own Origin", async () => {
  const queue = await startQueue();
  const { url, at } = await visualize(queue);
  const { origin, hostname } = new URL(url);
  expect(hostname).toBe("127.0.0.1");
  for (const path of ["/", "/jobs/1", "/page.js", "/api/status"]) {
    expect(await statusOf(at(path), { origin }), path).toBe(200);
    expect(await statusOf(origin + path), path).toBe(401);
    expect(await statusOf(`${origin}${path}?token=wrong`), path).toBe(401);
    expect(await statusOf(at(path), { host: "localhost.example" }), path).toBe(403);
  }
  expect(await statusOf(url, { host: "localhost:8000" })).toBe(200);
  expect(await statusOf(at("/api/drain"), { origin: "http://127.0.0.1:1" }, "POST")).toBe(403);
  expect(await statusOf(`${origin}/api/drain`, {}, "POST")).toBe(401);
  expect(await statusOf(at("/api/drain"))).toBe(405);
  expect(await queue.queue.status()).toMatchObject({ drained: false });
  const policy = (await fetch(url)).headers.get("content-security-policy");
  expect(policy).toMatch(/^default-src 'none'; script-src 'self';/);
  expect(policy).not.toContain("unsafe");
});

test("a read-only visualizer refuses changes, and a bad question gets its reason", async () => {
  const queue = await startQueue();
  const job = await queue.submit({ op: "x" });
  const { at, ask } = await visualize(queue, { readOnly: true });
  expect(await statusOf(at("/api/cancel?job=1"), {}, "POST")).toBe(403);
  expect(await job.snapshot()).toMatchObject({ status: "queued" });
  await expect(ask("job?job=9")).rejects.toThrow("404 there is no job 9");
  await expect(ask("job?job=one")).rejects.toThrow("400 job: expected a job's id");
  await expect(ask("actor?machine=job&actor=one")).rejects.toThrow("400 job: expected a job's id");
  await expect(ask("actor?machine=holder&actor=1")).rejects.toThrow(/400 machine: .*"lock"/);
  expect(await statusOf(at("/machines/moon"))).toBe(404);
  await expect(ask("timeline?by=moon&span=1")).rejects.toThrow(/400 by: .*"worker"/);
  await expect(ask("constructor")).rejects.toThrow("404");
});

test("blockers are found of every kind, also among holders without a job", async () => {
  const queue = await startQueue();
  const { expectAnswer } = await visualize(queue);
  const step = gated();
  await queue.work([step.operation]);
  await queue.filters.add({ predicates: [["tag", ["=", "tag", "paused"]]], action: "PAUSE" });
  const { promise: released, resolve: release } = deferred();
  const holding = ["backup", "restore"].map((label) =>
    queue.withLocks(A, () => released, { label }),
  );
  await expect.poll(() => queue.locks.snapshot("resource", "a")).toMatchObject({ waiterCount: 1 });
  await queue.submitMany([
    step.job("1", { locks: A, tag: "t" }),
    step.job("2", { tag: "t" }),
    step.job("3", { tag: "paused" }),
    { op: "unknown" },
    step.job("5", { dependsOn: [-1] }),
    step.job("6", { delayMs: 600_000 }),
  ]);
  const backup = ["backup", ["restore"], [1, [2]]];
  const forest = ({ roots }) => roots.map(outline);
  await expectAnswer("blockers", (answer) =>
    forest(answer)
      .map((tree) => tree.flat(9).sort().join(" "))
      .sort(),
  ).toEqual(["1 2 backup restore", "3 filter", "4 5 worker", "6 delay"]);
  await expectAnswer("blockers?onlyLocks=true", forest).toEqual([expect.arrayContaining(backup)]);
  release();
  await Promise.all(holding);
});

function deferred() {
  let resolve: () => void;
  const promise = new Promise<void>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

test("a backlog longer than the history is sampled and paged, and its old jobs keep their past", async () => {
  const queue = await startQueue();
  const step = gated();
  await queue.work([step.operation]);
  await untilStatus(await queue.submit(step.job("first", { tag: "t" })), "running");
  const many = (job) => Array.from({ length: 26_000 }, () => job);
  await queue.submitMany([...many({ op: "gated", tag: "t" }), ...many({ op: "unknown" })]);
  const { ask, expectAnswer } = await visualize(queue);

  await expectAnswer("blockers", ({ roots }) => roots.map((root) => outline(root)[0])).toEqual([
    1,
    "worker",
  ]);
  expect(await ask("blockers")).toMatchObject({ asked: 200, backlog: 52_000 });
  const page = await ask("jobs?tag=t");
  expect([page.jobs.length, page.jobs[0].id, page.next]).toEqual([50, 26_001, 25_952]);
  await expectAnswer("actor?machine=job&actor=1", ({ path }) => path).toMatchObject([
    { status: "queued", isBirth: true },
    { status: "running" },
  ]);
  const { lanes } = await ask("timeline?by=worker&span=600");
  expect(lanes[0].bars).toMatchObject([{ job: 1, phase: "running", to: null }]);
  await expectAnswer("queue", ({ plot }) => plot.points.at(-1)?.backlog).toBe(52_001);
  for (const question of ["blockers", "jobs", "timeline?by=tag&span=60", "machine?machine=job"])
    expect(JSON.stringify(await ask(question)).length, question).toBeLessThan(50_000);
});

test("the queue's view has the schedules, the stalled ones first", async () => {
  const queue = await startQueue();
  await queue.schedules.set({ name: "leap", cron: "0 0 29 2 *", job: { op: "gone" } });
  await queue.schedules.set({ name: "often", cron: "* * * * * *", job: { op: "gone" } });
  const { expectAnswer } = await visualize(queue);
  await expectAnswer("queue", ({ schedules }) => schedules).toMatchObject({
    stalled: 1,
    shown: [{ name: "often", stalled: { job: 1, op: "gone" } }, { name: "leap" }],
  });
});

test("the plots count what happened before the visualizer began", async () => {
  const queue = await startQueue();
  await queue.work([sleep]);
  const jobs = await queue.submitMany([
    sleep.job({ ms: 20 }, { tag: "t" }),
    { op: "sleep", tag: "t" },
    { op: "x" },
  ]);
  await jobs[1].ended();
  const { ask, expectAnswer } = await visualize(queue);
  const totals = ({ plot: { points } }) =>
    ["submitted", "ended", "failed"].map((field) =>
      points.reduce((sum, point) => sum + point[field], 0),
    );
  await expectAnswer("queue?span=60", totals).toEqual([3, 2, 1]);
  const { points } = (await ask("queue?span=60")).plot;
  const { receivedAt, startedAt } = await jobs[1].snapshot();
  expect(points.at(-1).backlog).toBe(1);
  expect(Math.max(...points.map((point) => point.longestWaitMs))).toBe(startedAt - receivedAt);
});

test("every chart has its counts, and a compound state has the sum of those inside it", async () => {
  const queue = await startQueue();
  const step = gated();
  await queue.work([step.operation]);
  await untilStatus(await queue.submit(step.job("first", { locks: A })), "running");
  await queue.submit(step.job("second", { locks: A }));
  await queue.withLocks({ resource: ["b"] }, () => {});
  const { expectAnswer } = await visualize(queue);
  const expectCounts = (machine) => expectAnswer(`machine?machine=${machine}`, (it) => it.counts);
  await expectCounts("job").toMatchObject({
    underway: 2,
    "underway.locking.waiting": 1,
    "underway.attempt": 1,
    success: 0,
  });
  await expectCounts("attempt").toMatchObject({ executing: 1, "executing.run": 1, preparing: 0 });
  await expectCounts("worker").toMatchObject({ present: 1, "present.serving.busy": 1 });
  await expectCounts("lock").toEqual({ shared: 0, exclusive: 1 });
  await expectCounts("holder").toMatchObject({ present: 0, gone: 1 });
  await expectAnswer("machine?machine=job", ({ flows }) => flows).toContainEqual(
    expect.objectContaining({ from: "inLine", to: "underway", total: 2 }),
  );
});

test("standbys are counted, and a takeover shows in the supervisor's path", async () => {
  const nats = await startNats();
  const first = await startQueue(nats);
  const second = await startQueue(nats);
  const { expectAnswer } = await visualize(second);
  await expectAnswer("machine?machine=supervisor").toMatchObject({
    counts: { alive: 2, "alive.leading.active": 1, "alive.standby": 1 },
  });
  await first.close();
  await expectAnswer(`actor?machine=supervisor&actor=${second.supervisor.id}`).toMatchObject({
    status: "active",
    states: ["alive.leading.active"],
    path: [
      { status: "recovering", arrow: { to: "alive.leading" }, note: "epoch 2" },
      { status: "active", arrow: { from: "alive.leading.recovering" } },
    ],
  });
  await expectAnswer("machine?machine=supervisor").toMatchObject({
    counts: { "alive.standby": 0, stopped: 1 },
  });
});
