import { connect, defineOperation, sleep, start } from "interlock-runtime";
import { pino } from "pino";
import { expect, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../../support/locks.js";
import {
  closedAfterTest,
  scratchFolder,
  startNats,
  startQueue,
  untilStatus,
} from "../../support/queue.js";

const levels = ["instance", { name: "node", registered: true }, "network"];

async function queueWithNodes(names) {
  const queue = await startQueue({ levels });
  await queue.locks.add("node", names);
  return queue;
}

test("on a registered level an unknown name fails before any waiting, in a job too", async () => {
  const queue = await queueWithNodes(["a"]);
  await hold(queue, { instance: ["i"], node: ["a"] });
  const locks = { instance: ["i"], node: ["a", "ghost"] };
  await expect(hold(queue, locks)).rejects.toMatchObject({ code: "unknown-lock" });
  await expect(queue.submit(sleep.job({ ms: 0 }, { locks }))).rejects.toThrow(
    "there is no lock node/ghost",
  );
});

test("adding and removing are all or none, and only for a registered level", async () => {
  const queue = await queueWithNodes(["a"]);
  const { add, remove, registered } = queue.locks;
  await expect(add("node", ["b", "a"])).rejects.toMatchObject({ code: "lock-exists" });
  await expect(remove("node", ["a", "b"])).rejects.toMatchObject({ code: "unknown-lock" });
  await expect(add("instance", ["i"])).rejects.toThrow('level "instance" is open to any name');
  await expect(add("nod", ["b"])).rejects.toMatchObject({ code: "unknown-level" });
  await expect(add("node", ["b"], { hold: true })).rejects.toThrow("use it inside one");
  expect(await registered("node")).toEqual(["a"]);
  expect(await add("node", ["c", "b", "c"])).toEqual(["b", "c"]);
  expect(await remove("node", ["b"])).toEqual(["b"]);
  expect(await remove("node", "all")).toEqual(["a", "c"]);
  expect(await remove("node", "all")).toEqual([]);
  expect((await hold(queue, { node: "all" })).names).toEqual({ node: [] });
});

test("a lock can be added already held, until the end of the withLocks or the step", async () => {
  const queue = await queueWithNodes(["a"]);
  const addHeld = async (name) => {
    await queue.locks.add("node", [name], { hold: true });
    return (await queue.locks.snapshot("node", name)).state;
  };
  await queue.work([defineOperation({ name: "join", run: addHeld })]);
  expect(await queue.withLocks({ instance: ["i"] }, () => addHeld("b"))).toBe("exclusive");
  expect(await (await queue.submit({ op: "join", args: "c" })).result()).toBe("exclusive");
  expect(await isFree(queue, { node: ["b", "c"] })).toBe(true);
});

test("a lock can be added held shared", async () => {
  const queue = await queueWithNodes(["a"]);
  const adder = await hold(queue, { instance: ["i"] });
  expect(await adder.locks.add("node", "new", { hold: "shared" })).toEqual(["new"]);
  expect(await adder.locks.held("node")).toEqual({ shared: ["new"], exclusive: [] });
  expect(await isFree(queue, { node: { shared: ["new"] } })).toBe(true);
  expect(await isFree(queue, { node: ["new"] })).toBe(false);
  await expect(adder.locks.add("node", "b", { hold: "yes" })).rejects.toThrow(
    'hold: expected true, "exclusive" or "shared", got "yes"',
  );
  await expect(queue.locks.add("node", "all")).rejects.toThrow('write ["all"]');
});

test("a listing can include the free locks of registered levels", async () => {
  const queue = await queueWithNodes(["a", "b", "c"]);
  const listed = async (query) =>
    (await queue.locks.list(query)).map(({ name = "all", state }) => `${name} ${state}`);
  const holder = await hold(queue, { instance: ["i"], node: ["b"] });
  expect(await listed({ free: true })).toEqual(["i exclusive", "a free", "b exclusive", "c free"]);
  expect(await listed({ level: "node" })).toEqual(["b exclusive"]);
  await expect(listed({ level: "instance", free: true })).rejects.toThrow("keeps no register");
  await holder.release();
  await hold(queue, { node: { shared: "all" } });
  expect(await listed({ level: "node", free: true })).toEqual(
    ["all", "a", "b", "c"].map((name) => `${name} shared`),
  );
});

test("adding is refused to a holder of part of the level, and open to a holder of all", async () => {
  const queue = await queueWithNodes(["a"]);
  const addUnder = (node) => queue.withLocks({ node }, ({ locks }) => locks.add("node", ["b"]));
  await expect(addUnder(["a"])).rejects.toMatchObject({ code: "lock-order" });
  await expect(addUnder({ shared: "all" })).rejects.toMatchObject({ code: "lock-order" });
  expect(await addUnder("all")).toEqual(["b"]);
});

test.each([["all"], [{ shared: "all" }]])("%j holds back additions", async (node) => {
  const queue = await queueWithNodes(["a"]);
  const all = await hold(queue, { node });
  expect(all.names).toEqual({ node: ["a"] });
  const adding = queue.locks.add("node", ["b"]);
  await untilWaiting(queue, 1);
  expect(await queue.locks.registered("node")).toEqual(["a"]);
  await all.release();
  expect(await adding).toEqual(["b"]);
});

test("'all' skips a lock removed while it waited, and can be given up name by name", async () => {
  const queue = await queueWithNodes(["a", "b", "c"]);
  const remover = await hold(queue, { node: ["b"] });
  const all = ask(queue, { node: "all" });
  await untilWaiting(queue, 1);
  expect(await remover.locks.remove("node", ["b"])).toEqual(["b"]);
  await remover.release();
  const { names, locks } = await all.granted;
  expect(names).toEqual({ node: ["a", "c"] });
  await locks.release({ node: ["a"] });
  expect(await locks.held("node")).toEqual({ shared: [], exclusive: ["c"] });
  expect(await isFree(queue, { node: ["a"] })).toBe(true);
});

test("removal waits for the exclusive hold, and fails present and later waiters", async () => {
  const queue = await queueWithNodes(["a", "b"]);
  await queue.work([sleep]);
  const locks = { node: ["a"] };
  const reader = await hold(queue, { node: { shared: ["a"] } });
  await expect(queue.locks.remove("node", ["a"], { timeoutMs: 0 })).rejects.toMatchObject({
    code: "lock-timeout",
  });
  const removing = queue.locks.remove("node", ["a"]);
  await untilWaiting(queue, 1);
  const waiter = ask(queue, locks);
  const job = await queue.submit(sleep.job({ ms: 0 }, { locks }));
  await untilWaiting(queue, 3);

  await reader.release();
  expect(await removing).toEqual(["a"]);
  const gone = "there is no lock node/a: it has been removed";
  await expect(waiter.granted).rejects.toThrow(gone);
  await expect(job.result()).rejects.toThrow(gone);
  await expect(hold(queue, locks)).rejects.toThrow(gone);
  expect(await queue.locks.list()).toEqual([]);
});

test("removal keeps to the level order", async () => {
  const queue = await queueWithNodes(["a"]);
  const removeUnder = (locks) => queue.withLocks(locks, () => queue.locks.remove("node", ["a"]));
  await expect(removeUnder({ network: ["n"] })).rejects.toMatchObject({ code: "lock-order" });
  expect(await removeUnder({ instance: ["i"] })).toEqual(["a"]);
});

test("an opportunistic request outlives a removal as long as enough names are left", async () => {
  const queue = await queueWithNodes(["a", "b"]);
  const { locks, release } = await hold(queue, { node: ["a", "b"] });
  const [one, both] = [1, 2].map((atLeast) => ask(queue, { node: ["a", "b"] }, { atLeast }));
  await untilWaiting(queue, 4);
  await locks.remove("node", ["a"]);
  await expect(both.granted).rejects.toMatchObject({ code: "unknown-lock" });
  await release();
  expect((await one.granted).names).toEqual({ node: ["b"] });
});

test.each([
  ["the journal", {}],
  ["a checkpoint", { checkpointBytes: 1 }],
])("levels and their registered names survive a restart, from %s", async (_, options) => {
  const dataDir = scratchFolder();
  const first = await startQueue({ dataDir, levels, ...options });
  await first.locks.add("node", ["a", "b", "c"]);
  await first.locks.remove("node", ["b"]);
  await first.close();
  const second = await startQueue({ dataDir });
  expect(await second.locks.registered("node")).toEqual(["a", "c"]);
  await expect(hold(second, { node: ["b"] })).rejects.toMatchObject({ code: "unknown-lock" });
});

test("levels can be added at any time, but not reordered or dropped under a job", async () => {
  const server = await startNats();
  const restart = async (next) => (await start({ ...server, levels: next })).close();
  const first = await startQueue({ ...server, levels: ["a", "b", "unused"] });
  const { id } = await first.submit(sleep.job({ ms: 0 }, { locks: { a: ["x"], b: ["y"] } }));
  await first.close();

  for (const next of [["b", "a"], ["a"]])
    await expect(restart(next)).rejects.toThrow(`while job ${id} depends on the old order`);
  const second = await startQueue({ ...server, levels: ["new", "a", "b"] });
  await second.work([sleep]);
  await untilStatus(second.job(id), "success");
  await second.close();
  const third = await startQueue({ ...server, levels: ["b", "a"] });
  expect((await third.queue.status()).levels).toEqual(["b", "a"]);
});

test("levels are not reordered under a holder, which keeps its locks when a level is put before them", async () => {
  const server = await startNats();
  const first = await startQueue({ ...server, levels: ["a", "b"] });
  const client = closedAfterTest(await connect(server));
  const holder = await hold(client, { a: ["x"] });
  await first.close();
  await expect(start({ ...server, levels: ["b", "a"] })).rejects.toMatchObject({
    code: "levels-in-use",
    message: expect.stringContaining("while holder"),
  });
  await startQueue({ ...server, levels: ["new", "a", "b"] });
  expect(await isFree(client, { a: ["x"] })).toBe(false);
  expect(await isFree(client, { new: ["x"] })).toBe(true);
  await holder.release();
});

test("nor under a schedule, and a standby says which levels it will bring", async () => {
  const server = await startNats();
  const first = await startQueue({ ...server, levels: ["a", "b"] });
  const job = sleep.job({ ms: 0 }, { locks: { b: ["x"] } });
  await first.schedules.set({ name: "leap", cron: "0 0 29 2 *", job });
  await expect(start({ ...server, levels: ["a"] })).rejects.toThrow('while schedule "leap"');

  const warnings = [];
  const logger = pino({ level: "warn" }, { write: (line) => warnings.push(JSON.parse(line).msg) });
  for (const levels of [undefined, ["a", "b"], ["b"]])
    await startQueue({ ...server, levels, logger });
  expect(warnings).toEqual([
    'on taking over, this standby will change the levels from "a,b" to "b"',
  ]);
});
