import { once } from "node:events";
import {
  Deferral,
  defineOperation,
  ExecutionError,
  PermanentError,
  PrerequisiteError,
  withFollowUps,
} from "interlock-runtime";
import { expect, test } from "vitest";
import { z } from "zod";
import { recordEvents, untilStatus } from "../../support/queue.js";
import { fail, logOf, offering } from "./fixtures.js";

/** Every phase. Each notes that it was called, and the one named in the arguments throws. */
async function allPhases() {
  const calls = [];
  const note = (phase, { failIn }) => {
    calls.push(phase);
    if (failIn === phase) fail(`${phase} broke`);
  };
  const noting = (phase, value) => (args) => note(phase, args) ?? value;
  const offered = await offering({
    args: z.object({ name: z.string(), failIn: z.string().optional() }),
    expand: (args) => note("expand", args) ?? { ...args, name: `${args.name}.example` },
    locks: (args) => note("locks", args) ?? { instance: [args.name] },
    lockLevels: { node: noting("node locks", ["n"]) },
    check: noting("check"),
    dryRun: noting("dryRun", "would run"),
    hooks: {
      pre: [({ args }) => note("pre", args)],
      post: [({ args, status }) => note(`post ${status}`, args)],
      amend: (result) => note("amend", {}) ?? `${result}, amended`,
    },
    async run(args, step) {
      note("run", args);
      step.log("feedback");
      const held = await Promise.all(["instance", "node"].map(step.locks.held));
      return held.map(({ exclusive }) => exclusive).join(" on ");
    },
    finally: noting("finally"),
  });
  const locks = { instance: ["web.example"] };
  return {
    ...offered,
    calls,
    web: (failIn, options) => offered.finish({ name: "web", failIn }, { locks, ...options }),
  };
}

const UP_TO_CHECK = ["expand", "locks", "node locks", "check"];

test("the phases run in order, on the expanded arguments", async () => {
  const { calls, web } = await allPhases();
  const job = await web();
  expect(calls).toEqual([...UP_TO_CHECK, "pre", "run", "post success", "amend", "finally"]);
  expect(job.steps[0].result).toBe("web.example on n, amended");
  expect(logOf(job)).toEqual(["feedback"]);
});

test("a job that lacks the declared locks gets them first, at the cost of no attempt", async () => {
  const { calls, finish } = await allPhases();
  const job = await finish({ name: "web" }, { locks: { instance: ["other"] } });
  expect(calls.slice(0, 6)).toEqual(["expand", "locks", ...UP_TO_CHECK]);
  expect(job.steps).toMatchObject([{ attempts: 1, result: "other,web.example on n, amended" }]);
});

test("a dry run stops after the check, with its own result", async () => {
  const { calls, web } = await allPhases();
  expect((await web(undefined, { dryRun: true })).steps[0].result).toBe("would run");
  expect(calls).toEqual([...UP_TO_CHECK, "dryRun", "finally"]);
  expect((await web("check", { dryRun: true })).error.kind).toBe("prerequisite");
});

test("a dry run of an operation with only `run` does not run it", async () => {
  const { finish } = await offering({ run: () => fail("ran") });
  expect((await finish(1, { dryRun: true })).steps).toMatchObject([
    { status: "success", result: null },
  ]);
});

test("an error has its phase's kind, skips what follows, and still reaches `finally`", async () => {
  const { calls, web, queue } = await allPhases();
  for (const [phase, kind, ...after] of [
    ...UP_TO_CHECK.map((early) => [early, "prerequisite", "finally"]),
    ["pre", "hook", "finally"],
    ["run", "execution", "post error", "finally"],
    ["finally", "execution"],
  ]) {
    const { error } = await web(phase);
    expect(error).toMatchObject({ kind, message: expect.stringContaining(`${phase} broke`) });
    const called = calls.splice(0);
    expect(called.slice(called.indexOf(phase) + 1)).toEqual(after);
  }
  expect(await queue.locks.list()).toEqual([]);
});

test("wrong arguments fail with their path before any phase, and are not tried again", async () => {
  const { calls, finish } = await allPhases();
  const job = await finish({ name: 7 }, { attempts: 3 });
  expect(job.error).toMatchObject({
    kind: "arguments",
    message: expect.stringMatching(/^args.name/),
  });
  expect([job.steps[0].attempts, calls]).toEqual([1, []]);
});

test("`finally` runs after a cancel, and its own error hides no earlier one", async () => {
  let cleanups = 0;
  const { queue, finish } = await offering({
    run(hang, { signal, log }) {
      log("running");
      return hang ? once(signal, "abort") : fail("first");
    },
    finally: () => fail(`cleanup ${++cleanups}`),
  });
  const failed = await finish(false);
  expect([failed.error.message, logOf(failed)]).toEqual([
    "first",
    ["running", "finally: cleanup 1"],
  ]);
  const job = await queue.submit({ op: "op", args: true });
  await expect.poll(() => job.log()).toHaveLength(1);
  await job.cancel();
  await untilStatus(job, "canceled");
  expect(cleanups).toBe(2);
});

test("an error class states its kind, its details, and whether to try again", async () => {
  const errors = [
    new PrerequisiteError("full", { details: { free: 0 } }),
    new ExecutionError("half done"),
    new PermanentError("hopeless"),
  ];
  const { finish } = await offering({ run: (index) => Promise.reject(errors[index]) });
  const jobs = await Promise.all([0, 1, 2].map((index) => finish(index, { attempts: 2 })));
  expect(jobs.map(({ steps }) => steps[0])).toMatchObject([
    { attempts: 2, error: { kind: "prerequisite", details: { free: 0 } } },
    { attempts: 2, error: { kind: "execution" } },
    { attempts: 1, error: { kind: "execution", message: "hopeless" } },
  ]);
});

test("an operation that must run alone does, also when its job does not say so", async () => {
  const { queue, operation, finish } = await offering({
    exclusive: (alone) => alone,
    run: () => queue.locks.list(),
  });
  expect(operation.job(true)).toEqual({ op: "op", args: true, exclusive: true });
  expect((await finish(true)).steps[0].result).toMatchObject([
    { global: true, state: "exclusive" },
  ]);
  expect((await finish(false)).steps[0].result).toEqual([]);
});

test("tasklets are all checked, then all run", async () => {
  const calls = [];
  const { finish } = await offering({
    tasklets: (names) =>
      names.map((name) => ({
        check: () => calls.push(`check ${name}`) && (name !== "unfit" || fail(name)),
        run: () => calls.push(`run ${name}`) && (name === "broken" ? fail(name) : name),
      })),
  });
  const outcome = async (...job) => {
    const [{ result, error }] = (await finish(...job)).steps;
    return [error?.kind ?? result, calls.splice(0).join(", ")];
  };
  expect(await outcome(["a", "b"])).toEqual([["a", "b"], "check a, check b, run a, run b"]);
  expect(await outcome(["a", "unfit"])).toEqual(["prerequisite", "check a, check unfit"]);
  expect(await outcome(["broken", "b"])).toEqual([
    "execution",
    "check broken, check b, run broken",
  ]);
  expect(await outcome(["a"], { dryRun: true })).toEqual([null, "check a"]);
});

test("what is not a list of tasklets fails the job for good, before any of them runs", async () => {
  class Part {
    run({ log }) {
      log("ran");
    }
  }
  const lists = [undefined, [new Part(), {}], [new Part()]];
  const { finish } = await offering({ tasklets: (index) => lists[index] });
  for (const [index, path] of ["tasklets: ", "tasklets[1].run: "].entries()) {
    const job = await finish(index, { attempts: 2 });
    expect(job.error).toEqual({ kind: "prerequisite", message: expect.stringContaining(path) });
    expect([job.steps[0].attempts, logOf(job)]).toEqual([1, []]);
  }
  expect(logOf(await finish(2))).toEqual(["ran"]);
});

test.each(["locks", "exclusive"])("an async `%s` is refused, not taken at face value", (field) => {
  const operation = defineOperation({ name: "op", [field]: async () => undefined, run() {} });
  expect(() => operation.job()).toThrow(`${field}: must not return a promise`);
});

test("a deferred step frees its locks and slot, and keeps its tag", async () => {
  const { queue, finish } = await offering(
    { run: (defer) => (defer ? Promise.reject(new Deferral(3_600_000)) : "done") },
    { concurrency: 1 },
  );
  const locks = { instance: ["i"] };
  const [deferred, behind] = await queue.submitMany([
    { op: "op", args: true, locks, tag: "t" },
    { op: "op", tag: "t" },
  ]);
  expect((await finish(false, { locks })).status).toBe("success");
  expect((await behind.why()).chain).toMatchObject([
    { cause: "tag" },
    { job: deferred.id, cause: "delay" },
  ]);
});

test("a deferral starts over from the first phase, and uses up no attempt", async () => {
  const calls = [];
  const { finish } = await offering({
    expand: () => calls.push("expand"),
    run: (_, { attempt }) => (attempt < 3 ? Promise.reject(new Deferral()) : "done"),
    finally: () => calls.push("finally"),
  });
  expect((await finish(null, { attempts: 1 })).steps[0].result).toBe("done");
  expect(calls.join(" ")).toBe("expand finally expand finally expand finally");
  expect(() => new Deferral(-1)).toThrow("must be a number of milliseconds");
});

test("follow-up jobs come with the step's success, and inherit its reasons", async () => {
  const { queue, finish } = await offering({
    run: (jobs) => (jobs ? withFollowUps("parent", jobs) : "child"),
  });
  const events = recordEvents(queue);
  const parent = await finish(
    [
      { op: "op", reason: "own" },
      { op: "op", dependsOn: [-1] },
    ],
    {
      reason: "ticket 7",
    },
  );
  expect(parent.steps).toMatchObject([{ result: "parent", followUps: [2, 3] }]);
  expect(await queue.job(3).result()).toBe("child");
  const reasons = (await queue.job(2).snapshot()).steps[0].reason.map(({ text }) => text);
  expect(reasons.filter((text) => ["ticket 7", "own"].includes(text))).toEqual(["ticket 7", "own"]);
  const story = () => events.filter(({ job }) => job).map(({ type, job }) => `${type} ${job}`);
  await expect
    .poll(() => story().slice(2, 5))
    .toEqual(["job.success 1", "job.queued 2", "job.queued 3"]);
});

test("no follow-up is submitted if one is wrong, or if the step fails after all", async () => {
  const { queue, finish } = await offering({
    run: (jobs) => withFollowUps(null, jobs),
    finally: (jobs) => jobs.length === 1 && fail("late"),
  });
  expect((await finish([{ op: "fine" }, { op: "x", priority: 99 }])).error).toMatchObject({
    kind: "result",
    message: expect.stringContaining("followUps[1].priority"),
  });
  expect((await finish([{ op: "fine" }])).error.message).toBe("late");
  expect((await queue.queue.status()).lastJobId).toBe(2);
});

test("a faulty definition is refused at once, with the field that is wrong", () => {
  const run = () => {};
  for (const [fields, message] of [
    [{}, 'either a "run" or a "tasklets" function'],
    [{ run, tasklets: run }, 'either a "run" or a "tasklets" function'],
    [{ run, name: "" }, "name: must not be empty"],
    [{ run, lock: run }, 'unknown field "lock"; did you mean "locks"?'],
    [{ run, locks: { node: ["n"] } }, 'operation "op": locks: expected a function, got an object'],
    [{ run, lockLevels: { node: ["n"] } }, "lockLevels.node: expected a function"],
    [{ run, args: {} }, "args: expected a Standard Schema"],
    [{ run, hooks: { pre: run } }, "hooks.pre: expected a list"],
    [{ run, hooks: { target: run } }, 'did you mean "targets"?'],
  ])
    expect(() => defineOperation({ name: "op", ...fields })).toThrow(message);
  expect(() => defineOperation()).toThrow("expected an object");
});
