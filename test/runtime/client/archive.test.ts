import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { startNats, startQueue } from "../../support/queue.js";

const echo = defineOperation({
  name: "echo",
  run(args, { log }) {
    log("echoing");
    return args;
  },
});
const listed = async (queue) => (await queue.jobs.list()).jobs.map(({ id }) => id);

test("an archived job leaves the listing, and still answers by id", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  const [done, canceled] = await queue.submitMany([echo.job("kept"), { op: "nobody" }]);
  await done.result();
  await expect(queue.jobs.archive({ jobs: [1, 2] })).rejects.toMatchObject({
    code: "job-unfinished",
  });
  await expect(queue.jobs.archive({ jobs: [1, 3] })).rejects.toMatchObject({ code: "unknown-job" });
  await expect(queue.jobs.archive({})).rejects.toThrow('either "jobs" or "olderThanMs"');
  expect(await listed(queue)).toEqual([1, 2]);

  const look = () => Promise.all([done.snapshot(), done.why(), done.log(), queue.job(1).result()]);
  const before = await look();
  expect(await queue.jobs.archive({ jobs: [1] })).toBe(1);
  expect(await queue.jobs.archive({ jobs: [1] })).toBe(0);
  expect([await listed(queue), await look()]).toEqual([[2], before]);
  await expect(done.cancel()).rejects.toMatchObject({ code: "job-finished" });

  await canceled.cancel();
  expect(await queue.jobs.archive({ olderThanMs: 3_600_000 })).toBe(0);
  expect(await queue.jobs.archive({ olderThanMs: 0 })).toBe(1);
  expect((await (await canceled.retry()).snapshot()).steps).toMatchObject([{ op: "nobody" }]);
});

test.each([
  ["count", { keepFinished: 2 }, [4, 5, 6]],
  ["age", { afterMs: 10 }, [6]],
])("finished jobs are archived automatically by %s", async (_, archive, left) => {
  const queue = await startQueue({ archive });
  await queue.work([echo], { concurrency: 1 });
  await queue.submitMany([...[1, 2, 3, 4, 5].map((n) => echo.job(n)), { op: "nobody" }]);
  await expect.poll(() => listed(queue)).toEqual(left);
  expect(await queue.job(1).result()).toBe(1);
});

test("checkpoints and retention keep the journal bounded, and end an archived job's stay", async () => {
  const server = await startNats();
  const bounded = { maxBytes: 4_096 };
  const queue = await startQueue({
    ...server,
    archive: { keepFinished: 0 },
    checkpointBytes: 1,
    retention: { events: bounded, archive: bounded },
  });
  const { streams } = await bareClient(server);
  await queue.work([echo]);
  const text = "x".repeat(10_000);
  const runOne = async () => (await queue.submit(echo.job(text))).result();
  for (let round = 0; round < 20; round++) await runOne();
  // Retention is applied after a checkpoint, and only new events lead to one.
  const afterMoreWork = (look) => expect.poll(() => runOne().then(look));
  await afterMoreWork(async () => (await streams.info(STREAMS.journal)).state.bytes).toBeLessThan(
    10 * text.length,
  );
  await afterMoreWork(() => queue.job(1).snapshot().catch(String)).toMatch(
    "job 1 has left the archive",
  );
  await expect(queue.submit(echo.job(0, { dependsOn: [1] }))).rejects.toThrow(
    "dependsOn[0]: job 1 has left the archive",
  );
});
