import { connect, exec } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient } from "../../support/bare.js";
import { echo, gated, startNats, startQueue } from "../../support/queue.js";

/** Each would mean something in a subject, a header, NATS's own protocol, a shell or an object. */
const TEXTS = [
  "a.b",
  "*",
  ">",
  "a b\tc",
  "%2E",
  "x\r\nNats-Rollup: all",
  "x 0\r\n\r\nPUB smuggled 0\r\n\r\n",
  "$(echo run); 'q' \"q\"",
  "__proto__",
  "\u001b[2J\u202e😀",
];

test("users' text enters no subject or header, and comes back exactly after a restart", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  const envelopes = new Set<string>();
  nats.subscribe(">", {
    callback(_, { subject, reply, headers }) {
      for (const part of [subject, reply, ...[...(headers ?? [])].flat(2)])
        envelopes.add(part ?? "");
    },
  });
  await nats.flush();
  const queue = await startQueue({ ...server, checkpointBytes: 1 });
  const marked = TEXTS.map((text) => `MARK${text}`).concat(TEXTS);
  await queue.work([echo]);
  const jobFor = (text) => echo.job(text, { tag: text, key: text, locks: { resource: [text] } });
  for (const text of marked) {
    await (await queue.submit(jobFor(text), { requestId: text })).result();
    await queue.filters.add({ id: text, action: "CONTINUE" });
    await queue.schedules.set({ name: text, cron: "0 0 29 2 *", job: { op: text } });
    await queue.withLocks({ resource: [text] }, () => queue.locks.snapshot("resource", text));
  }
  await queue.jobs.archive({ jobs: [1, 2, 3] });
  await queue.close();

  const next = await startQueue(server);
  for (const [index, text] of marked.entries())
    expect(await next.job(index + 1).snapshot()).toMatchObject({
      tag: text,
      steps: [{ result: text }],
    });
  expect((await next.filters.list()).map(({ id }) => id).sort()).toEqual(marked.toSorted());
  expect((await next.schedules.list()).map(({ name }) => name).sort()).toEqual(marked.toSorted());
  await nats.flush();
  expect(envelopes).toContain("Interlock-Batch");
  expect([...envelopes].filter((part) => /MARK|smuggled|Rollup/.test(part))).toEqual([]);
});

test("a lock of any name has an address of its own", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const gate = gated();
  await queue.work([gate.operation], { concurrency: TEXTS.length });
  await queue.submitMany(TEXTS.map((text) => gate.job(text, { locks: { resource: [text] } })));
  await expect.poll(() => gate.started).toHaveLength(TEXTS.length);
  const { ask } = await bareClient(server);
  for (const [index, name] of TEXTS.entries()) {
    const token = Buffer.from(name).toString("hex").replace(/../g, "%$&");
    const { result } = await ask(`actor.lock.resource.${token}`, { type: "snapshot" });
    expect(result).toMatchObject({ name, holders: [{ job: index + 1 }] });
  }
});

test("a namespace or role, which does enter subjects, is refused unless it is one plain word", async () => {
  const server = await startNats();
  for (const text of TEXTS.filter((text) => text !== "__proto__")) {
    for (const option of ["namespace", "role"])
      await expect(connect({ ...server, [option]: text })).rejects.toMatchObject({
        code: "invalid-option",
      });
  }
});

test("a command's arguments pass through no shell", async () => {
  const queue = await startQueue();
  await queue.work([exec]);
  const script = "console.log(JSON.stringify(process.argv.slice(1)))";
  const job = await queue.submit(exec.job({ argv: [process.execPath, "-e", script, ...TEXTS] }));
  expect(JSON.parse((await job.result()).stdout)).toEqual(TEXTS);
});
