import { defineOperation, limits } from "interlock-runtime";
import { expect, test } from "vitest";
import { echo, gated, startQueue } from "../../support/queue.js";

test("a key returns the first job, within a batch and after its end, until it is archived", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  const twins = await queue.submitMany(["a", "b"].map((it) => echo.job(it, { key: "k" })));
  expect(await Promise.all(twins.map((job) => job.result()))).toEqual(["a", "a"]);
  expect((await queue.submit(echo.job("c", { key: "k" }))).id).toBe(1);
  await queue.jobs.archive({ jobs: [1] });
  expect(await (await queue.submit(echo.job("d", { key: "k" }))).result()).toBe("d");
});

test("a newer job replaces the unstarted one with its tag and `coalesce`, and no other", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const submit = (name, tag = "t", coalesce = "c") =>
    queue.submit(work.job(name, { tag, coalesce }));
  await submit("started");
  await work.untilStarted("started");
  const old = await submit("old");
  await submit("other value", "t", "d");
  await submit("other tag", "u");
  const newest = await submit("newest");
  await expect(old.result()).rejects.toMatchObject({
    failure: { kind: "superseded", job: newest.id },
  });
  work.open("started", "other value", "other tag", "newest");
  await queue.quiesce();
  expect(work.started).toEqual(["started", "other tag", "other value", "newest"]);
});

test("`shouldKeep` drops a job made pointless by later ones of its tag, of which it sees a bounded list", async () => {
  const queue = await startQueue();
  const seen = [];
  const save = defineOperation({
    name: "save",
    shouldKeep(job, later) {
      seen.push(later.length);
      return !later.some(({ args }) => args.file === job.args.file);
    },
    run: ({ version }) => version,
  });
  const count = limits.MAX_LATER_JOBS + 5;
  const jobs = await queue.submitMany([
    save.job({ file: "only", version: 0 }, { tag: "t" }),
    save.job({ file: "f", version: 0 }, { tag: "other" }),
    ...Array.from({ length: count }, (_, version) =>
      save.job({ file: "f", version }, { tag: "t" }),
    ),
  ]);
  await queue.work([save]);
  const endings = await Promise.all(jobs.map((job) => job.ended()));
  expect(endings.filter(({ status }) => status === "success").map(({ job }) => job)).toEqual([
    1,
    2,
    count + 2,
  ]);
  expect(endings[2]).toMatchObject({ status: "canceled", error: { kind: "superseded" } });
  expect(Math.max(...seen)).toBe(limits.MAX_LATER_JOBS);
});
