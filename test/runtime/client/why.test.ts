import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { echo, gated, startQueue } from "../../support/queue.js";

test("why follows a lock to a holder without a job", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  const locks = { resource: ["a"] };
  const ask = async () => {
    const job = await queue.submit(echo.job(1, { locks }));
    return job.why();
  };
  const { chain, text } = await queue.withLocks(locks, ask, { label: "backup" });
  expect(chain).toMatchObject([
    { job: 1, cause: "lock", by: { holder: chain[1].holder, holds: true } },
    { cause: "holding", label: "backup", pid: process.pid },
  ]);
  expect(text).toMatch(
    /^job 1 waits for resource\/a \(exclusive\), held for .* by holder \S+ \(backup\), which is process \d+ on /,
  );
});

test("why follows a lock that a running step asks for", async () => {
  const queue = await startQueue();
  const work = gated();
  const locks = { resource: ["a"] };
  const late = defineOperation({ name: "late", run: () => queue.withLocks(locks, () => "got it") });
  await queue.work([work.operation, late]);
  const [, job] = await queue.submitMany([work.job("holder", { locks }), late.job()]);
  await expect
    .poll(async () => (await job.why()).chain)
    .toMatchObject([
      { job: 2, cause: "lock" },
      { job: 1, cause: "running" },
    ]);
  await expect.poll(async () => (await job.why()).waited.lock).toBeGreaterThan(0);
  work.open("holder");
  await job.result();
  expect((await job.why()).waited.lock).toBeGreaterThan(0);
});
