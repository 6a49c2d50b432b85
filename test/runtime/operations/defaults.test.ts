import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { z } from "zod";
import { startQueue } from "../../support/queue.js";

const define = (fields) => defineOperation({ name: "op", run() {}, ...fields });

test("a job runs by its operation's defaults", async () => {
  const flaky = define({
    defaults: { attempts: 3, backoffMs: 0, tag: "mail" },
    run(_, { attempt, tag }) {
      if (attempt < 3) throw new Error("busy");
      return [attempt, tag];
    },
  });
  const queue = await startQueue();
  await queue.work([flaky]);
  expect(await (await queue.submit(flaky.job())).result()).toEqual([3, "mail"]);
  expect((await (await queue.submit({ op: "op" })).ended()).status).toBe("error");
});

test("an option that is set replaces its default, and declared locks are added", () => {
  const { job } = define({
    defaults: { tag: "t", priority: 5, attempts: 2, locks: { a: ["x"] } },
    locks: () => ({ b: ["y"] }),
  });
  expect(job(1, { priority: 0, tag: undefined, attempts: null })).toEqual({
    op: "op",
    args: 1,
    tag: "t",
    priority: 0,
    attempts: 2,
    locks: { a: ["x"], b: ["y"] },
  });
  expect(job(1, { locks: { a: ["z"] } }).locks).toEqual({ a: ["z"], b: ["y"] });
});

test("a function gets the arguments as the schema gives them, or else as they were given", () => {
  const args = z.object({ user: z.string().toLowerCase() });
  const defaults = ({ user }) => ({ tag: user.trim() });
  expect(define({ args, defaults }).job({ user: "Ann" }).tag).toBe("ann");
  const slow = args.refine(async () => true);
  expect(define({ args: slow, defaults }).job({ user: "Ann" }).tag).toBe("Ann");
  expect(define({ args, defaults }).job({ user: 7 })).toEqual({ op: "op", args: { user: 7 } });
  expect(() => define({ defaults }).job({ user: 7 })).toThrow("trim is not a function");
});

test.each([
  [{ atempts: 3 }, /defaults.*atempts/],
  [{ attempts: 0 }, "defaults.attempts: "],
  [{ op: "other" }, "defaults.op: cannot have a default"],
  [3, "defaults: expected job fields, got 3"],
])("the defaults %j are refused", (defaults, message) => {
  expect(() => define({ defaults })).toThrow(message);
  expect(() => define({ defaults: () => defaults }).job()).toThrow(message);
});

test("a function that gives nothing, or a promise, is refused", () => {
  expect(() => define({ defaults() {} }).job()).toThrow("defaults: expected job fields");
  expect(() => define({ defaults: async () => ({}) }).job()).toThrow("must not return a promise");
});
