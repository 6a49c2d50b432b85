import { connect } from "interlock-runtime";
import { expect, test } from "vitest";
import { ask, hold, isFree, untilWaiting } from "../../support/locks.js";
import { closedAfterTest, gated, startQueue, untilStatus } from "../../support/queue.js";

const levels = ["instance", "node"];

test("withLocks gives its callback's result or error, frees the locks, and issues growing tokens", async () => {
  const queue = await startQueue();
  const locks = { resource: ["a"] };
  const first = await queue.withLocks(locks, ({ fencingToken }) => fencingToken);
  await expect(queue.withLocks(locks, () => Promise.reject(new Error("no")))).rejects.toThrow("no");
  expect(await queue.locks.list()).toEqual([]);
  expect(await queue.withLocks(locks, ({ fencingToken }) => fencingToken)).toBeGreaterThan(first);
});

test("duplicate names collapse, and exclusive wins over shared", async () => {
  const queue = await startQueue({ levels });
  const held = await hold(queue, { node: { shared: ["b", "a", "b"], exclusive: ["a", "a"] } });
  expect(held.names).toEqual({ node: ["a", "b"] });
  expect(await held.locks.held("node")).toEqual({ shared: ["b"], exclusive: ["a"] });
  expect(await held.locks.held("instance")).toEqual({ shared: [], exclusive: [] });
  expect(await isFree(queue, { node: { shared: ["a"] } })).toBe(false);
  expect(await isFree(queue, { node: { shared: ["b"] } })).toBe(true);
});

test("'all' works on an empty level, and covers names that nobody has used yet", async () => {
  const queue = await startQueue({ levels });
  const all = await hold(queue, { node: "all" });
  expect(await all.locks.held("node")).toMatchObject({ all: "exclusive" });
  expect(await isFree(queue, { node: { shared: ["new"] } })).toBe(false);
  expect(await isFree(queue, { instance: "all" })).toBe(true);
  await expect(all.locks.release({ node: ["x"] })).rejects.toThrow("cannot be split into names");

  await all.locks.downgrade();
  expect(await isFree(queue, { node: { shared: ["new"] } })).toBe(true);
  expect(await isFree(queue, { node: { shared: "all" } })).toBe(true);
  expect(await isFree(queue, { node: ["new"] })).toBe(false);
  expect(await isFree(queue, { node: { shared: "all", exclusive: ["x"] } })).toBe(false);
});

test("an exclusive job waits for every holder and step, and then runs alone", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const holder = await hold(queue, { resource: { shared: ["a"] } });
  await queue.submit(work.job("before"));
  const alone = await queue.submit(work.job("alone", { exclusive: true }));
  await untilStatus(alone, "waiting");
  const after = await queue.submit(work.job("after"));
  await untilStatus(after, "waiting");
  await holder.release();
  expect((await alone.snapshot()).status).toBe("waiting");

  work.open("before", "after");
  await work.untilStarted("alone");
  await expect(queue.withLocks({ resource: ["z"] }, () => {}, { timeoutMs: 0 })).rejects.toThrow(
    /the global lock .* by job 2$/,
  );
  expect(work.started).toEqual(["before", "alone"]);
  work.open("alone");
  await after.result();
});

test("releasing and downgrading let waiters in before the holder ends", async () => {
  const queue = await startQueue({ levels });
  const { locks } = await hold(queue, { instance: ["i"], node: ["a", "b", "c"] });
  const waiters = [{ node: ["a"] }, { node: { shared: ["b"] } }, { instance: ["i"] }].map(
    (wanted) => ask(queue, wanted),
  );
  await untilWaiting(queue, 3);
  await locks.release({ node: ["a"] });
  await waiters[0].granted;
  await locks.downgrade({ node: ["b"] });
  await waiters[1].granted;
  expect(await locks.held("node")).toEqual({ shared: ["b"], exclusive: ["c"] });
  await expect(locks.release({ node: ["a"] })).rejects.toThrow("node/a is not held");
  await locks.release();
  await waiters[2].granted;
  expect(await isFree(queue, { node: ["c"] })).toBe(true);
});

test("a timeout's error names the lock, its holder and the time waited", async () => {
  const queue = await startQueue({ levels });
  const work = gated();
  await queue.work([work.operation]);
  await queue.submit(work.job("busy", { locks: { node: ["b"] } }));
  await work.untilStarted("busy");
  await hold(queue, { node: ["c"] }, { label: "backup" });
  const failure = (names, timeoutMs) =>
    queue.withLocks({ node: names }, () => {}, { timeoutMs }).catch((error) => error);

  const { code, message } = await failure(["a", "b"], 100);
  expect(code).toBe("lock-timeout");
  const [, waited, unit] = message.match(
    /^gave up after (\d+) (m?s) of waiting for node\/b \(exclusive\), held for \d+ m?s by job 1$/,
  );
  expect(waited * (unit === "s" ? 1_000 : 1)).toBeGreaterThanOrEqual(100);
  expect((await failure(["c"], 0)).message).toMatch(
    /after 0 ms .* node\/c .* by holder \S+ \(backup\)$/,
  );
  expect(await queue.locks.list()).toMatchObject([
    { name: "b", waiters: [] },
    { name: "c", waiters: [] },
  ]);
});

test("waiters go by priority and then by arrival, and are listed so, with their times", async () => {
  const queue = await startQueue();
  const locks = { resource: ["a"] };
  const holder = await hold(queue, locks, { label: "holder" });
  const order = [];
  const waits = [];
  for (const [label, priority] of Object.entries({ last: 5, second: 0, third: 0, first: -5 })) {
    waits.push(queue.withLocks(locks, () => order.push(label), { label, priority }));
    await untilWaiting(queue, waits.length);
  }
  const [lock] = await queue.locks.list({ level: "resource" });
  expect(lock).toMatchObject({
    level: "resource",
    name: "a",
    state: "exclusive",
    holders: [{ label: "holder", mode: "exclusive" }],
    waiters: ["first", "second", "third", "last"].map((label) => ({ label, mode: "exclusive" })),
  });
  expect(lock.holders[0].forMs).toBeGreaterThan(lock.waiters[0].forMs);
  await holder.release();
  await Promise.all(waits);
  expect(order).toEqual(["first", "second", "third", "last"]);
  expect(await queue.locks.snapshot("resource", "a")).toMatchObject({ state: "free", holders: [] });
});

test("a wait that is given up leaves the line, and lets in those it held back", async () => {
  const queue = await startQueue();
  await hold(queue, { resource: { shared: ["a"] } });
  const impatience = new AbortController();
  const writer = ask(queue, { resource: ["a"] }, { signal: impatience.signal });
  await untilWaiting(queue, 1);
  const reader = ask(queue, { resource: { shared: ["a"] } });
  await untilWaiting(queue, 2);
  impatience.abort(new Error("enough"));
  await expect(writer.granted).rejects.toThrow("enough");
  await reader.granted;
});

test("an opportunistic request takes what is free, and waits by itself until that is enough", async () => {
  const queue = await startQueue({ levels });
  const node = ["a", "b", "c", "d"];
  const taken = await hold(queue, { node: ["b", "c", "d"] });
  const pair = ask(queue, { node }, { atLeast: 2 });
  await untilWaiting(queue, node.length);
  expect(await isFree(queue, { node: ["a"] })).toBe(true);
  await taken.locks.release({ node: ["c", "d"] });
  expect((await pair.granted).names).toEqual({ node: ["a", "c", "d"] });
  await pair.release();
  expect((await hold(queue, { node }, { atMost: 1 })).names).toEqual({ node: ["a"] });
});

test("a synchronized function keeps its `this`, and overlaps only on different locks", async () => {
  const queue = await startQueue();
  const bank = {
    balances: { a: 0, b: 0 },
    deposit: queue.synchronized(
      (account) => ({ resource: [account] }),
      async function (account, amount) {
        const before = this.balances[account];
        await queue.ping();
        this.balances[account] = before + amount;
        return this.balances[account];
      },
    ),
  };
  const blocker = await hold(queue, { resource: ["b"] });
  const toB = bank.deposit("b", 7);
  expect(await Promise.all([1, 2, 3].map((amount) => bank.deposit("a", amount)))).toEqual([
    1, 3, 6,
  ]);
  expect(bank.balances.b).toBe(0);
  await blocker.release();
  expect(await toB).toBe(7);
});

test("closing a client aborts its callbacks and frees their locks", async () => {
  const queue = await startQueue();
  const client = closedAfterTest(await connect({ dataDir: queue.server.dataDir }));
  const { signal } = await hold(client, { resource: ["a"] });
  await client.close();
  expect(signal.reason.code).toBe("closed");
  await queue.withLocks({ resource: ["a"] }, () => {});
});

test("bad requests are refused with their cause, and take nothing", async () => {
  const queue = await startQueue({ levels });
  const node = ["a"];
  for (const [locks, options, message] of [
    [{ nod: node }, {}, 'unknown lock level "nod"; this queue has: instance, node'],
    [{ node: 7 }, {}, "locks.node: expected a name, a list of names"],
    [{ node: [1] }, {}, "locks.node[0]: expected text, got 1"],
    [undefined, {}, "locks: is missing"],
    [{ node }, { timeout: 1 }, 'unknown field "timeout"; did you mean "timeoutMs"?'],
    [{ node }, { timeoutMs: -1 }, "timeoutMs: expected a whole number"],
    [{ node }, { priority: 20 }, "priority: expected a whole number from -20 to 19"],
    [{ node }, { signal: "stop" }, "signal: expected an AbortSignal"],
    [{ node }, { atLeast: 2 }, "atLeast is 2, but no more than 1"],
    [{ node, instance: node }, { atLeast: 1 }, "choose among names at one level"],
    [{ node: "all" }, { atLeast: 1 }, "choose among names at one level"],
  ])
    await expect(queue.withLocks(locks, () => {}, options)).rejects.toThrow(message);
  await expect(queue.withLocks({ node }, { timeoutMs: 1 })).rejects.toThrow("expected a function");
  expect(await queue.locks.list()).toEqual([]);

  const { locks } = await hold(queue, { node }, { timeoutMs: Infinity });
  for (const misspelled of [
    () => locks.held("nod"),
    () => locks.release({ nod: "all" }),
    () => locks.downgrade({ nod: node }),
    () => queue.locks.list({ level: "nod" }),
  ])
    await expect(misspelled()).rejects.toMatchObject({ code: "unknown-level" });
});
