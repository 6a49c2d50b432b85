/** The wall clock is set while the supervisor counts. */

import { describe, expect, test } from "vitest";
import { FAILURE, simulate, TAKEOVERS } from "../support/world.js";
import { expectAfter } from "./timing.js";

const HOUR_MS = 3_600_000;

const DURATIONS = {
  "a delay": (world) => {
    world.submit("it", { delayMs: 10_000 });
    return () => world.running().length;
  },
  "a deferral": (world) => {
    world.submit("it");
    world.finish("it", { type: "deferred", delayMs: 10_000 });
    return () => world.running().length;
  },
  "a timeout": (world) => {
    world.submit("it", { timeoutMs: 10_000 });
    return () => 1 - world.running().length;
  },
  "a grace": (world) => {
    world.call("job.cancel", { job: world.submit("it"), kill: true, graceMs: 10_000 });
    return () => Number(world.snapshot("it").status === "canceled");
  },
  "a throttle": (world) => {
    world.call("filter.add", { rule: { action: ["THROTTLE", 1, 10_000] } });
    for (const name of ["first", "it"]) world.submit(name);
    world.finish("first");
    return () => world.running().length;
  },
};

describe.each([HOUR_MS, -HOUR_MS])("the clock is set by %i ms", (byMs) => {
  const set = (world) => {
    world.clockSetMs += byMs;
    world.pass(0);
  };

  describe.each(TAKEOVERS)("takeover: %s", (from) => {
    test.each(Object.entries(DURATIONS))("%s lasts as long, begun before or after", (_, begin) => {
      for (const isSetFirst of [false, true]) {
        const world = simulate({ now: 1e9 });
        if (isSetFirst) set(world);
        const isOver = begin(world);
        world.pass(1_000);
        set(world);
        expectAfter(world, 9_000, from, isOver, 1);
      }
    });
  });

  test("people are told the wall clock's times, and the time that really passed", () => {
    const world = simulate({ now: 1e9 });
    world.submit("it", { attempts: 2, delayMs: 1_000, backoffMs: 1_000 });
    set(world);
    expect(world.why("it").chain[0].until).toBe(1e9 + byMs + 1_000);
    world.pass(1_000);
    world.finish("it", FAILURE);
    const { at, notBefore } = world.events.findLast(({ type }) => type === "step.interrupted");
    expect([at, notBefore]).toEqual([1e9 + byMs + 1_000, world.why("it").chain[0].until]);
    expect(world.snapshot("it").waited).toEqual({ delay: 1_000 });
  });

  test("a finished job is not archived early", () => {
    const world = simulate({ now: 1e9, archive: { afterMs: 10_000, keepFinished: Infinity } });
    world.submit("it");
    world.finish("it");
    set(world);
    world.pass(9_999);
    expect(world.archived).toEqual([]);
  });
});

test("a schedule follows the wall clock", () => {
  const world = simulate({ now: 0 });
  world.call("schedule.set", { schedule: { name: "s", cron: "0 1 * * *", job: { op: "work" } } });
  expect(world.supervisor.idleForMs).toBeLessThanOrEqual(1_000);
  world.clockSetMs = HOUR_MS - 5_000;
  expectAfter(world, 5_000, undefined, () => world.running().length, 1);
});

test.each(["journal", "checkpoint"])(
  "a clock that was set back before a takeover from the %s stretches no delay",
  (from) => {
    const world = simulate({ now: 1e9 });
    world.submit("it", { delayMs: 10_000 });
    world.clockSetMs = -HOUR_MS;
    world.takeOver(from);
    expectAfter(world, 10_000, undefined, () => world.running(), ["it"]);
  },
);
