/** `withLocks` with the global lock. */

import { expect, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../../support/locks.js";
import { gated, startQueue, untilStatus } from "../../support/queue.js";
import { simulate, TAKEOVERS } from "../../support/world.js";

test("an exclusive holder waits for running jobs, goes next, and is alone", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  await queue.submit(work.job("before"));
  await work.untilStarted("before");
  const alone = ask(queue, {}, { exclusive: true });
  await untilWaiting(queue, 1);
  const after = await queue.submit(work.job("after"));
  await untilStatus(after, "waiting");
  work.open("before", "after");
  const { locks } = await alone.granted;
  await locks.write([{ level: "resource", name: "any", value: 1 }]);
  expect(await isFree(queue, { resource: ["other"] })).toBe(false);
  expect(work.started).toEqual(["before"]);
  await alone.release();
  await after.result();
});

test("inside another holder it is refused, unless that is alone already", async () => {
  const queue = await startQueue();
  const nested = () => queue.withLocks({ resource: ["a"] }, () => "in", { exclusive: true });
  await expect(queue.withLocks({}, nested)).rejects.toMatchObject({
    code: "lock-order",
    message: expect.stringContaining('ask for "exclusive" in the outermost withLocks'),
  });
  expect(await queue.withLocks({}, nested, { exclusive: true })).toBe("in");
  await expect(hold(queue, {}, { exclusive: "yes" })).rejects.toThrow("expected true or false");
});

test.each(TAKEOVERS)("it stays alone through a takeover (%s)", (from) => {
  const world = simulate();
  const session = { id: "s", process: { host: "test", pid: 2 } };
  world.call("holder.acquire", {
    holder: "h",
    requestId: "g",
    session,
    locks: {},
    exclusive: true,
  });
  if (from) world.takeOver(from);
  world.submit("job");
  expect(world.running()).toEqual([]);
  world.call("holder.release", { holder: "h", grant: "g" });
  expect(world.running()).toEqual(["job"]);
});
