import { expect, test } from "vitest";
import { requestSchemas } from "../../../dist/machines/schemas/requests.js";
import { bareClient } from "../../support/bare.js";
import { gated, startNats, startQueue } from "../../support/queue.js";

async function setUp() {
  const server = await startNats();
  const queue = await startQueue(server);
  const worker = await queue.work([gated().operation]);
  return { worker, ...(await bareClient(server)) };
}

test("every method for jobs, the queue, filters, schedules and workers answers a bare client", async () => {
  const { nats, ask, worker } = await setUp();
  const inbox = "_INBOX.watcher";
  const endings = nats.subscribe(inbox, { max: 1 });
  const rule = { id: "f", action: "PAUSE" };
  const schedule = { name: "s", cron: "0 0 29 2 *", job: { op: "x" } };
  const transcript = [
    ["submit", { jobs: [{ op: "x", tag: "t" }] }, [1]],
    ["job.priority", { job: 1, priority: -2 }, { priority: -2 }],
    ["job.snapshot", { job: 1 }, { id: 1, status: "queued", priority: -2 }],
    ["job.list", { tag: "t", fields: ["id"] }, { jobs: [{ id: 1 }], next: null }],
    ["job.origin", { job: 1 }, { seq: expect.any(Number) }],
    ["job.why", { job: 1 }, { text: 'job 1 waits for a worker that offers the operation "x"' }],
    ["job.log", { job: 1, after: 0 }, []],
    ["job.changes", { job: 1, fields: ["tag"] }, { changed: true, fields: { tag: "t" } }],
    ["job.watch", { inbox, jobs: [1, 7] }, { ended: [], missing: [7], watching: 1 }],
    ["queue.dump", {}, { tags: [{ tag: "t", queued: [1] }] }],
    ["job.cancel", { job: 1 }, { status: "canceled" }],
    ["queue.quiesce", {}, { quiet: true }],
    ["job.archive", { jobs: [1] }, { archived: 1 }],
    ["job.retry", { job: 1 }, { job: 2 }],
    ["queue.configure", { drained: true, maxRunning: 3 }, { drained: true, maxRunning: 3 }],
    ["queue.status", "", { jobs: { queued: 1, canceled: 0 }, workers: 1, lastJobId: 2 }],
    ["filter.add", { rule }, { ...rule, watermark: 2 }],
    ["filter.replace", { rule: { ...rule, priority: 4 } }, { priority: 4 }],
    ["filter.list", {}, [{ ...rule, priority: 4 }]],
    ["filter.remove", { id: "f" }, rule],
    ["schedule.set", { schedule }, { nextAt: expect.any(Number) }],
    ["schedule.list", {}, [schedule]],
    ["schedule.remove", { name: "s" }, schedule],
    ["value.list", {}, { whole: true, values: [] }],
    ["worker.resize", { worker: worker.id, slots: 2 }, { slots: 2 }],
    ["worker.list", {}, [{ id: worker.id, slots: 2 }]],
    ["worker.stop", { worker: worker.id }, { state: "draining" }],
  ];
  for (const [method, body, result] of transcript) {
    expect(await ask(`api.${method}`, body), method).toMatchObject({ success: true, result });
    expect(await ask(`api.${method}`, { unheardOf: 1 }), method).toMatchObject({
      success: false,
      result: { code: "invalid-request", message: expect.stringContaining("unheardOf") },
    });
  }
  for await (const message of endings) expect(message.string()).toContain('"status":"canceled"');
  const methods = Object.keys(requestSchemas).filter((name) => !/^(lock|holder)\./.test(name));
  expect(transcript.map(([method]) => method).toSorted()).toEqual(methods.toSorted());
});

test("a change that is sent twice with one request id has one effect and one answer", async () => {
  const { ask } = await setUp();
  await ask("api.submit", { jobs: [{ op: "x" }] });
  for (const [subject, body] of [
    ["actor.job.1", { type: "cancel" }],
    ["actor.job.1", { type: "retry" }],
    ["api.job.archive", { jobs: [1] }],
    ["api.filter.add", { rule: { id: "f", action: "PAUSE" } }],
    ["api.filter.remove", { id: "f" }],
  ]) {
    const request = { ...body, requestId: `${subject}:${body.type}` };
    const answer = await ask(subject, request);
    expect(answer.success).toBe(true);
    expect(await ask(subject, request)).toEqual(answer);
  }
  expect((await ask("api.queue.status", {})).result.lastJobId).toBe(2);
});

test("a bare client may hand back a rule or a schedule as it was listed", async () => {
  const { ask } = await setUp();
  await ask("api.filter.add", { rule: { action: "PAUSE", reason: "why" } });
  await ask("api.schedule.set", { schedule: { name: "s", cron: "0 0 29 2 *", job: { op: "x" } } });
  await ask("api.submit", { jobs: [{ op: "x" }] });
  const [rule] = (await ask("api.filter.list", {})).result;
  const [schedule] = (await ask("api.schedule.list", {})).result;
  expect((await ask("api.filter.replace", { rule })).result).toEqual({ ...rule, watermark: 1 });
  const stale = { ...schedule, nextAt: 1, lastJob: 1 };
  expect((await ask("api.schedule.set", { schedule: stale })).result).toEqual(schedule);
});
