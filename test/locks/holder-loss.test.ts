import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createConnection, createServer } from "node:net";
import { join } from "node:path";
import { connect } from "interlock-runtime";
import { expect, onTestFinished, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../support/locks.js";
import { closedAfterTest, scratchFolder, startNats, startQueue } from "../support/queue.js";
import { launchClient } from "./programs.js";

const locks = { resource: ["a"] };

/** Twenty processes take long just to load on a small, busy machine. */
const CROWD_PATIENCE_MS = 400_000;

/** A way to the server that can go silent, as a network does. */
async function cuttableLink(url) {
  const sockets = [];
  let isCut = false;
  const relay = createServer((near) => {
    const far = createConnection(Number(new URL(url).port), "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (data) => isCut || to.write(data)).on("error", () => to.destroy());
      sockets.push(from);
    }
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    relay.close();
  });
  return {
    servers: `nats://127.0.0.1:${relay.address().port}`,
    cut() {
      isCut = true;
    },
  };
}

test("20 processes each add 1 to a file's counter 100 times, and it ends at 2,000", {
  timeout: CROWD_PATIENCE_MS,
}, async () => {
  const queue = await startQueue();
  const file = join(scratchFolder(), "counter");
  writeFileSync(file, "0");
  // They all start counting together, however long each takes to load.
  const gate = await hold(queue, { resource: ["counter"] });
  const counters = Array.from({ length: 20 }, () =>
    launchClient("count", queue, { file, times: 100 }),
  );
  await untilWaiting(queue, 20, { timeout: CROWD_PATIENCE_MS, interval: 200 });
  await gate.release();
  for (const counter of counters) expect([await counter.ended, counter.stderr]).toEqual([0, ""]);
  expect(readFileSync(file, "utf8")).toBe("2000");
});

test("a holder that is killed loses its locks without waiting for its lease", async () => {
  const queue = await startQueue({ leaseMs: 3_600_000 });
  const holder = launchClient("hold", queue, { locks, stay: true });
  await holder.untilOutput("holding");
  const waiter = launchClient("hold", queue, { locks });
  await untilWaiting(queue, 1);
  await waiter.kill();
  await untilWaiting(queue, 0);
  expect(await isFree(queue, locks)).toBe(false);
  await holder.kill();
  await hold(queue, locks);
});

test("a frozen holder loses its locks to a larger token, and fails when it wakes", async () => {
  const queue = await startQueue({ leaseMs: 3_000 });
  const holder = launchClient("hold", queue, { locks, stay: true });
  await holder.untilOutput(/token \d+\n/);
  holder.child.kill("SIGSTOP");
  const { fencingToken } = await hold(queue, locks);
  expect(fencingToken).toBeGreaterThan(Number(holder.stdout.match(/\d+/)));
  holder.child.kill("SIGCONT");
  await holder.untilOutput("fenced: the lease on these locks has lapsed");
});

test("a holder that is cut off has its signal aborted before its locks go to another", async () => {
  const server = await startNats();
  const queue = await startQueue({ ...server, leaseMs: 3_000 });
  const { servers, cut } = await cuttableLink(server.servers);
  const client = closedAfterTest(await connect({ ...server, servers, logLevel: "silent" }));
  const story = [];
  const outcome = client
    .withLocks(locks, async ({ signal }) => {
      story.push("held");
      await once(signal, "abort");
      story.push("aborted");
    })
    .catch(({ code }) => code);
  await expect.poll(() => story).toEqual(["held"]);
  cut();
  await queue.withLocks(locks, () => story.push("taken over"));
  expect(story).toEqual(["held", "aborted", "taken over"]);
  expect(await outcome).toBe("fenced");
});

test("holders keep their locks, and waiters go on waiting, when the supervisor restarts", async () => {
  const server = await startNats();
  const first = await startQueue(server);
  const client = closedAfterTest(await connect(server));
  const holder = await hold(client, { resource: ["a", "b"] });
  await holder.locks.downgrade({ resource: ["b"] });
  const waiter = ask(client, locks);
  await untilWaiting(client, 1);

  await first.close();
  await startQueue(server);
  await expect
    .poll(() => client.locks.list())
    .toMatchObject([
      { name: "a", state: "exclusive", waiterCount: 1 },
      { name: "b", state: "shared" },
    ]);
  expect(holder.signal.aborted).toBe(false);
  await holder.release();
  expect((await waiter.granted).fencingToken).toBeGreaterThan(holder.fencingToken);
});
