import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, startQueue } from "../../support/queue.js";

test("a dump shows each tag's active job and its line", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation], { concurrency: 1 });
  const options = [
    { tag: "a" },
    { tag: "a" },
    { tag: "a", priority: 1 },
    { tag: "b" },
    {},
    { tag: "a" },
  ];
  await queue.submitMany(options.map((given) => work.job("held", given)));
  expect(await queue.queue.dump()).toEqual({
    tagCount: 2,
    tags: [
      { tag: null, active: [], queued: [5], queuedCount: 1 },
      { tag: "a", active: [1], queued: [2, 6, 3], queuedCount: 3 },
      { tag: "b", active: [], queued: [4], queuedCount: 1 },
    ],
  });
  expect((await queue.queue.dump({ limit: 1 })).tags.map(({ tag }) => tag)).toEqual([null, "a"]);
});

test("jobs are listed by status, tag and operation, in pages, with chosen fields", async () => {
  const queue = await startQueue();
  await queue.work([defineOperation({ name: "done", run() {} })]);
  const jobs = await queue.submitMany([
    { op: "done", tag: "a" },
    { op: "stuck", tag: "b" },
    { steps: [{ op: "stuck" }, { op: "done" }] },
    { op: "stuck", tag: "a" },
    { op: "stuck", key: "Nightly-3" },
  ]);
  await jobs[0].result();
  const pages = async (query) => {
    const page = await queue.jobs.list({ ...query, fields: ["id"] });
    const ids = page.jobs.map(({ id }) => id);
    return page.next === null ? [ids] : [ids, ...(await pages({ ...query, after: page.next }))];
  };
  expect(await pages({ status: ["success", "error"] })).toEqual([[1]]);
  expect(await pages({ tag: "a", status: ["queued"] })).toEqual([[4]]);
  expect(await pages({ op: "done" })).toEqual([[1, 3]]);
  expect(await pages({ search: "ON" })).toEqual([[1, 3]]);
  expect(await pages({ search: "B" })).toEqual([[2]]);
  expect(await pages({ search: "nightly" })).toEqual([[5]]);
  expect(await pages({ ids: [5, 99, 1, 2, 1], limit: 2 })).toEqual([[1, 2], [5]]);
  expect(await pages({ ids: [1, 2, 4], tag: "a", newestFirst: true })).toEqual([[4, 1]]);
  expect(await pages({ limit: 2 })).toEqual([[1, 2], [3, 4], [5]]);
  expect(await pages({ limit: 3, newestFirst: true, op: "stuck" })).toEqual([[5, 4, 3], [2]]);
  expect((await queue.jobs.list({ limit: 1, fields: ["tag", "status"] })).jobs).toEqual([
    { tag: "a", status: "success" },
  ]);
  expect((await queue.jobs.list()).jobs[0]).toEqual(await jobs[0].snapshot());
  await expect(queue.jobs.list({ fields: ["staus"] })).rejects.toThrow("fields[0]");
  await expect(queue.jobs.list({ limit: 0 })).rejects.toThrow("limit: ");
});
