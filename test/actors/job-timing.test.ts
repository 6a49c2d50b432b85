import { expect, test, vi } from "vitest";
import { MAX_BACKOFF_MS } from "../../dist/machines/limits.js";
import { FAILURE, INST1, simulate, TAKEOVERS } from "../support/world.js";
import { expectAfter } from "./timing.js";

test.each(TAKEOVERS)("a delayed job holds nobody up, and starts on time (takeover: %s)", (from) => {
  const world = simulate();
  world.submit("late", { tag: "t", delayMs: 5_000 });
  world.submit("prompt", { tag: "t" });
  world.finish("prompt");
  expectAfter(world, 5_000, from, () => world.running(), ["late"]);
});

test.each(TAKEOVERS)("backoff doubles, and keeps the tag but no lock (takeover: %s)", (from) => {
  const world = simulate({ slots: 3 });
  world.submit("it", { tag: "t", attempts: 4, backoffMs: 1_000, ...INST1 });
  world.submit("same tag", { tag: "t" });
  for (const base of [1_000, 2_000, 4_000]) {
    world.finish("it", FAILURE);
    world.submit("same lock", INST1);
    world.finish("same lock");
    const waitMs = world.why("it").chain[0].until - world.now;
    expect(waitMs).toBeGreaterThanOrEqual(base);
    expect(waitMs).toBeLessThanOrEqual(1.5 * base);
    expectAfter(world, waitMs, from, () => world.running(), ["it"]);
  }
  world.finish("it", FAILURE);
  expect(world.snapshot("it")).toMatchObject({ status: "error", steps: [{ attempts: 4 }] });
  expect(world.running()).toEqual(["same tag"]);
});

test("jobs that fail together retry apart, and backoff has a ceiling", () => {
  const world = simulate({ slots: 20 });
  const names = Array.from({ length: 20 }, (_, n) => n);
  world.submitAll(names.map((name) => [name, { attempts: 9, backoffMs: MAX_BACKOFF_MS / 2 }]));
  for (let round = 0; round < 5; round++) {
    for (const name of names) world.finish(name, FAILURE);
    expect(new Set(names.map((name) => world.why(name).chain[0].until)).size).toBe(20);
    world.pass(1.5 * MAX_BACKOFF_MS);
    expect(world.running()).toHaveLength(20);
  }
});

test.each(TAKEOVERS)("a timeout stops a step, then fences it (takeover: %s)", (from) => {
  const world = simulate({ slots: 2 });
  world.submit("slow", { timeoutMs: 10_000, ...INST1 });
  world.submit("next", INST1);
  expectAfter(world, 10_000, from, () => world.running(), []);
  expectAfter(world, 2_000, from, () => world.running(), ["next"]);
  expect(world.snapshot("slow")).toMatchObject({
    status: "error",
    error: { kind: "timeout", message: "timed out after 10000 ms" },
  });
});

test("a timeout counts only the time that an attempt runs, and leaves the other attempts", () => {
  const world = simulate({ slots: 2 });
  world.submit("holder", INST1);
  world.submit("it", { ...INST1, attempts: 2, steps: [{ op: "work", timeoutMs: 1_000 }] });
  world.pass(60_000);
  world.finish("holder");
  expectAfter(world, 1_000, undefined, () => world.running(), []);
  world.pass(2_000);
  world.finish("it");
  expect(world.snapshot("it")).toMatchObject({ status: "success", steps: [{ attempts: 2 }] });
});

test.each(TAKEOVERS)(
  "a cancel waits for the step, and a kill for its grace (takeover: %s)",
  (from) => {
    const world = simulate({ slots: 2 });
    for (const name of ["stubborn", "next"]) world.submit(name, INST1);
    const [{ job, token }] = world.assignments.values();
    world.call("job.cancel", { job });
    world.pass(3_600_000);
    expect(world.snapshot("stubborn").status).toBe("canceling");
    world.call("job.cancel", { job, kill: true, graceMs: 500 });
    expectAfter(world, 500, from, () => world.running(), ["next"]);
    expect(world.report({ type: "success", job, token })).toEqual({ refused: [token] });
    expect(world.snapshot("stubborn").status).toBe("canceled");
  },
);

test("killing without grace frees locks and watchers while the clock stands still", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["long", "next"]) world.submit(name, INST1);
  const fields = ["endedAt"];
  const watcher = world.call("job.changes", { job: 1, fields, previous: { endedAt: null } });
  expect(watcher()).toBeUndefined();
  world.call("job.cancel", { job: 1, kill: true, graceMs: 0 });
  expect(watcher().result).toMatchObject({ changed: true, status: "canceled" });
  expect(world.running()).toEqual(["next"]);
});

test("200 parent and child pairs finish without any timer firing", () => {
  const world = simulate({ slots: 7 });
  const setTimer = vi.spyOn(world.supervisor.timers, "at");
  const pairs = Array.from({ length: 200 }, (_, n) => [`parent ${n}`, `child ${n}`]);
  world.submitAll(
    pairs.flatMap(([parent, child]) => [
      [parent, {}],
      [child, { dependsOn: [-1] }],
    ]),
  );
  const finished = [];
  while (world.assignments.size > 0) {
    const name = world.running().at(-1);
    if (name.startsWith("parent"))
      expect(world.started).not.toContain(name.replace("parent", "child"));
    world.finish(name);
    finished.push(name);
  }
  expect(finished.toSorted()).toEqual(pairs.flat().toSorted());
  expect(setTimer).not.toHaveBeenCalled();
});

test.each(TAKEOVERS)("a failure ends a chain of 5,000 dependents (takeover: %s)", (from) => {
  const world = simulate();
  world.submitAll(Array.from({ length: 5_001 }, (_, n) => [n, n ? { dependsOn: [-1] } : {}]));
  if (from) world.takeOver(from);
  world.finish(0, FAILURE);
  expect(world.snapshot(5_000).error).toMatchObject({ kind: "dependency", job: 5_000 });
  expect(world.started).toEqual([0]);
});

test.each(TAKEOVERS)("a kill's grace never lifts or stretches a timeout (takeover: %s)", (from) => {
  for (const [graceMs, endsAfterMs] of [
    [3_600_000, 12_000],
    [11_000, 11_000],
    [5_000, 5_000],
  ]) {
    const world = simulate();
    const job = world.submit("deaf", { timeoutMs: 10_000 });
    world.call("job.cancel", { job, kill: true, graceMs });
    world.pass(Math.min(10_000, endsAfterMs - 1));
    const leftMs = endsAfterMs - Math.min(10_000, endsAfterMs - 1);
    expectAfter(world, leftMs, from, () => world.snapshot("deaf").status, "canceled");
  }
});
