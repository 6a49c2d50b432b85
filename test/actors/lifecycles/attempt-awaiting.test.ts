/** A step or a holder that awaits a job. */

import { expect, test } from "vitest";
import { INST1 } from "../../support/world.js";
import { NODE, scene } from "./scene.js";

function lending() {
  const world = scene({ slots: 1 });
  for (const name of ["parent", "child", "other"]) world.submit(name);
  world.awaits("parent", ["child"]);
  return world;
}

test("a step lends its slot to the job that it awaits, and goes on once it has one again", () => {
  const world = lending();
  expect([world.at("parent"), world.started]).toEqual([
    "running running.awaiting",
    ["parent", "child"],
  ]);
  expect(world.why("parent").chain).toMatchObject([
    { cause: "dependency", on: 2 },
    { cause: "running" },
  ]);
  world.end("child");
  const goesOn = world.awaits("parent", []);
  expect([world.at("parent"), goesOn()]).toEqual(["running running.returning", undefined]);
  world.end("other");
  expect([world.at("parent"), goesOn().success, world.busy()]).toEqual([
    "running running.working",
    true,
    1,
  ]);
});

test("a step keeps its slot if the job that it awaits could not use it", () => {
  const world = scene({ slots: 1 });
  world.submitAll([
    ["parent", {}],
    ["child", { op: "elsewhere" }],
    ["other", {}],
  ]);
  const verdict = world.awaits("parent", ["child"]);
  world.pass(1_000);
  expect([world.started, verdict().result]).toEqual([["parent"], {}]);
});

test("a step that has lent its slot gets one back to use a lock", () => {
  const world = lending();
  const asked = world.stepAsks("parent", NODE.locks);
  expect([asked.reply(), world.at("parent")]).toEqual([undefined, "running running.returning"]);
  world.end("child");
  expect([asked.reply().success, world.at("parent")]).toEqual([true, "running running.working"]);
});

test("a step that has been told to stop lends its slot too, and takes it back at once", () => {
  const world = scene({ slots: 1 });
  for (const name of ["parent", "child"]) world.submit(name);
  world.cancel("parent");
  world.awaits("parent", ["child"]);
  expect(world.running()).toEqual(["child"]);
  expect([world.awaits("parent", [])().success, world.busy()]).toEqual([true, 2]);
});

test("a wait ends with its holder", () => {
  const world = scene();
  world.submit("child");
  const holder = world.holderAsks("h", NODE.locks);
  const verdict = world.awaits("h", ["child"]);
  holder.release(true);
  expect(verdict().result.code).toBe("fenced");
});

const LIMITED = { reason: "rate-limit:1:x" };

test.each([
  ["its lock", NODE, [NODE], "waits for node/n (exclusive), held for 1000 ms by job 1"],
  ["its tag", { tag: "t" }, [{ tag: "t" }], 'waits for its tag "t", behind job 1'],
  ["its end", {}, [{ dependsOn: [1] }], "depends on job 1"],
  ["its place", LIMITED, [LIMITED], "to a rate limit of 1 at a time, behind job 1"],
  ["an exclusive job", {}, [{ exclusive: true }, {}], "by job 2, which waits for the global lock"],
  [
    "a job that needs its lock",
    NODE,
    [{ ...NODE, tag: "t" }, { tag: "t" }],
    "behind job 2, which waits for node/n",
  ],
])("a wait for a job that needs %s is a deadlock", (_, parent, others, words) => {
  const world = scene({ slots: 3 });
  world.submit("parent", parent);
  const child = others.map((job) => world.submit("child", job)).at(-1);
  const verdict = world.awaits("parent", ["child"]);
  expect(verdict()).toBeUndefined();
  world.pass(1_000);
  const { job, message } = verdict().result.deadlock;
  expect(job).toBe(child);
  expect(message).toContain(`job 1 awaits job ${child}, which `);
  expect(message).toContain(words);
});

test("of two steps that await each other's locks, one gives up", () => {
  const world = scene({ slots: 3 });
  world.submitAll([
    ["a", NODE],
    ["b", INST1],
    ["of a", INST1],
    ["of b", NODE],
  ]);
  const verdicts = ["a", "b"].map((name) => world.awaits(name, [`of ${name}`]));
  world.pass(1_000);
  expect(verdicts.map((verdict) => verdict().result.deadlock?.job)).toEqual([3, undefined]);
});

test("a limit is a deadlock only once all who fill it wait behind it", () => {
  const world = scene({ slots: 3 });
  for (const name of ["a", "b", "child"]) world.submit(name, { reason: "rate-limit:2:x" });
  const verdictsOf = (...names) => {
    const verdicts = names.map((name) => world.awaits(name, ["child"]));
    world.pass(1_000);
    return verdicts.map((verdict) => verdict().result.deadlock?.job);
  };
  expect(verdictsOf("a")).toEqual([undefined]);
  expect(verdictsOf("a", "b")).toEqual([3, undefined]);
});

test("a wait that a timeout or another holder can end is no deadlock", () => {
  const world = scene({ slots: 3 });
  world.holderAsks("other", { node: ["m"] });
  world.submitAll([
    ["parent", NODE],
    ["timed", {}],
    ["choosing", {}],
  ]);
  world.stepAsks("timed", NODE.locks, { timeoutMs: 5_000 });
  world.stepAsks("choosing", { node: ["m", "n"] }, { atLeast: 1 });
  const verdict = world.awaits("parent", ["timed", "choosing"]);
  world.pass(1_000);
  expect(verdict().result).toEqual({});
});

test("a wait for all jobs is a deadlock in a step, and in a holder whose lock a job needs", () => {
  const world = scene();
  world.holderAsks("h", NODE.locks);
  world.submitAll([
    ["step", {}],
    ["blocked", NODE],
  ]);
  const verdicts = ["step", "h"].map((waiter) => world.awaits(waiter, ["all"]));
  world.pass(1_000);
  expect(verdicts.map((verdict) => verdict().result.deadlock.message)).toEqual([
    "this wait can never end: job 1 awaits job 1",
    expect.stringMatching(/holder h awaits job 2, which waits for node\/n .* by holder h$/),
  ]);
});
