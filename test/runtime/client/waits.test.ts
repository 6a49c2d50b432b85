/** Waiting for jobs: with a limit, and from inside a handler or a `withLocks`. */

import { defineOperation } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, test } from "vitest";
import { closedAfterTest, startQueue } from "../../support/queue.js";

const X = { locks: { resource: ["x"] } };
const child = defineOperation({ name: "child", run: () => "child's result" });

async function withParent(queue, run, concurrency = 5) {
  await queue.work([child, defineOperation({ name: "parent", run })], { concurrency });
  return queue;
}

test.each([
  ["lock", X, /awaits job 2, which waits for resource\/x .* by job 1$/],
  ["tag", { tag: "t" }, /awaits job 2, which waits for its tag "t", behind job 1$/],
])(
  "a handler that awaits a job which needs its %s is told of the deadlock",
  async (_, job, words) => {
    const queue = await withParent(await startQueue(), async () =>
      (await queue.submit(child.job(undefined, job))).result().catch((error) => error.toJSON()),
    );
    const parent = await queue.submit({ op: "parent", ...job });
    expect(await parent.result()).toEqual({
      code: "deadlock",
      message: expect.stringMatching(words),
    });
    await queue.quiesce();
  },
);

test("on one slot, handlers that await jobs all end, and never work side by side", async () => {
  let [working, most] = [0, 0];
  const queue = await withParent(
    await startQueue(),
    async () => {
      const children = await queue.submitMany([child.job(), child.job()]);
      const results = await Promise.all(children.map((job) => job.result()));
      most = Math.max(most, ++working);
      await queue.ping();
      working--;
      return results;
    },
    1,
  );
  const parents = await queue.submitMany(Array.from({ length: 5 }, () => ({ op: "parent" })));
  for (const parent of parents) expect(await parent.result()).toHaveLength(2);
  expect(most).toBe(1);
});

test("a withLocks that awaits a job, or all, which needs its lock is told so", async () => {
  const queue = await withParent(closedAfterTest(await startInMemory()), () => {});
  for (const wait of [(job) => job.ended(), () => queue.quiesce()]) {
    const holding = queue.withLocks(X.locks, async () =>
      wait(await queue.submit(child.job(undefined, { ...X, delayMs: 7_000 }))),
    );
    await expect(queue.fastForward(holding)).rejects.toMatchObject({ code: "deadlock" });
  }
});

test.each([
  ["is detached", { detached: true }, 60_000],
  ["outlives a short step", undefined, 500],
])("a wait that %s is no deadlock", async (_, options, ms) => {
  let outcome = Promise.resolve();
  const queue = await withParent(closedAfterTest(await startInMemory()), async () => {
    outcome = (await queue.submit(child.job(undefined, X))).result(options);
    await queue.sleep(ms);
  });
  await queue.submit({ op: "parent", ...X });
  await queue.advance(ms + 5_000);
  expect(await outcome).toBe("child's result");
});

test.each([
  ["result", (_, job, options) => job.result(options), "job 1"],
  ["ended", (_, job, options) => job.ended(options), "job 1"],
  ["quiesce", (queue, _, options) => queue.quiesce(options), "all jobs"],
])("%s takes a signal and a timeout, and the job goes on", async (_, wait, what) => {
  const queue = await withParent(closedAfterTest(await startInMemory()), () => {});
  const job = await queue.submit(child.job(undefined, { delayMs: 60_000 }));
  const timed = wait(queue, job, { timeoutMs: 2_000 }).catch((error) => error);
  await queue.advance(2_000);
  expect(await timed).toMatchObject({
    code: "wait-timeout",
    message: `gave up after 2 s of waiting for ${what} to end`,
  });
  const controller = new AbortController();
  const aborted = wait(queue, job, { signal: controller.signal });
  controller.abort(new Error("enough"));
  await expect(aborted).rejects.toThrow("enough");
  await expect(wait(queue, job, { signal: controller.signal })).rejects.toThrow("enough");
  await expect(wait(queue, job, { timeout: 1 })).rejects.toThrow('did you mean "timeoutMs"?');
  expect(await queue.fastForward(job.result())).toBe("child's result");
});
