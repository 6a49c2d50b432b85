import { join } from "node:path";
import { backup, connect, defineOperation, restore } from "interlock-runtime";
import { expect, test } from "vitest";
import { closedAfterTest, scratchFolder, startNats, startQueue } from "../../support/queue.js";

const of = (name, value) => ({ level: "resource", name, value });
const write = (queue, ...values) =>
  queue.withLocks({ resource: "all" }, ({ locks }) => locks.write(values));

test("a write needs each of its locks exclusively, and is all or none", async () => {
  const queue = await startQueue();
  await queue.withLocks({ resource: { exclusive: ["a"], shared: ["b"] } }, async ({ locks }) => {
    for (const name of ["b", "c", undefined])
      await expect(locks.write([of("a", 1), of(name, 2)])).rejects.toMatchObject({
        code: "lock-not-held",
      });
    await expect(locks.write([of("a", 1n)])).rejects.toThrow("values[0].value");
    await expect(locks.write([of("a")])).rejects.toThrow("or null to remove");
    expect(await queue.values.list()).toEqual([]);
    await locks.write([of("a", 1)]);
  });
  expect(await queue.values.list()).toEqual([of("a", 1)]);
});

test("a step that was fenced cannot write, although it runs on", async () => {
  const queue = await startQueue();
  let wake: (value?: unknown) => void;
  let refusal: string;
  const late = defineOperation({
    name: "late",
    locks: () => ({ resource: ["a"] }),
    async run(_, { locks }) {
      await locks.write([of("a", "early")]);
      await new Promise((resolve) => (wake = resolve));
      await locks.write([of("a", "late")]).catch(({ code }) => (refusal = code));
    },
  });
  await queue.work([late]);
  const job = await queue.submit(late.job());
  await expect.poll(() => wake).toBeDefined();
  await expect(job.cancel({ unlessRunning: true })).rejects.toMatchObject({ code: "job-running" });
  await job.cancel({ kill: true, graceMs: 0 });
  await job.ended();
  wake();
  await expect.poll(() => refusal).toBe("fenced");
  expect(await queue.values.get("resource", "a")).toBe("early");
});

test("a reader's copy follows changes, removals and takeovers, and a backup holds it all", async () => {
  const server = await startNats();
  const first = await startQueue(server);
  const reader = closedAfterTest(await connect(server));
  await write(first, of("a", { n: 1 }), of("b", 2));
  const held = await reader.values.get("resource", "a");
  expect(() => Object.assign(held, { n: 5 })).toThrow("read only");
  await write(first, of("c", 3), of("a", 4));
  expect(await reader.values.list()).toEqual([of("a", 4), of("b", 2), of("c", 3)]);
  await write(first, of("a", null), of("b", null), of("a", 5));
  expect(await reader.values.list()).toEqual([of("c", 3), of("a", 5)]);
  await write(first, of(undefined, "the level's"));
  await first.close();
  await startQueue(server);
  const expected = [of("c", 3), of("a", 5), of(undefined, "the level's")];
  expect(await reader.values.list()).toEqual(expected);

  const file = join(scratchFolder(), "backup");
  await backup(file, server);
  await restore(file, { ...server, namespace: "copy" });
  expect(await (await startQueue({ ...server, namespace: "copy" })).values.list()).toEqual(
    expected,
  );
});

test("one value, and all together, are limited in size", async () => {
  const queue = await startQueue();
  const text = (kib) => "x".repeat(kib * 1024);
  await expect(write(queue, of("a", text(512)))).rejects.toThrow("the limit is 524288");
  const many = Array.from({ length: 66 }, (_, index) => of(String(index), text(500)));
  await expect(write(queue, ...many)).rejects.toThrow("the limit is 33554432");
  expect(await queue.values.list()).toEqual([]);
});
