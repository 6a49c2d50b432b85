import { expect, test } from "vitest";
import { SWEPT_PER_PASS } from "../../dist/actors/services/filters.js";
import { addresses, FAILURE, INST1, simulate, TAKEOVERS } from "../support/world.js";
import { addRule, many, removeRule, TWO_STEPS } from "./rules.js";

test("a new limit counts all running jobs before it lets one start, however many they are", () => {
  const count = 1.5 * SWEPT_PER_PASS;
  const world = simulate({ slots: count });
  world.submitAll(many(count + 1));
  world.deliver(addresses.api("filter.add"), { rule: { action: ["RATE_LIMIT", count] } });
  world.call("worker.resize", { worker: "w", slots: count + 1 });
  expect(world.started).toHaveLength(count);
  world.finish(0);
  expect(world.started).toHaveLength(count + 1);
});

test.each(["journal", "checkpoint"])(
  "a rate limit counts jobs that already run, also after a takeover from the %s",
  (from) => {
    const world = simulate({ slots: 9 });
    world.submitAll(many(3));
    addRule(world, { action: ["RATE_LIMIT", 2] });
    for (const name of ["a", "b", "c"]) world.submit(name);
    world.finish(0);
    world.takeOver(from);
    expect(world.running()).toEqual([1, 2]);
    world.finish(1);
    expect(world.running()).toEqual([2, "a"]);
    addRule(world, { action: ["RATE_LIMIT", 3] });
    expect(world.running()).toEqual([2, "a", "b"]);
  },
);

test("a job takes its places under several limits together", () => {
  const world = simulate({ slots: 9 });
  const under = (...labels) => ({
    reason: labels.map((label) => ({ source: "test", text: `rate-limit:1:${label}` })),
  });
  world.submit("x", under("x"));
  world.submit("both", under("y", "x"));
  world.submit("y", under("y"));
  world.finish("x");
  expect(world.running()).toEqual(["y"]);
  world.finish("y");
  expect(world.running()).toEqual(["both"]);
});

test.each(TAKEOVERS)("a throttle allows so many starts in any period (takeovers: %s)", (from) => {
  const world = simulate({ slots: 9 });
  addRule(world, { action: ["THROTTLE", 2, 1_000] });
  world.submit("first");
  world.pass(400);
  world.submitAll(many(5));
  for (let tick = 0; tick < 25; tick++) {
    for (const name of world.running()) world.finish(name);
    if (from) world.takeOver(from);
    world.pass(100);
  }
  const starts = world.events.filter(({ type }) => type === "job.running");
  expect(starts.map(({ at }) => at - starts[0].at)).toEqual([0, 400, 1000, 1400, 2000, 2400]);
});

test("a throttle counts a job once, whatever its steps and its search for locks", () => {
  const world = simulate({ slots: 9 });
  addRule(world, { action: ["THROTTLE", 1, 1_000] });
  world.submit("it", TWO_STEPS);
  world.submit("next");
  world.finish("it", { type: "needs-locks", ...INST1 });
  world.finish("it");
  world.finish("it");
  expect(world.started).toEqual(["it", "it", "it"]);
  world.pass(1_000);
  expect(world.running()).toEqual(["next"]);
});

test.each(["journal", "checkpoint"])(
  "after a takeover from the %s, a throttle counts just what it counted before",
  (from) => {
    const world = simulate({ slots: 9, archive: { afterMs: 0, keepFinished: 0 } });
    world.submit("before the rule");
    addRule(world, { action: ["THROTTLE", 3, 1_000] });
    world.submit("archived");
    world.finish("archived");
    expect(world.archived).toEqual([2]);
    world.submit("seeks locks");
    world.takeOver(from);
    world.finish("seeks locks", { type: "needs-locks", ...INST1 });
    world.submit("third");
    world.submit("fourth");
    expect(world.running()).toEqual(["before the rule", "seeks locks", "third"]);
    world.pass(1_000);
    expect(world.running()).toContain("fourth");
  },
);

test("a throttle keeps its count when it is replaced, and loses it when it is removed", () => {
  const world = simulate({ slots: 9 });
  addRule(world, { action: ["THROTTLE", 1, 1_000] });
  world.submitAll(many(3));
  addRule(world, { action: ["THROTTLE", 2, 1_000] });
  expect(world.running()).toEqual([0, 1]);
  world.together(() => {
    removeRule(world);
    addRule(world, { action: ["THROTTLE", 1, 1_000] });
  });
  expect(world.running()).toEqual([0, 1, 2]);
});

test("a throttle counts each attempt at a job's first step, also across a takeover", () => {
  const world = simulate({ slots: 9 });
  addRule(world, { action: ["THROTTLE", 2, 1_000] });
  world.submit("it", { attempts: 3 });
  world.finish("it", FAILURE);
  world.finish("it", FAILURE);
  world.takeOver();
  expect(world.running()).toEqual([]);
  world.pass(1_000);
  expect(world.running()).toEqual(["it"]);
});

test("follow-ups and retries stay under the rate limit that their reason names", () => {
  const world = simulate({ slots: 9 });
  world.submit("parent", { reason: "rate-limit:1:x" });
  world.finish("parent", { type: "success", followUps: [{ op: "work" }, { op: "work" }] });
  world.call("job.cancel", { job: 3 });
  expect(world.call("job.retry", { job: 3 })().result).toEqual({ job: 4 });
  expect(world.call("job.why", { job: 4 })().result.chain).toMatchObject([
    { cause: "filter", reason: "rate-limit:1:x", occupants: [2] },
    { cause: "running" },
  ]);
});
