/** The programs of examples/c, built on Debian's NATS client, against a real queue. */

import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bareClient } from "../support/bare.js";
import { blocksOf, captures, ROOT } from "../support/manual.js";
import { freePort } from "../support/ports.mjs";
import { COMMAND, launchBinary } from "../support/processes.js";
import {
  recordEvents,
  scratchFolder,
  startNats,
  startQueue,
  untilStatus,
} from "../support/queue.js";
import { runScript } from "../support/terminal.js";

const built = mkdtempSync(join(tmpdir(), "interlock-c-"));
const levels = ["account", "ledger"];
const locks = { account: ["a", "b"], ledger: { shared: ["2026"] } };
const sleep = (ms, fields = {}) => ({ op: "sleep", args: { ms }, ...fields });
const HOUR_MS = 3_600_000;

beforeAll(() => {
  cpSync(join(ROOT, "examples/c"), built, { recursive: true });
  execFileSync("make", ["--always-make", "--jobs=2"], { cwd: built });
});
afterAll(() => rmSync(built, { recursive: true }));

function programsOn({ servers, token }, namespace) {
  const env = { NATS_URL: servers, NATS_TOKEN: token, INTERLOCK_NAMESPACE: namespace };
  const run = (name, ...args) => launchBinary(join(built, name), args, { env });
  return {
    worker: () => run("worker"),
    subscriber: (after) => run("subscriber", String(after)),
    submitter: (job) => run("submitter", JSON.stringify(job)),
  };
}

async function openQueue(options = {}) {
  const nats = await startNats();
  const queue = await startQueue({ ...nats, levels, ...options });
  return { nats, queue, c: programsOn(nats) };
}

const printedBy = ({ stdout }) =>
  stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

async function expectEnding(submitter, status, ending) {
  expect(await submitter.ended).toBe(status);
  expect(printedBy(submitter)).toEqual([ending]);
}

async function expectSameEvents(subscriber, queue, after) {
  const events = recordEvents(queue);
  const { id } = await queue.submit({ op: "last" });
  await expect.poll(() => events.some(({ job }) => job === id)).toBe(true);
  await expect.poll(() => printedBy(subscriber).at(-1)?.seq === events.at(-1).seq).toBe(true);
  expect(printedBy(subscriber)).toEqual(events.slice(after));
}

test("the README's commands work, and print what it says", async () => {
  const folder = scratchFolder();
  cpSync(built, folder, { recursive: true, preserveTimestamps: true });
  const script = blocksOf("examples/c/README.md", "sh")
    .join("")
    .replaceAll("4222", await freePort());
  const interlock = `interlock() { node '${COMMAND}' "$@"; }`;
  const terminal = runScript(folder, `${interlock}\n${script}`, { NATS_URL: undefined });
  await expect.poll(() => terminal.status ?? terminal.output).toBeTypeOf("number");
  expect(terminal.status, terminal.output).toBe(0);
  const [bySubmitter] = captures(script, /# → (.*)/g);
  for (const printed of [bySubmitter, '"type":"job.success"'])
    await expect.poll(() => terminal.output).toContain(printed);
});

test("all three wait for the first supervisor of the namespace that they are given", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  const asked = new Set();
  nats.subscribe("interlock.other.>", { callback: (_, { subject }) => asked.add(subject) });
  await nats.flush();
  const c = programsOn(server, "other");
  const [subscriber, submitter] = [c.subscriber(0), c.submitter(sleep(0)), c.worker()];
  await expect.poll(() => asked.size).toBe(3);

  await startQueue({ ...server, namespace: "other" });
  await expectEnding(submitter, 0, { job: 1, status: "success", result: { slept: 0 } });
  await subscriber.untilOutput("job.success");
});

test("all three exit with the cause if the server refuses their token", async () => {
  const c = programsOn({ ...(await startNats()), token: "wrong" });
  for (const program of [c.subscriber(0), c.submitter(sleep(0)), c.worker()])
    expect([await program.ended, program.stderr]).toEqual([1, expect.stringMatching(/Auth/)]);
});

test("the submitter's jobs run on the worker, and it tells how each ended", async () => {
  const { c } = await openQueue();
  c.worker();
  await expectEnding(c.submitter(sleep(20)), 0, {
    job: 1,
    status: "success",
    result: { slept: 20 },
  });
  await expectEnding(c.submitter(sleep("long")), 1, {
    job: 2,
    status: "error",
    error: { kind: "arguments", message: "args.ms must be a number" },
  });
  const refused = c.submitter({ op: "sleep", tga: "a" });
  expect(await refused.ended).toBe(1);
  expect(refused.stderr).toMatch(/^invalid-job: .*unknown field "tga"/);
});

test("the worker stops a canceled job, and hands back a running one on SIGTERM", async () => {
  const { queue, c } = await openQueue();
  const events = recordEvents(queue);
  const worker = c.worker();
  const [canceled, cutShort] = await queue.submitMany([sleep(HOUR_MS), sleep(HOUR_MS)]);
  // Orders come in order, so after a later job's end these two have begun.
  await (await queue.submit(sleep(0))).result();
  // With a grace this long, only the worker's report can end the job.
  await canceled.cancel({ kill: true, graceMs: HOUR_MS });
  await untilStatus(canceled, "canceled");

  expect(await worker.kill("SIGTERM")).toBe(0);
  await expect
    .poll(() => events.filter(({ type }) => type === "step.interrupted"))
    .toMatchObject([{ job: cutShort.id, cause: "handed-back", error: { kind: "worker-lost" } }]);
});

test("a worker that has lost its lease gives up its attempt, and joins again", async () => {
  const { queue, c } = await openQueue({ leaseMs: 2_000 });
  const worker = c.worker();
  const job = await queue.submit(sleep(HOUR_MS, { onWorkerLoss: "fail" }));
  await (await queue.submit(sleep(0))).result();
  worker.child.kill("SIGSTOP");
  await untilStatus(job, "error");
  worker.child.kill("SIGCONT");

  // Told to stop, it leaves only once no attempt is running.
  await expect.poll(() => queue.workers.list()).toHaveLength(1);
  const [{ id }] = await queue.workers.list();
  await queue.workers.stop(id);
  expect(await worker.ended).toBe(0);
});

test("a late subscriber prints the events that the library sees, also those that come in pieces", async () => {
  const { queue, c } = await openQueue();
  c.worker();
  const bulky = sleep(0, { args: { ms: 0, padding: "x".repeat(400_000) } });
  const runJobs = async () => {
    const jobs = await queue.submitMany([bulky, bulky, bulky, sleep(0, { locks })]);
    await Promise.all(jobs.map((job) => job.result()));
  };
  await runJobs();
  const subscriber = c.subscriber(2);
  await subscriber.untilOutput("lock.free");
  await runJobs();

  await expectSameEvents(subscriber, queue, 2);
  expect(printedBy(subscriber).filter(({ type }) => type.startsWith("lock."))).toHaveLength(12);
});

test("the subscriber unfolds live records, skips repeats and asks only for a gap", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  const event = (seq) => ({ seq, at: 1, type: "job.waiting", job: 3 });
  const pages = { 0: [event(1)], 4: [event(5), event(6)] };
  nats.subscribe("interlock.default.api.events.read", {
    callback(_, request) {
      const { after } = request.json();
      const events = pages[after] ?? [];
      const result = { events, latest: after + events.length, position: 1 };
      request.respond(JSON.stringify({ success: true, result }));
    },
  });
  const subscriber = programsOn(server).subscriber(0);
  await subscriber.untilOutput("job.waiting");
  const moves = ["take", "downgrade", "release"].map((signal) => [signal, "account", "a"]);
  for (const record of [
    event(1),
    { seq: 2, at: 1, type: "locks", job: 3, moves },
    event(6),
    event(7),
  ])
    nats.publish("interlock.default.events", JSON.stringify([record]));

  const lock = { at: 1, job: 3, level: "account", name: "a" };
  await expect
    .poll(() => printedBy(subscriber))
    .toEqual([
      event(1),
      { ...lock, seq: 2, type: "lock.exclusive", signal: "take" },
      { ...lock, seq: 3, type: "lock.shared", signal: "downgrade" },
      { ...lock, seq: 4, type: "lock.free", signal: "release" },
      ...[5, 6, 7].map(event),
    ]);
});

test("all three carry on through a supervisor's restart", async () => {
  const { nats, queue: first, c } = await openQueue();
  const subscriber = c.subscriber(0);
  c.worker();
  const before = c.submitter(sleep(1_500, { locks }));
  await subscriber.untilOutput("job.running");
  await first.close();

  const meanwhile = c.submitter(sleep(0, { locks }));
  const second = await startQueue({ ...nats, levels });
  await expectEnding(before, 0, { job: 1, status: "success", result: { slept: 1_500 } });
  await expectEnding(meanwhile, 0, { job: 2, status: "success", result: { slept: 0 } });
  await expectSameEvents(subscriber, second, 0);
  const starts = printedBy(subscriber).filter(({ type }) => type.endsWith(".running"));
  expect(starts.map(({ job }) => job)).toEqual([1, 2]);
});
