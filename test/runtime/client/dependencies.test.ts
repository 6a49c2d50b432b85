import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { echo, gated, startQueue } from "../../support/queue.js";

const fail = defineOperation({ name: "fail", run: () => Promise.reject(new Error("broken")) });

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
