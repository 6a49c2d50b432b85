/** One name stands for a list of one, wherever names are given. */

import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { hold, isFree } from "../../support/locks.js";
import { startQueue } from "../../support/queue.js";

const levels = ["instance", { name: "node", registered: true }, "network"];

test("a holder takes, narrows and removes single names, and never their letters", async () => {
  const queue = await startQueue({ levels });
  await queue.locks.add("node", "n1");
  const { names, locks } = await hold(queue, { instance: "web", network: { shared: "lan" } });
  expect(names).toEqual({ instance: ["web"], network: ["lan"] });
  expect(await isFree(queue, { instance: "web" })).toBe(false);
  expect(await isFree(queue, { instance: "w" })).toBe(true);
  await locks.downgrade({ instance: "web" });
  await locks.release({ network: "lan" });
  expect(await queue.locks.list()).toMatchObject([{ name: "web", state: "shared" }]);
  expect(await queue.locks.remove("node", "n1")).toEqual(["n1"]);
});

test("jobs, steps, schedules and operations take single names, which are stored as lists", async () => {
  const queue = await startQueue({ levels });
  await queue.locks.add("node", "n1");
  const look = defineOperation({
    name: "look",
    locks: () => ({ node: "n1" }),
    lockLevels: { network: () => "" },
    run: async () => (await queue.locks.list()).map(({ name }) => name),
  });
  await queue.work([look]);
  const spec = {
    locks: { instance: "web" },
    steps: [{ op: "look", locks: { node: { shared: "n1" } } }],
  };
  const stored = {
    locks: { instance: ["web"] },
    steps: [{ locks: { node: { shared: ["n1"] } } }],
  };
  const job = await queue.submit(spec);
  expect(await job.result()).toEqual(["web", "n1", ""]);
  const events = [];
  await job.events().forEach((event) => void events.push(event));
  expect(events[0].spec).toMatchObject(stored);
  expect(await queue.schedules.set({ name: "s", cron: "0 0 1 1 *", job: spec })).toMatchObject({
    job: stored,
  });
});
