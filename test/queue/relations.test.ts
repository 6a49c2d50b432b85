import { defineOperation, limits } from "interlock-runtime";
import { expect, test } from "vitest";
import { echo, gated, startQueue } from "../support/queue.js";

const fail = defineOperation({ name: "fail", run: () => Promise.reject(new Error("broken")) });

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

test("a dependent waits for all its dependencies, and holds up nobody of its tag", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const [first, , child] = await queue.submitMany([
    work.job("first"),
    work.job("second"),
    work.job("child", { tag: "t", dependsOn: [-2, -1] }),
    work.job("same tag", { tag: "t" }),
  ]);
  work.open("first", "same tag", "child");
  await Promise.all([first.result(), queue.job(4).result()]);
  expect(await child.snapshot()).toMatchObject({ status: "queued", dependsOn: [1, 2] });
  work.open("second");
  expect(await child.result()).toBe("child");
});

test("a failed dependency ends its dependents and names itself, but for those that want that", async () => {
  const queue = await startQueue();
  const [, child, grandchild, cleanUp] = await queue.submitMany([
    fail.job(),
    echo.job("child", { dependsOn: [-1] }),
    echo.job("grandchild", { dependsOn: [-1] }),
    echo.job("clean up", { dependsOn: [{ job: -3, on: ["error", "canceled"] }] }),
  ]);
  await queue.work([echo, fail]);
  await expect(child.result()).rejects.toThrow(
    "job 2 failed: depends on job 1, which ended with status error, not success",
  );
  expect(await grandchild.ended()).toMatchObject({ error: { kind: "dependency", job: 2 } });
  expect((await child.snapshot()).startedAt).toBeNull();
  expect(await cleanUp.result()).toBe("clean up");
});

test("a canceled dependency cancels its dependents, and an unwanted success fails them", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  const [parent, child, , rescue, torn] = await queue.submitMany([
    { op: "nobody" },
    echo.job(1, { dependsOn: [-1] }),
    echo.job(2),
    echo.job(3, { dependsOn: [{ job: -1, on: ["error"] }] }),
    echo.job(4, { dependsOn: [-2, { job: -2, on: ["error"] }] }),
  ]);
  await parent.cancel();
  expect(await child.ended()).toMatchObject({ status: "canceled", error: { job: 1 } });
  await expect(rescue.result()).rejects.toThrow("ended with status success, not error");
  await expect(torn.result()).rejects.toThrow("is named twice with no status in common");
});

test("a dependency may have ended or been archived, but must exist", async () => {
  const queue = await startQueue();
  await queue.work([echo, fail]);
  await queue.submitMany([echo.job(), fail.job()]);
  await queue.quiesce();
  const statusAfter = async (id) =>
    (await (await queue.submit(echo.job(0, { dependsOn: [id] }))).ended()).status;
  expect([await statusAfter(1), await statusAfter(2)]).toEqual(["success", "error"]);
  await queue.jobs.archive({ jobs: [1, 2] });
  expect([await statusAfter(1), await statusAfter(2)]).toEqual(["success", "error"]);
  await expect(statusAfter(99)).rejects.toMatchObject({
    code: "unknown-job",
    message: "dependsOn[0]: there is no job 99",
  });
  await expect(statusAfter(-1)).rejects.toThrow("points before the first job");
});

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
