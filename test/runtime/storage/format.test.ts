/** Every later version must pass this as it stands. test/fixtures/write-stored.mjs tells the namespace's story. */

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { restore } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { recordEvents, startNats, startQueue, upTo } from "../../support/queue.js";
import { put, snapshots } from "./stored.js";

const FILE = fileURLToPath(new URL("../../fixtures/stored/format-1.backup", import.meta.url));
const RECORDS = readFileSync(FILE, "utf8")
  .trim()
  .split("\n")
  .slice(1, -1)
  .map((line) => JSON.parse(line));

const EVENT_TYPES = {
  archive: "added",
  checkpoint: "saved",
  filter: "counted refunded removed set",
  holder: "changed ended",
  job: "canceled canceling error queued running success waiting",
  lock: "exclusive free shared",
  registry: "added removed",
  request: "answered",
  schedule: "due removed set",
  settings: "changed",
  slots: "changed",
  step: "interrupted log priority progress running stopping success",
  supervisor: "active deposed recovering stopped",
  value: "changed",
  worker: "busy closed draining idle lost",
};

/** Stores the records byte for byte, as an upgraded supervisor would find them. */
async function plant(server, records) {
  const { nats, streams } = await bareClient(server);
  for (const part of ["journal", "checkpoints", "archive"])
    await streams.add({ name: STREAMS[part], subjects: [`interlock.default.store.${part}.>`] });
  for (const record of records) await put(nats, record);
  return streams;
}

async function open(server) {
  return startQueue({ ...server, archive: false, leaseMs: 600_000 });
}

async function expectContents(server) {
  const queue = await open(server);
  const worker = { id: "w2", host: "fixture", pid: 4242 };
  expect(await snapshots(queue, upTo(13))).toMatchObject([
    { status: "success", tag: "t", steps: [{ result: "€".repeat(380) }] },
    { status: "error", error: { kind: "worker-lost" } },
    {
      status: "success",
      reason: "to be kept",
      steps: [
        { op: "first", args: { n: 1 }, attempts: 2, result: 1, worker },
        { op: "second", attempts: 1, result: { n: 2 }, followUps: [4] },
      ],
    },
    { status: "error", error: { kind: "timeout" } },
    { status: "canceled", error: { message: expect.stringContaining("not wanted") } },
    { status: "canceled", error: { kind: "dependency", job: 5 } },
    { status: "canceled", steps: [{ op: "nobody" }] },
    { status: "waiting" },
    { status: "running", tag: "t" },
    { status: "queued", tag: "t", priority: -3 },
    { status: "queued", tag: "paused" },
    { status: "queued", steps: [{ args: "y".repeat(800) }] },
    { status: "queued", steps: [{ args: "after the checkpoint" }] },
  ]);
  expect((await queue.jobs.list()).jobs.map(({ id }) => id)).toEqual(upTo(13).slice(2));
  expect(await queue.queue.status()).toMatchObject({
    levels: ["account", "disk"],
    registered: ["disk"],
    maxRunning: 5,
    epoch: 4,
  });
  expect(await queue.filters.list()).toMatchObject([
    { id: "pause", action: "PAUSE" },
    { id: "throttle", action: ["THROTTLE", 5, 3_600_000] },
  ]);
  expect(await queue.schedules.list()).toMatchObject([{ name: "leap", cron: "0 0 29 2 *" }]);
  expect(await queue.workers.list()).toMatchObject([{ id: "w3", slots: 1 }]);
  expect(await queue.values.get("account", "held")).toEqual({ cents: 5 });
  expect(await queue.locks.registered("disk")).toEqual(["d1"]);
  for (const lock of [
    ["disk", "d1"],
    ["account", "declared"],
  ])
    expect((await queue.locks.snapshot(...lock)).holders).toMatchObject([{ job: 9 }]);

  const { ask } = await bareClient(server);
  expect((await ask("api.job.log", { job: 3 })).result).toMatchObject([{ text: "a line" }]);
  expect((await ask("api.submit", { jobs: [], requestId: "batch" })).result).toEqual([
    9, 10, 11, 12,
  ]);
  expect((await queue.submit({ op: "first", key: "twice" })).id).toBe(3);
  expect((await queue.submit({ op: "nobody" })).id).toBe(14);

  const offer = {
    process: { host: "fixture", pid: 4242 },
    slots: 1,
    operations: ["first", "second"],
  };
  const next = async () =>
    (await ask("worker.w3.heartbeat", { offer, tokens: [] })).result.start[0];
  const { job, token } = await next();
  await ask("worker.w3.report", { reports: [{ type: "success", job, token, result: "resumed" }] });
  expect(await queue.job(9).result()).toBe("resumed");
  const behind = await next();
  expect(behind).toMatchObject({ job: 10, args: "behind" });
  await ask("worker.w3.report", { reports: [{ type: "success", job: 10, token: behind.token }] });
  expect(await queue.locks.snapshot("account", "held")).toMatchObject({
    holders: [{ holder: "keeper" }],
    waiters: [{ job: 8 }],
  });
  return queue;
}

test("format 1 opens from its checkpoint, with the journal before that purged", async () => {
  const server = await startNats();
  const streams = await plant(server, RECORDS);
  const { position } = JSON.parse(RECORDS.find(({ topic }) => topic === "manifest").text);
  await streams.purge(STREAMS.journal, { seq: position });
  await expectContents(server);
});

test("format 1 opens from its journal alone, and replays every kind of event", async () => {
  const server = await startNats();
  await plant(
    server,
    RECORDS.filter(({ stream }) => stream !== "checkpoints"),
  );
  const events = recordEvents(await expectContents(server));
  await expect.poll(() => events.some(({ epoch }) => epoch === 4)).toBe(true);
  const stored = events.slice(
    0,
    events.findIndex(({ epoch }) => epoch === 4),
  );
  expect(stored.map(({ seq }) => seq)).toEqual(upTo(stored.length));
  expect([...new Set(stored.map(({ type }) => type))].sort()).toEqual(
    Object.entries(EVENT_TYPES).flatMap(([kind, ends]) =>
      ends.split(" ").map((end) => `${kind}.${end}`),
    ),
  );
});

test("a backup of format 1 is restored", async () => {
  const server = await startNats();
  await restore(FILE, server);
  await expectContents(server);
});
