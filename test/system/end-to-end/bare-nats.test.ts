import { expect, test } from "vitest";
import { bareClient } from "../../support/bare.js";
import { gated, startNats, startQueue } from "../../support/queue.js";

async function setUp() {
  const server = await startNats();
  const queue = await startQueue({ ...server, levels: ["account"] });
  const work = gated("work");
  const worker = await queue.work([work.operation]);
  return { queue, work, worker, ...(await bareClient(server)) };
}

test("a bare client submits, looks at actors, cancels, and sees the events live and from the stream", async () => {
  const { nats, ask, work, worker } = await setUp();
  const live = [];
  nats.subscribe("interlock.default.events", {
    callback: (_, message) => live.push(...message.json()),
  });

  const job = { op: "work", args: "it", tag: "t", locks: { account: ["é. *"] } };
  expect(await ask("api.submit", { jobs: [job, job] })).toEqual({ success: true, result: [1, 2] });
  await work.untilStarted("it");

  const snapshot = async (actor) => (await ask(`actor.${actor}`, { type: "snapshot" })).result;
  expect(await snapshot("job.1")).toMatchObject({
    id: 1,
    status: "running",
    tag: "t",
    priority: 0,
    steps: [{ op: "work", args: "it", status: "running" }],
  });
  expect(await snapshot(`worker.${worker.id}`)).toMatchObject({
    state: "busy",
    jobs: [1],
    operations: ["work"],
  });
  expect(await snapshot("lock.account.%C3%A9%2E%20%2A")).toMatchObject({
    name: "é. *",
    state: "exclusive",
    holders: [{ job: 1 }],
  });
  expect(await snapshot("lock.account.unused")).toMatchObject({ state: "free", holders: [] });
  expect(await snapshot(`supervisor.${(await ask("api.ping", "")).result.id}`)).toMatchObject({
    state: "active",
  });

  expect(await ask("actor.job.2", { type: "cancel" })).toEqual({
    success: true,
    result: { status: "canceled" },
  });
  work.open("it");
  const story = [
    "job.queued",
    "job.queued",
    "lock.exclusive",
    "job.running",
    "worker.busy",
    "job.canceled",
    "job.success",
    "lock.free",
    "worker.idle",
  ];
  await expect.poll(() => live.map(({ type }) => type)).toEqual(story);

  const stored = [];
  for await (const message of await (
    await nats.jetstream().consumers.get("INTERLOCK_default")
  ).consume()) {
    expect(message.headers.get("Interlock-Format")).toBe("2");
    if (stored.push(...message.json()) === live.at(-1).seq) break;
  }
  expect(stored.map(({ seq }) => seq)).toEqual(stored.map((_, index) => index + 1));
  expect(stored.slice(-live.length)).toEqual(live);
  expect(stored.map(({ type }) => type)).toContain("supervisor.active");
});

test("a submission that is sent twice with one id makes one set of jobs", async () => {
  const { ask, queue } = await setUp();
  const request = { jobs: [{ op: "x" }, { op: "x" }], requestId: "mine" };
  expect(
    [await ask("api.submit", request), await ask("api.submit", request)].map(
      ({ result }) => result,
    ),
  ).toEqual([
    [1, 2],
    [1, 2],
  ]);
  expect((await queue.queue.status()).lastJobId).toBe(2);
});

test("malformed requests get an error reply, and harm nothing", async () => {
  const { ask, queue } = await setUp();
  const before = await queue.queue.status();
  const deep = `${"[".repeat(100_000)}${"]".repeat(100_000)}`;
  const cases = [
    ["api.submit", "{oops", "invalid-request", "not JSON"],
    ["api.submit", new Uint8Array([0x22, 0xff, 0x22]), "invalid-request", "UTF-8"],
    ["api.submit", "null", "invalid-request", "JSON object"],
    ["api.submit", "", "invalid-request", "jobs: is missing"],
    ["api.submit", { job: [] }, "invalid-request", 'did you mean "jobs"?'],
    [
      "api.submit",
      { jobs: [{ op: "x" }, null] },
      "invalid-job",
      "jobs[1]: expected an object, got null",
    ],
    ["api.submit", { jobs: [{ op: "x", dependsOn: [null] }] }, "invalid-job", "dependsOn[0]"],
    ["api.submit", `{"jobs":[{"op":"x","args":${deep}}]}`, "invalid-job", "limit of 64 levels"],
    ["api.submit", '{"jobs":[{"op":"x","args":1e999}]}', "invalid-job", "args: Infinity"],
    [
      "api.submit",
      '{"jobs":[{"op":"x","locks":{"__proto__":["a"]}}]}',
      "invalid-job",
      'unknown lock level "__proto__"',
    ],
    [
      "api.filter.add",
      `{"rule":{"action":"PAUSE","predicates":[["op",${deep}]]}}`,
      "invalid-request",
      "limit of 64 levels",
    ],
    ["api.sumbit", {}, "unknown-method", 'did you mean "submit"?'],
    ["api.constructor", {}, "unknown-method", "constructor"],
    ["api.events.read", { after: -1 }, "invalid-request", "after"],
    ["actor.job.abc", { type: "snapshot" }, "invalid-request", "whole number"],
    ["actor.job.99", { type: "snapshot" }, "unknown-job", "no job 99"],
    ["actor.job.1", { type: "succeed" }, "invalid-request", "unknown message"],
    ["actor.worker.nobody", { type: "snapshot" }, "unknown-worker", "nobody"],
    ["actor.lock.acount.a", { type: "snapshot" }, "unknown-level", "this queue has: account"],
    ["actor.lock.account.%FF", { type: "snapshot" }, "invalid-request", "%XX"],
    ["worker.w1.heartbeat", {}, "invalid-request", "offer"],
    ["worker.w1.report", { reports: [{ type: "nonsense" }] }, "invalid-request", "reports[0]"],
  ];
  for (const [subject, body, code, message] of cases) {
    expect(await ask(subject, body), subject).toMatchObject({
      success: false,
      result: { code, message: expect.stringContaining(message) },
    });
  }
  expect(await queue.queue.status()).toEqual(before);
});

test("the API is a NATS service, which a stock client discovers", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const { nats, ask } = await bareClient(server);
  await ask("api.job.snapshot", { job: 1 });
  const discover = async (verb, ...whom) => {
    for await (const answer of await nats.services.client()[verb](...whom)) return answer;
  };
  const service = {
    name: "interlock",
    id: queue.supervisor.id,
    metadata: { namespace: "default" },
  };
  expect(await discover("ping", "interlock")).toMatchObject(service);
  const { endpoints } = await discover("info");
  expect(endpoints.map(({ subject }) => subject)).toContain("interlock.default.api.submit");
  expect((await discover("stats", "interlock", service.id)).endpoints).toMatchObject([
    { name: "job-snapshot", num_requests: 1, num_errors: 1 },
  ]);
});
