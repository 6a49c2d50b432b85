/** Arguments and results on their way through JSON, and between workers of different versions. */

import {
  checkJob,
  defineOperation,
  PermanentError,
  StepError,
  withFollowUps,
} from "interlock-runtime";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { bareClient } from "../../support/bare.js";
import { echo, startNats, startQueue } from "../../support/queue.js";
import { levels, offering } from "./fixtures.js";

class Invoice {
  total = 5;
}
const GIVEN = {
  at: new Date(0),
  list: [undefined],
  invoice: new Invoice(),
  id: { toJSON: () => 7 },
};
const ARRIVED = { at: "1970-01-01T00:00:00.000Z", list: [null], invoice: { total: 5 }, id: 7 };

test("a result, a follow-up job and an error's details arrive as JSON.stringify writes them", async () => {
  const { queue, finish } = await offering({
    run(fails) {
      if (fails) throw new PermanentError("no", { details: GIVEN });
      return withFollowUps(GIVEN, [echo.job(GIVEN)]);
    },
  });
  const [{ result, followUps }] = (await finish(false)).steps;
  expect(result).toEqual(ARRIVED);
  expect((await queue.job(followUps[0]).snapshot()).steps[0].args).toEqual(ARRIVED);
  expect((await finish(true)).error.details).toEqual(ARRIVED);
});

test("so do arguments, a schedule's too, and a lock's value", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  const job = echo.job(GIVEN);
  expect(checkJob(job)).toEqual([]);
  for (const each of [await queue.submit(job), ...(await queue.submitMany([{ steps: [job] }]))])
    expect(await each.result()).toEqual(ARRIVED);
  const schedule = await queue.schedules.set({ name: "leap", cron: "0 0 29 2 *", job });
  expect(schedule.job.args).toEqual(ARRIVED);
  await queue.withLocks({ resource: "a" }, ({ locks }) =>
    locks.write([{ level: "resource", name: "a", value: GIVEN }]),
  );
  expect(await queue.values.get("resource", "a")).toEqual(ARRIVED);
});

test("the limit on a result counts what toJSON gives", async () => {
  const { finish } = await offering({ run: () => ({ toJSON: () => "x".repeat(2 ** 21) }) });
  expect((await finish()).error).toMatchObject({
    kind: "result",
    message: expect.stringContaining("the limit is"),
  });
});

test("a job's locks follow from its arguments as the worker will see them", () => {
  const day = defineOperation({ name: "day", locks: ({ at }) => ({ node: [at] }), run() {} });
  expect(day.job(GIVEN, { locks: null }).locks).toEqual({ node: [ARRIVED.at] });
});

test("an instance cannot stand for locks, of which it might name none", async () => {
  const queue = await startQueue({ levels });
  const job = { op: "x", args: GIVEN, locks: { node: new Invoice() } };
  await expect(queue.submit(job)).rejects.toThrow("locks.node: an instance of Invoice");
});

test("null in an optional field is as if the field were absent, and is not stored", async () => {
  const server = await startNats();
  const queue = await startQueue({ ...server, levels });
  const { ask } = await bareClient(server);
  const nulls = {
    tag: null,
    locks: null,
    priority: null,
    timeoutMs: null,
    reason: null,
    key: null,
  };
  const jobs = [
    { op: "x", args: null, steps: null, dependsOn: null, ...nulls },
    {
      op: null,
      args: null,
      steps: [{ op: "x", priority: null, locks: { node: { shared: null, exclusive: "a" } } }],
      dependsOn: [{ job: -1, on: null }],
      reason: [{ source: "s", text: "t", at: null }],
    },
  ];
  expect((await ask("api.submit", { jobs })).result).toEqual([1, 2]);
  const { events } = (await ask("api.events.read", { after: 0 })).result;
  expect(events.flatMap(({ spec }) => spec ?? [])).toEqual([
    { op: "x", args: null },
    {
      steps: [{ op: "x", locks: { node: { exclusive: ["a"] } } }],
      dependsOn: [{ job: 1 }],
      reason: [{ source: "s", text: "t" }],
    },
  ]);
  for (const [job, complaint] of [
    [{ op: null }, "op: is missing"],
    [{ op: "x", tga: null }, 'unknown field "tga"'],
    [{ op: "x", locks: { node: null } }, "locks.node"],
    [{ op: "x", locks: { node: { exclusive: null } } }, "locks.node"],
  ])
    await expect(queue.submit(job)).rejects.toThrow(complaint);
});

test("null passes for no arguments, where the schema does not take it as it is", async () => {
  const args = z.object({ size: z.number().default(1) });
  const { finish } = await offering({ args, run: ({ size }) => size });
  expect((await finish(null)).steps[0].result).toBe(1);
});

test("in a rolling upgrade, each job goes to a worker whose schema takes it, or fails if none does", async () => {
  const version = (kinds) =>
    defineOperation({ name: "send", args: z.enum(kinds), run: (kind) => kind });
  const queue = await startQueue();
  await queue.work([version(["mail"])]);
  await queue.work([version(["mail", "text"])], { concurrency: 1 });
  const kinds = [...Array(20).fill("text"), "pigeon", "mail"];
  const jobs = await queue.submitMany(kinds.map((args) => ({ op: "send", args })));
  const ends = await Promise.all(jobs.map((job) => job.ended()));
  expect(ends.map(({ result, error }) => result ?? error.kind)).toEqual(
    kinds.with(20, "arguments"),
  );
});

test("a handler that throws an error of the kind `arguments` itself is not run again elsewhere", async () => {
  const run = vi.fn(() => {
    throw new StepError("arguments", "no such account", { retry: false });
  });
  const { queue, operation, finish } = await offering({ run });
  await queue.work([operation]);
  expect((await finish()).error.kind).toBe("arguments");
  expect(run).toHaveBeenCalledOnce();
});
