/** What newcomers get wrong, and must hear about rather than run unguarded. */

import { PermanentError, withFollowUps } from "interlock-runtime";
import { expect, test, vi } from "vitest";
import { offering } from "./fixtures.js";

test("locks that are undefined are refused, wherever they are given", async () => {
  const run = vi.fn((followUp) => withFollowUps(null, [followUp]));
  const { queue, operation } = await offering({ run });
  const message = "locks.node: is undefined; expected names, or [] for none";
  for (const locks of [{ node: undefined }, { node: { exclusive: undefined } }]) {
    const job = { op: "op", locks };
    await expect(queue.submit(job)).rejects.toThrow(message);
    await expect(queue.submitMany([{ steps: [job] }])).rejects.toThrow(`steps[0].${message}`);
    await expect(queue.withLocks(locks, run)).rejects.toThrow(message);
    const schedule = { name: "s", cron: "* * * * *", job };
    await expect(queue.schedules.set(schedule)).rejects.toThrow(message);
    expect(run).not.toHaveBeenCalled();

    run.mockImplementationOnce(() => withFollowUps(null, [job]));
    const parent = await queue.submit(operation.job());
    await expect(parent.result()).rejects.toThrow(`followUps[0].${message}`);
    run.mockClear();
  }
  const oneMode = { node: { shared: ["n"], exclusive: undefined } };
  expect(await queue.withLocks(oneMode, ({ names }) => names)).toEqual({ node: ["n"] });
});

test("nor does an operation run on locks that it declares as undefined", async () => {
  const run = vi.fn();
  const { operation, finish } = await offering({
    locks: ({ node }) => ({ node: { exclusive: node } }),
    run,
  });
  expect(() => operation.job({})).toThrow("locks.node: is undefined");
  expect((await finish({})).error.message).toContain("locks.node: is undefined");
  expect(run).not.toHaveBeenCalled();
});

test("a check or a pre hook that answers false keeps the step from running", async () => {
  const run = vi.fn();
  const { finish } = await offering({
    check: (guard) => guard !== "check",
    hooks: { pre: [({ args }) => args !== "hook"] },
    tasklets: (guard) => [{ check: () => guard !== "tasklet", run }],
  });
  const errors = [];
  for (const guard of ["check", "tasklet", "hook"]) errors.push((await finish(guard)).error);
  expect(errors).toEqual([
    { kind: "prerequisite", message: "check returned false" },
    { kind: "prerequisite", message: "a tasklet's check returned false" },
    { kind: "hook", message: "vetoed by hook pre[0]: it returned false" },
  ]);
  expect(run).not.toHaveBeenCalled();
  expect((await finish("none")).status).toBe("success");
});

test("a shouldKeep that forgets to answer drops nothing", async () => {
  const shouldKeep = vi.fn();
  const { queue, operation } = await offering({ shouldKeep, run: (n) => n });
  const jobs = await queue.submitMany([1, 2].map((n) => operation.job(n, { tag: "t" })));
  expect(await Promise.all(jobs.map((job) => job.result()))).toEqual([1, 2]);
  expect(shouldKeep).toHaveBeenCalledOnce();
});

test("a bug in a handler is kept with its stack and its cause, and none of its fields", async () => {
  const { finish } = await offering({
    run: function fetchPrices(isMeant) {
      if (isMeant) throw new PermanentError("no such product");
      const cause = Object.assign(new Error("refused"), { password: "secret" });
      throw new TypeError("fetch failed", { cause });
    },
  });
  const { error } = await finish(false);
  expect(error.stack).toMatch(/^TypeError: fetch failed\n.*fetchPrices.*caused by Error: refused/s);
  expect(JSON.stringify(error)).not.toContain("secret");
  expect((await finish(true)).error).toEqual({ kind: "execution", message: "no such product" });
});

test("the habits of other queues get an error that names the mistake", async () => {
  const { queue, finish } = await offering({ run: (_, step) => step.progress(50) });
  expect((await finish()).error.message).toBe("progress: expected an object, got 50");
  await expect(queue.submit("op", { n: 1 })).rejects.toThrow('such as { op: "op", args: … }');
  const job = await queue.submit({ op: "nobody's" });
  await expect(job.cancel("why")).rejects.toThrow('expected an object, got "why"');
  await expect(queue.submit({ op: "op", dependsOn: [job] })).rejects.toThrow(
    "dependsOn[0]: an instance of JobHandle",
  );
  await expect(queue.close({ grace: 1 })).rejects.toThrow('did you mean "graceMs"?');
  await expect(queue.values.get("nod", "n")).rejects.toMatchObject({ code: "unknown-level" });
  expect(await queue.values.get("node", "n")).toBeNull();
});
