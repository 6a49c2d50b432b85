import { connect, defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { hold, isFree, untilWaiting } from "../../support/locks.js";
import { closedAfterTest, startNats, startQueue } from "../../support/queue.js";
import { launchClient } from "./programs.js";

const levels = ["instance", "node"];
const namesInUse = async (queue) => (await queue.locks.list()).map(({ name }) => name);

/** Runs `body` as a job's handler, and gives the job. */
async function asJob(queue, options, body) {
  const operation = defineOperation({ name: "body", run: (_, step) => body(step) });
  await queue.work([operation], { concurrency: 1 });
  return queue.submit(operation.job(null, options));
}

test("nested calls are one holder, and each frees only what it added", async () => {
  const queue = await startQueue({ levels });
  await queue.withLocks({ instance: ["i"] }, async (outer) => {
    await queue.withLocks({ instance: { shared: ["i"] }, node: ["n"] }, async (inner) => {
      const [first, second] = await queue.locks.list();
      expect(second.holders[0].holder).toBe(first.holders[0].holder);
      expect(inner.fencingToken).toBeGreaterThan(outer.fencingToken);
    });
    expect(await queue.locks.list()).toMatchObject([{ name: "i", state: "exclusive" }]);
  });
  expect(await namesInUse(queue)).toEqual([]);
});

test("a request at or before a held level is refused with both levels named, through any client", async () => {
  const queue = await startQueue({ levels });
  const other = closedAfterTest(await connect({ dataDir: queue.server.dataDir }));
  await queue.withLocks({ node: { shared: ["n"] } }, async () => {
    for (const locks of [{ instance: ["i"] }, { node: ["other"] }, { node: ["n"] }]) {
      await expect(other.withLocks(locks, () => {})).rejects.toMatchObject({
        code: "lock-order",
        message: expect.stringContaining(
          `at level "${Object.keys(locks)[0]}" while holding locks at level "node"`,
        ),
      });
    }
    expect(await namesInUse(queue)).toEqual(["n"]);
  });
});

test("a holder that has released a level may ask for it, or an earlier one, again", async () => {
  const queue = await startQueue({ levels });
  const names = await queue.withLocks({ node: ["n"] }, async ({ locks }) => {
    await locks.release({ node: "all" });
    return queue.withLocks({ instance: ["i"] }, () => namesInUse(queue));
  });
  expect(names).toEqual(["i"]);
});

test("calls side by side in one holder take turns, so they too exclude each other", async () => {
  const queue = await startQueue({ levels });
  let counter = 0;
  const increment = queue.synchronized(
    (name) => ({ node: ["counter", name] }),
    async () => {
      const before = counter;
      await queue.ping();
      await queue.ping();
      counter = before + 1;
      return counter;
    },
  );
  const together = () => Promise.all([..."aaaaaabbbbbb"].map((name) => increment(name)));
  await queue.withLocks({ instance: ["i"] }, together);
  await (await asJob(queue, {}, together)).result();
  expect(counter).toBe(24);
});

test("a call that waits for its turn in a holder heeds its timeout and its signal", async () => {
  const queue = await startQueue({ levels });
  const node = ["n"];
  await queue.withLocks({ instance: ["i"] }, async () => {
    const first = await hold(queue, { node });
    await expect(hold(queue, { node }, { timeoutMs: 10 })).rejects.toThrow(
      "an earlier withLocks of the same holder",
    );
    await expect(hold(queue, { node }, { signal: AbortSignal.timeout(10) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    await first.release();
    expect(await queue.withLocks({ node }, () => "next", { timeoutMs: 0 })).toBe("next");
  });
});

test("a call joins its namespace's holder, also through a call in another namespace", async () => {
  const server = await startNats();
  const [red, blue] = await Promise.all(
    ["red", "blue"].map((namespace) => startQueue({ ...server, namespace })),
  );
  const lockIn = (queue, use) => queue.withLocks({ resource: ["a"] }, use, { timeoutMs: 0 });
  const both = () => Promise.all([red, blue].map(namesInUse));
  expect(await lockIn(red, () => lockIn(blue, () => lockIn(red, both)))).toEqual([["a"], ["a"]]);
});

test("a call that begins after its enclosing one has ended is a holder of its own", async () => {
  const queue = await startQueue({ levels });
  let begin = () => {};
  const { late } = await queue.withLocks({ node: ["n"] }, () => ({
    late: new Promise((resolve) => {
      begin = resolve;
    }).then(() => queue.withLocks({ instance: ["i"] }, () => namesInUse(queue))),
  }));
  begin();
  expect(await late).toEqual(["i"]);
});

test("a callback's `locks` are of no use after its end, and leave the enclosing locks alone", async () => {
  const queue = await startQueue({ levels: ["instance", { name: "node", registered: true }] });
  await queue.withLocks({ instance: ["i"] }, async () => {
    const stale = await queue.withLocks({}, ({ locks }) => locks);
    for (const use of [
      () => stale.release(),
      () => stale.held("instance"),
      () => stale.add("node", ["n"], { hold: true }),
    ])
      await expect(use()).rejects.toMatchObject({ code: "fenced" });
    expect(await namesInUse(queue)).toEqual(["i"]);
  });
});

test("in a handler, withLocks joins the step, which gives its slot back while it waits", async () => {
  const queue = await startQueue({ levels });
  const blocker = await hold(queue, { node: ["n"] });
  const job = await asJob(queue, { locks: { instance: ["i"] } }, async (step) => {
    if (step.jobId > 1) return "overtook";
    const refused = await queue.withLocks({ instance: ["j"] }, () => {}).catch(({ code }) => code);
    const before = step.fencingToken;
    return queue.withLocks({ node: ["n"] }, async () => ({
      refused,
      tokenGrew: step.fencingToken > before,
      holders: (await queue.locks.snapshot("node", "n")).holders,
    }));
  });
  await untilWaiting(queue, 1);
  expect(await (await queue.submit({ op: "body" })).result()).toBe("overtook");
  await blocker.release();
  expect(await job.result()).toMatchObject({
    refused: "lock-order",
    tokenGrew: true,
    holders: [{ job: job.id }],
  });
});

test("canceling a job ends its handler's wait for locks", async () => {
  const queue = await startQueue({ levels });
  await hold(queue, { node: ["n"] });
  const job = await asJob(queue, { locks: { instance: ["i"] } }, () =>
    queue.withLocks({ node: ["n"] }, () => {}),
  );
  await untilWaiting(queue, 1);
  await job.cancel();
  await expect(job.result()).rejects.toMatchObject({ code: "job-canceled" });
  expect(await queue.locks.list()).toMatchObject([{ name: "n", waiters: [] }]);
});

test("a child process joins its parent's holder, be that a withLocks or a step", async () => {
  const queue = await startQueue({ levels });
  const children = async ({ env }) => {
    const said = [];
    for (const locks of [{ instance: ["i"], node: ["n"] }, { instance: ["j"] }]) {
      const child = launchClient("hold", queue, { locks }, { env: { ...process.env, ...env } });
      await child.ended;
      said.push(child.stdout.split(/[ :]/)[0]);
    }
    return [...said, ...(await namesInUse(queue))];
  };
  const locks = { instance: ["i"] };
  expect(await queue.withLocks(locks, children)).toEqual(["holding", "lock-order", "i"]);
  const job = await asJob(queue, { locks }, children);
  expect(await job.result()).toEqual(["holding", "lock-order", "i"]);
});

test("a child's locks end with its parent's, and it is told", async () => {
  const queue = await startQueue({ levels });
  const parent = await hold(queue, { instance: ["i"] });
  const env = { ...process.env, ...parent.env };
  const child = launchClient("hold", queue, { locks: { node: ["n"] }, stay: true }, { env });
  await child.untilOutput("holding");
  await parent.release();
  expect(await isFree(queue, { node: ["n"] })).toBe(true);
  await child.untilOutput("fenced");
});
