/** The state `attempt` of a job's chart. */

import { describe, expect, test } from "vitest";
import { FAILURE, TAKEOVERS } from "../../support/world.js";
import { NODE, scene } from "./scene.js";

const LOST = { type: "lost" };

describe("how an attempt ends", () => {
  test.each([
    ["a failure", FAILURE, {}, "error"],
    ["a failure with attempts left", FAILURE, { attempts: 2 }, "running"],
    ["a final failure", { ...FAILURE, retry: false }, { attempts: 2 }, "error"],
    ["a deferral", { type: "deferred", delayMs: 0 }, {}, "running"],
    ["a need for locks", { type: "needs-locks", ...NODE }, {}, "running"],
    ["a loss", LOST, {}, "running"],
    ["a loss that is not to be survived", LOST, { onWorkerLoss: "fail" }, "error"],
    ["a drop", { type: "dropped" }, {}, "canceled"],
  ])("%s", (_, report, job, status) => {
    const world = scene();
    world.submit("it", job);
    world.end("it", report);
    const next = status === "running" ? ["step.interrupted", "step.running"] : [`job.${status}`];
    expect(world.typesOf("it").slice(2)).toEqual(next);
  });

  test.each([
    ["retry", true, "queued"],
    ["fail", false, "queued"],
    ["fail", true, "error"],
  ])("a worker leaves, with onWorkerLoss %s, having begun: %s", (onWorkerLoss, begun, status) => {
    const world = scene();
    world.submit("it", { onWorkerLoss });
    world.fromWorker("leave", { interrupted: begun ? [...world.assignments.keys()] : [] });
    expect(world.snapshot("it").status).toBe(status);
    expect(world.typesOf("it").includes("step.interrupted")).toBe(status === "queued");
  });

  test.each([
    ["a failure", (world) => world.end("it", FAILURE)],
    ["a deferral", (world) => world.end("it", { type: "deferred", delayMs: 0 })],
    ["a timeout", (world) => [1_000, 2_000].map((ms) => world.pass(ms))],
  ])("%s sends the tag to the back", (_, end) => {
    const world = scene({ slots: 1 });
    world.submit("it", { tag: "a", attempts: 2, timeoutMs: 1_000 });
    world.submit("other", { tag: "b" });
    end(world);
    world.end("other");
    expect(world.started).toEqual(["it", "other", "it"]);
    expect(world.typesOf("it")).toContain("step.interrupted");
  });

  test("a backoff ends by its timer, or by a cancel", () => {
    const world = scene();
    world.submit("it", { attempts: 3, backoffMs: 1_000 });
    world.end("it", FAILURE);
    expect(world.at("it")).toBe("queued backoff");
    world.pass(1_500);
    world.end("it", FAILURE);
    expect(world.started).toEqual(["it", "it"]);
  });
});

describe.each(TAKEOVERS)("stopping (takeover: %s)", (from) => {
  const look = (world) => {
    if (from) world.takeOver(from);
    return world.at("it");
  };

  test("a timeout orders a stop, and the end of its grace fails the attempt", () => {
    const world = scene();
    world.submit("it", { timeoutMs: 1_000 });
    world.pass(1_000);
    expect([look(world), world.running(), world.busy()]).toEqual([
      "running stopping.timedOut",
      [],
      1,
    ]);
    world.pass(2_000);
    expect(world.snapshot("it").error.kind).toBe("timeout");
  });

  test("a cancel orders a stop, a kill sets a grace, and a timeout shortens it", () => {
    const world = scene();
    world.submit("it", { timeoutMs: 1_000 });
    world.cancel("it");
    expect([look(world), world.running()]).toEqual(["canceling stopping.canceling", []]);
    world.cancel("it", { kill: true, graceMs: 60_000 });
    world.pass(1_000);
    expect(world.typesOf("it").slice(2)).toEqual([
      "job.canceling",
      "step.stopping",
      "step.stopping",
    ]);
    world.pass(2_000);
    expect(look(world)).toBe("canceled canceled");
  });

  test("a cancel after a timeout ends the job, whatever attempts are left and the handler says", () => {
    const world = scene();
    world.submit("it", { timeoutMs: 1_000, attempts: 2 });
    world.pass(1_000);
    world.cancel("it");
    expect(look(world)).toBe("canceling stopping.canceling");
    world.end("it", { type: "success", followUps: [{ op: "work" }] });
    expect([world.at("it"), world.supervisor.records.lastJobId]).toEqual(["canceled canceled", 1]);
  });
});

describe.each([
  ["running", "running", {}],
  ["preparing", "waiting", { preparing: true }],
])("a step that is %s and waits for more locks", (state, status, terms) => {
  function waiting(job = {}) {
    const world = scene({ slots: 1 });
    const blocker = world.holderAsks("h", NODE.locks);
    world.submit("it", job);
    const asked = world.stepAsks("it", NODE.locks, terms);
    world.submit("filler", { tag: "f" });
    return { world, blocker, asked };
  }

  test("gives its slot to others, and is answered once it has one again, at the cost of a turn", () => {
    const { world, blocker, asked } = waiting();
    expect([world.at("it"), world.started]).toEqual([
      `${status} ${state}.locking`,
      ["it", "filler"],
    ]);
    blocker.release();
    expect([world.at("it"), asked.reply()]).toEqual([`${status} ${state}.returning`, undefined]);
    world.submitAll([
      ["untagged", {}],
      ["tagged", { tag: "t" }],
    ]);
    world.end("filler");
    expect([world.at("it"), asked.reply().success]).toEqual(["running running.working", true]);
    expect(world.busy()).toBe(1);
    world.end("it");
    expect(world.running()).toEqual(["tagged"]);
  });

  test.each([false, true])("takes its slot back if it gives up (decided: %s)", (isDecided) => {
    const { world, blocker, asked } = waiting();
    if (isDecided) blocker.release();
    asked.release();
    expect([world.at("it"), world.busy()]).toEqual(["running running.working", 2]);
    for (const name of ["it", "filler"]) world.end(name);
  });

  test("is turned away when its attempt ends", () => {
    const { world, asked } = waiting();
    world.cancel("it", { kill: true, graceMs: 0 });
    expect([world.at("it"), world.running()]).toEqual(["canceled canceled", ["filler"]]);
    expect(asked.reply().result.code).toBe("fenced");
  });

  test(`has a timeout that ${state === "running" ? "counts" : "pauses"}`, () => {
    const { world } = waiting({ timeoutMs: 1_000 });
    world.pass(1_000);
    expect(world.at("it").includes("timedOut")).toBe(state === "running");
  });
});

test("a step whose locks are free keeps its slot, and is answered at once", () => {
  const world = scene();
  world.submit("it");
  expect(world.stepAsks("it", NODE.locks).reply().success).toBe(true);
  expect(world.typesOf("it")).toEqual(["job.queued", "job.running"]);
});

test("a step that has been told to stop gives up its slot to wait, and gets it back at once", () => {
  const world = scene({ slots: 1 });
  const blocker = world.holderAsks("h", NODE.locks);
  world.submit("it");
  world.cancel("it");
  const asked = world.stepAsks("it", NODE.locks);
  world.submit("filler");
  blocker.release();
  expect([asked.reply().success, world.running(), world.busy()]).toEqual([true, ["filler"], 2]);
});

test("a step that lacks only its slot is answered when it is told to stop", () => {
  const world = scene({ slots: 1 });
  const blocker = world.holderAsks("h", NODE.locks);
  world.submit("it");
  const asked = world.stepAsks("it", NODE.locks);
  world.submit("filler");
  blocker.release();
  world.cancel("it");
  expect(asked.reply().success).toBe(true);
});
