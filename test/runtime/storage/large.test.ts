import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { echo, readEvents, startNats, startQueue, upTo } from "../../support/queue.js";
import { snapshots } from "./stored.js";

/** Three bytes a character, so that a cut by size falls inside one. */
const bulky = (id) => `${id}${"€".repeat(130_000)}`;

test("a submission larger than a message is one split batch, which a restart and a subscriber read whole", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const jobs = await queue.submitMany(upTo(12).map((id) => echo.job(bulky(id))));
  expect(jobs.map(({ id }) => id)).toEqual(upTo(12));
  await queue.close();

  const { streams } = await bareClient(server);
  const piece = await streams.getMessage(STREAMS.journal, { seq: 4 });
  expect(piece.header.get("Interlock-Batch")).toMatch(/ 2\/([5-9]|1\d)$/);

  const next = await startQueue(server);
  const found = await snapshots(next, upTo(12));
  expect(found.map(({ steps }) => steps[0].args)).toEqual(upTo(12).map(bulky));
  const middle = piece.json()[0];
  const events = await readEvents(next, middle.seq, 12 - middle.job);
  expect(events.map(({ job }) => job)).toEqual(upTo(12).slice(middle.job));
});

test("a checkpoint and an archive record larger than a message come back exactly", async () => {
  const server = await startNats();
  const { streams } = await bareClient(server);
  const retention = { events: { maxBytes: 0 } };
  const queue = await startQueue({ ...server, checkpointBytes: 1, retention });
  const steps = upTo(3).map(() => ({ op: "bulky" }));
  await queue.work([defineOperation({ name: "bulky", run: (_, { jobId }) => bulky(jobId) })]);
  await queue.submitMany([{ steps }, { steps }]);
  await queue.quiesce();
  const before = await snapshots(queue, [1, 2]);
  await queue.jobs.archive({ jobs: [1] });
  const { last_seq: end } = (await streams.info(STREAMS.journal)).state;
  await expect
    .poll(async () => {
      await queue.submit({ op: "filler", args: bulky(0) });
      return (await streams.info(STREAMS.journal)).state.first_seq;
    })
    .toBeGreaterThan(end);
  await queue.close();

  expect((await streams.info(STREAMS.archive)).state.messages).toBe(2);
  expect(await snapshots(await startQueue(server), [1, 2])).toEqual(before);
});

test("30,000 jobs go in all together or not at all, and are there after a restart", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const jobs = upTo(30_000).map((id) => ({ op: "echo", args: id, tag: `tag-${id % 100}` }));
  await expect(queue.submitMany([...jobs, { op: "" }])).rejects.toThrow("jobs[30000].op");
  const handles = await queue.submitMany(jobs, { requestId: "big" });
  expect(handles.map(({ id }) => id)).toEqual(upTo(30_000));
  await queue.close();

  const next = await startQueue(server);
  expect((await next.submitMany(jobs, { requestId: "big" })).at(-1).id).toBe(30_000);
  expect((await next.job(30_000).snapshot()).steps[0].args).toBe(30_000);
  expect((await next.submit({ op: "echo" })).id).toBe(30_001);
});
