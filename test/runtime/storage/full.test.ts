import filesystem from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { defineOperation } from "interlock-runtime";
import { expect, onTestFinished, test, vi } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { startOwnServer } from "../../support/own-server.js";
import { echo, startNats, startQueue } from "../../support/queue.js";

const KIB = 1024;
const FULL = { code: "storage-full", message: expect.stringContaining("storage is full") };

/** Submits until one is refused. Gives the arguments of the accepted jobs by id, and the refusal. */
async function fill(queue, size = 20 * KIB) {
  const accepted = new Map();
  for (;;) {
    const args = `${accepted.size}`.padEnd(size, ".");
    try {
      accepted.set((await queue.submit({ op: "measure", args })).id, args);
    } catch (refusal) {
      return { accepted, refusal };
    }
  }
}

/** A new job gets in, every accepted job runs with its own arguments, and no refused one exists. */
async function expectRecovery(queue, accepted) {
  const again = { op: "measure", args: "again", key: "again" };
  await expect.poll(() => queue.submit(again).then(({ id }) => id)).toBe(accepted.size + 1);
  const seen = new Map();
  await queue.work([
    defineOperation({ name: "measure", run: (args, { jobId }) => void seen.set(jobId, args) }),
  ]);
  await queue.quiesce();
  expect(seen).toEqual(new Map([...accepted, [accepted.size + 1, "again"]]));
}

async function limitJournal(streams, maxBytes) {
  await streams.update(STREAMS.journal, { max_bytes: maxBytes });
}

async function queueWithJournalOf(maxBytes, options = {}) {
  const server = await startNats();
  await (await startQueue(server)).close();
  const { streams } = await bareClient(server);
  await limitJournal(streams, maxBytes);
  return { server, streams, queue: await startQueue({ ...server, ...options }) };
}

test("a journal near its limit refuses submissions, still answers, and takes more once it has room", async () => {
  const { queue, streams } = await queueWithJournalOf(300 * KIB);
  const { accepted, refusal } = await fill(queue);
  expect(refusal).toMatchObject({ ...FULL, message: expect.stringMatching(/room for \d+ bytes/) });
  expect(accepted.size).toBeGreaterThan(10);
  expect((await queue.job(1).snapshot()).status).toBe("queued");

  await limitJournal(streams, -1);
  await expectRecovery(queue, accepted);
});

test("submissions stop early enough for the backlog to finish", async () => {
  const { queue } = await queueWithJournalOf(100 * KIB);
  const jobs = [];
  await expect(async () => {
    for (;;) jobs.push(await queue.submit(echo.job(jobs.length, { locks: { resource: ["a"] } })));
  }).rejects.toMatchObject(FULL);
  await queue.work([echo]);
  expect(jobs.length).toBeGreaterThan(30);
  expect(await Promise.all(jobs.map((job) => job.result()))).toEqual([...jobs.keys()]);
});

test("a journal that fills without warning loses nothing, also when the supervisor starts on it", async () => {
  const { server, queue, streams } = await queueWithJournalOf(-1);
  const first = await queue.submit({ op: "measure", args: "first" });
  await limitJournal(streams, (await streams.info(STREAMS.journal)).state.bytes + 10);
  await expect(queue.submit({ op: "measure" })).rejects.toMatchObject(FULL);
  await queue.close();

  const next = await startQueue(server);
  await expect(next.submit({ op: "measure" })).rejects.toMatchObject(FULL);
  await limitJournal(streams, -1);
  await expectRecovery(next, new Map([[first.id, "first"]]));
});

test("a journal whose retention is under its limit never fills", async () => {
  const { queue, streams } = await queueWithJournalOf(2048 * KIB, {
    checkpointBytes: 100 * KIB,
    retention: { events: { maxBytes: 100 * KIB } },
    archive: { keepFinished: 0 },
  });
  await queue.work([echo]);
  for (let count = 0; count < 100; count++) {
    const job = echo.job("x".repeat(20 * KIB), { key: `${count}` });
    await (await vi.waitFor(() => queue.submit(job), { timeout: 60_000 })).result();
  }
  expect((await streams.info(STREAMS.journal)).state.first_seq).toBeGreaterThan(100);
});

test("a server at its storage limit refuses submissions, and goes on after a restart with a higher one", async () => {
  const limited = (size) => `jetstream { store_dir: ".", max_file_store: ${size} }`;
  const { servers, restart } = await startOwnServer(limited("300KB"));
  const queue = await startQueue({ servers });
  const { accepted, refusal } = await fill(queue);
  expect(refusal).toMatchObject(FULL);
  expect(accepted.size).toBeGreaterThan(10);

  await restart(limited("100MB"));
  await expectRecovery(queue, accepted);
});

test("an idle supervisor whose server is filled by someone else says so to the next submitter", async () => {
  const { servers } = await startOwnServer('jetstream { store_dir: ".", max_file_store: 300KB }');
  const queue = await startQueue({ servers, leaseMs: 400 });
  const first = await queue.submit({ op: "measure", args: "first" });
  const { nats, streams } = await bareClient({ servers });
  await streams.add({ name: "BALLAST", subjects: ["ballast"] });
  let renewals = 0;
  nats.subscribe("interlock.default.store.lease.>", { callback: () => renewals++ });
  await expect(async () => {
    for (;;) await nats.jetstream().publish("ballast", Buffer.alloc(KIB));
  }).rejects.toThrow();
  // Whatever room is left, small records take it.
  await expect(async () => {
    for (;;) await nats.jetstream().publish("ballast");
  }).rejects.toThrow();
  renewals = 0;
  await expect.poll(() => renewals).toBeGreaterThan(4);

  await expect(queue.submit({ op: "measure" })).rejects.toMatchObject(FULL);
  await streams.delete("BALLAST");
  await expectRecovery(queue, new Map([[first.id, "first"]]));
});

test("under an account's limit, a checkpoint that does not fit leaves the room to the backlog", async () => {
  const { servers } = await startOwnServer(`
    jetstream { store_dir: "." }
    accounts { SMALL { jetstream { max_file: 1MB }, users: [{ user: u, password: p }] } }
    no_auth_user: u`);
  const queue = await startQueue({ servers, checkpointBytes: 700 * KIB });
  const { accepted, refusal } = await fill(queue);
  expect(refusal).toMatchObject({ ...FULL, message: expect.stringMatching(/room for \d+ bytes/) });
  expect(accepted.size).toBeGreaterThan(45);
  const { streams } = await bareClient({ servers });
  expect((await streams.info(STREAMS.checkpoints)).state.bytes).toBe(0);
  for (const id of accepted.keys()) expect(await queue.job(id).cancel()).toBe("canceled");
});

/** Makes every disk look as if it had `free` bytes left. */
function pretendDisk(free: number) {
  const disk = { free };
  const statfs = vi.spyOn(filesystem, "statfs");
  statfs.mockImplementation(async () => ({ bavail: disk.free, bsize: 1 }));
  syncBuiltinESMExports();
  onTestFinished(() => {
    statfs.mockRestore();
    syncBuiltinESMExports();
  });
  return disk;
}

test("the embedded server's disk counts as full before it is, and submissions resume once it has room", async () => {
  const disk = pretendDisk(16 * KIB * KIB + 10 * KIB);
  const queue = await startQueue();
  await expect(queue.submit({ op: "measure" })).rejects.toMatchObject(FULL);
  disk.free *= 2;
  await expectRecovery(queue, new Map());
});

test("an embedded server that a full disk has silenced is named as the cause, and restarted once there is room", async () => {
  const disk = pretendDisk(KIB ** 3);
  const queue = await startQueue({ leaseMs: 400 });
  const first = await queue.submit({ op: "measure", args: "first" });
  const token = await filesystem.readFile(queue.server.tokenFile, "utf8");
  const { streams } = await bareClient({ servers: queue.server.url, token });
  // Like a stream whose disk has failed, one that listens elsewhere answers no write.
  const listen = (prefix) =>
    Promise.all(
      Object.entries(STREAMS).map(([part, name]) =>
        streams.update(name, { subjects: [`${prefix}.default.store.${part}.>`] }),
      ),
    );
  const config = join(queue.server.dataDir, "server", "nats.conf");
  const serverName = async () => /server_name.*/.exec(await filesystem.readFile(config, "utf8"))[0];
  const before = await serverName();
  disk.free = 0;
  await listen("elsewhere");
  await expect(queue.submit({ op: "measure" })).rejects.toThrow("the disk has no space left");

  await listen("interlock");
  await expect.poll(() => queue.supervisor.state).toBe("active");
  disk.free = KIB ** 3;
  await expect.poll(serverName).not.toBe(before);
  await expectRecovery(queue, new Map([[first.id, "first"]]));
});
