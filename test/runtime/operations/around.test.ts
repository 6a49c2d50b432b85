import { AsyncLocalStorage } from "node:async_hooks";
import { Deferral, defineOperation, PermanentError, PrerequisiteError } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, test } from "vitest";
import { closedAfterTest, echo, gated, startQueue } from "../../support/queue.js";

async function queueWith(operations, around) {
  const queue = closedAfterTest(await startInMemory({ logLevel: "silent" }));
  await queue.work(operations, { around });
  const run = async (job) => queue.fastForward((await queue.submit(job)).ended());
  return { queue, run };
}

const refusing = defineOperation({
  name: "refusing",
  run() {
    throw new PrerequisiteError("not now");
  },
});

test("around gives every phase of every attempt its context, and sees each outcome", async () => {
  const tenant = new AsyncLocalStorage();
  const seen = [];
  const note = (phase) => () => void seen.push(`${phase} ${tenant.getStore()}`);
  const work = defineOperation({
    name: "work",
    check: note("check"),
    finally: note("finally"),
    run(_, { attempt }) {
      if (attempt === 1) throw new Deferral(5);
      if (attempt === 2) throw new Error("busy");
      return "done";
    },
  });
  const { run } = await queueWith([work], async (step, next) => {
    seen.push(await tenant.run(`${step.op}/${step.tag}`, next).catch(({ name }) => name));
  });
  expect(await run(work.job(null, { tag: "a", attempts: 2 }))).toMatchObject({ result: "done" });
  expect(seen).toEqual(
    ["Deferral", "Error", "done"].flatMap((end) => ["check work/a", "finally work/a", end]),
  );
});

test.each([
  ["passes it on", (_, next) => next(), "prerequisite", "not now"],
  ["swallows it", (_, next) => next().catch(() => "fine"), "prerequisite", "not now"],
  ["does not look", (_, next) => void next(), "prerequisite", "not now"],
  [
    "throws another",
    (_, next) => next().catch(() => Promise.reject(new PermanentError("never"))),
    "execution",
    "never",
  ],
  ["never calls next", () => {}, "prerequisite", '"around" returned without calling next()'],
  ["throws first", () => JSON.parse("{"), "prerequisite", expect.stringContaining("JSON")],
  [
    "calls next again",
    (_, next) => next().catch(next),
    "execution",
    expect.stringContaining("only once"),
  ],
])("a failing attempt's error, when around %s", async (_, around, kind, message) => {
  const { run } = await queueWith([refusing], around);
  expect(await run(refusing.job())).toMatchObject({ status: "error", error: { kind, message } });
});

test("a step keeps its locks until its handler ends, though around has given up", async () => {
  const gate = gated();
  const { queue } = await queueWith([gate.operation], (_, next) => {
    next();
    throw new Error("gave up");
  });
  const locks = { resource: ["a"] };
  const [first] = await queue.submitMany([gate.job("A", { locks }), gate.job("B", { locks })]);
  await queue.settle();
  expect(gate.started).toEqual(["A"]);
  gate.open("A");
  expect((await first.ended()).error.message).toBe("gave up");
});

test("around is inside the step's holder, and lets a job ask for the locks that it lacks", async () => {
  const locked = defineOperation({
    name: "locked",
    locks: () => ({ resource: ["a"] }),
    run: () => 7,
  });
  const outcomes = [];
  const { run } = await queueWith([locked], async (step, next) => {
    const outcome = await next();
    outcomes.push(outcome);
    if (outcome) await step.client.withLocks({ resource: ["a"] }, () => {}, { timeoutMs: 0 });
  });
  expect(await run({ op: "locked" })).toMatchObject({ status: "success", result: 7 });
  expect(outcomes).toEqual([undefined, 7]);
});

test("an around that is no function is refused", async () => {
  await expect(queueWith([echo], "log")).rejects.toThrow("around: expected a function");
});

test("step.client is the client whose worker runs the step", async () => {
  const queue = await startQueue();
  const parent = defineOperation({
    name: "parent",
    run: async (_, { client }) => [client === queue, (await client.submit(echo.job("hi"))).id],
  });
  await queue.work([parent, echo]);
  const [isOwn, child] = await (await queue.submit(parent.job())).result();
  expect([isOwn, await queue.job(child).result()]).toEqual([true, "hi"]);
});
