import { connect } from "interlock-runtime";
import { expect, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../../support/locks.js";
import { closedAfterTest, startNats, startQueue } from "../../support/queue.js";
import { launchClient } from "./programs.js";

const locks = { resource: ["a"] };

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
