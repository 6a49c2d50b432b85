/** Async context is a guess at whose code is running, and ordinary code can make it wrong. */

import { AsyncLocalStorage } from "node:async_hooks";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { defineOperation, start } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, test } from "vitest";
import { hold, untilWaiting } from "../../support/locks.js";
import { recordingLogger } from "../../support/loggers.js";
import { startOwnServer } from "../../support/own-server.js";
import { launch } from "../../support/processes.js";
import { closedAfterTest, scratchFolder, startQueue } from "../../support/queue.js";
import { launchClient } from "./programs.js";

const X = { resource: ["x"] };

/** A job holds X, and its async context is handed out, as a limiter's queue does unwittingly. */
async function besideOwner(options = {}) {
  const { logger, lines } = recordingLogger("warn");
  const queue = closedAfterTest(await startInMemory({ logger, ...options }));
  let inOwnersContext = AsyncLocalStorage.snapshot();
  const own = () => {
    inOwnersContext = AsyncLocalStorage.snapshot();
    return queue.sleep(1_000);
  };
  await queue.work([defineOperation({ name: "own", run: own })]);
  await queue.submit({ op: "own", locks: X });
  await queue.settle();
  const began = queue.now();
  return { queue, lines, inOwnersContext, waited: () => queue.now() - began };
}

test.each([
  ["step.withLocks", {}, (_, step, use) => step.withLocks(X, use)],
  ["join: false", {}, (queue, _, use) => queue.withLocks(X, use, { join: false })],
  ["a client that never joins", { join: false }, (queue, _, use) => queue.withLocks(X, use)],
])("%s waits for the lock, in whosever context it is called", async (_, options, take) => {
  const { queue, lines, inOwnersContext, waited } = await besideOwner(options);
  const run = (_, step) => inOwnersContext(() => take(queue, step, waited));
  await queue.work([defineOperation({ name: "guest", run })]);
  expect(await queue.fastForward((await queue.submit({ op: "guest" })).result())).toBe(1_000);
  expect(lines).toEqual([]);
});

test("joining by context is warned of once, and only when it is what got an exclusive lock", async () => {
  const { queue, lines, inOwnersContext, waited } = await besideOwner();
  await inOwnersContext(() => queue.withLocks({ resource: { shared: ["x"] } }, waited));
  expect(lines).toEqual([]);
  for (const _time of [1, 2])
    expect(await inOwnersContext(() => queue.withLocks(X, waited))).toBe(0);
  expect(lines).toEqual([
    expect.stringMatching(/^warn: .*resource\/x only because.*step\.withLocks/),
  ]);
});

test("a callback's own withLocks joins it from anywhere, nests, and ends with it", async () => {
  const { logger, lines } = recordingLogger("warn");
  const queue = closedAfterTest(await startInMemory({ logger, join: false }));
  const { withLocks, release } = await hold(queue, X);
  expect(await withLocks(X, () => withLocks(X, () => "twice inside"))).toBe("twice inside");
  await release();
  await expect(withLocks(X, () => {})).rejects.toMatchObject({ code: "fenced" });
  expect(lines).toEqual([]);
});

test("a context that outlives its holder joins nothing", async () => {
  const { queue, inOwnersContext } = await besideOwner();
  await queue.advance(1_000);
  await hold(queue, X);
  const late = inOwnersContext(() => queue.withLocks(X, () => {}, { timeoutMs: 0 }));
  await expect(late).rejects.toMatchObject({ code: "lock-timeout" });
});

test("a context that outlives its step or callback keeps neither alive", async () => {
  const run = launch("--expose-gc", [new URL("programs/outlive.mjs", import.meta.url).pathname]);
  expect([await run.ended, run.stdout]).toEqual([0, "2 contexts keep 0 signals\n"]);
});

test("calls that set each other off keep little more than their journal entries", async () => {
  const run = launch("--expose-gc", [new URL("programs/rearm.mjs", import.meta.url).pathname]);
  expect(await run.ended).toBe(0);
  expect(Number.parseInt(run.stdout, 10)).toBeLessThan(1_000);
});

test("each attempt begins in a clean async context", async () => {
  const queue = await startQueue();
  const tenant = new AsyncLocalStorage();
  const run = (name) => {
    const seen = tenant.getStore() ?? null;
    tenant.enterWith(name);
    return seen;
  };
  const jobs = await tenant.run("starter", async () => {
    await queue.work([defineOperation({ name: "peek", run })], { concurrency: 2 });
    return queue.submitMany([..."abcd"].map((args) => ({ op: "peek", args })));
  });
  expect(await Promise.all(jobs.map((job) => job.result()))).toEqual([null, null, null, null]);
});

test("child processes of one holder take turns, and the turn of one that dies passes on", async () => {
  const queue = await startQueue({ levels: ["outer", "resource"] });
  const parent = await hold(queue, { outer: ["o"] });
  const options = { env: { ...process.env, ...parent.env } };
  const file = join(scratchFolder(), "counter");
  writeFileSync(file, "0");
  const stays = launchClient(
    "hold",
    queue,
    { locks: { resource: ["counter"] }, stay: true },
    options,
  );
  await stays.untilOutput("holding");
  const counters = [1, 2].map(() => launchClient("count", queue, { file, times: 30 }, options));
  const asking = async () => (await queue.queue.status({ charts: true })).charts.holder.counts;
  await expect.poll(asking).toMatchObject({ "present.asking.waiting": 2 });
  await untilWaiting(queue, 0);
  await stays.kill();
  for (const counter of counters) expect([await counter.ended, counter.stderr]).toEqual([0, ""]);
  expect(readFileSync(file, "utf8")).toBe("60");
});

test("withLocks returns by the end of its lease when the server has gone", async () => {
  const { servers, stop } = await startOwnServer("jetstream { store_dir: store }");
  const settings = { servers, leaseMs: 2_000, requestTimeoutMs: 3_600_000, logLevel: "silent" };
  const queue = closedAfterTest(await start(settings));
  expect(await queue.withLocks(X, () => stop().then(() => "done"))).toBe("done");
});
