/** A step whose arguments a worker refuses, as in a rolling upgrade. */

import { describe, expect, test } from "vitest";
import { FAILURE, TAKEOVERS } from "../../support/world.js";
import { NODE, scene } from "./scene.js";

const ERROR = { kind: "arguments", message: "args.kind: unknown" };
const REFUSAL = { type: "failure", error: ERROR, retry: false };

/** Beside the scene's worker "w" there is "new". Its one slot is taken by the job "long". */
function upgrade(from = undefined) {
  const world = scene({ slots: 0 });
  const beat = (id) => {
    const offer = { process: { host: "test", pid: 3 }, slots: 1, operations: ["work"] };
    world.fromWorker("heartbeat", { offer, tokens: [] }, id);
  };
  const attemptOf = (name) => world.supervisor.records.jobs.get(world.idOf(name)).attempt;
  beat("new");
  world.submit("long");
  world.call("worker.resize", { worker: "w", slots: 1 });
  return Object.assign(world, {
    beat,
    workerOf: (name) => attemptOf(name)?.worker,
    end(name, report = { type: "success" }) {
      const { token, worker } = attemptOf(name);
      world.fromWorker(
        "report",
        { reports: [{ job: world.idOf(name), token, ...report }] },
        worker,
      );
    },
    maybeTakeOver() {
      if (!from) return;
      world.takeOver(from);
      beat("new");
    },
  });
}

test("a job that the only worker refuses fails at once, whatever its attempts", () => {
  const world = scene();
  world.submit("it", { attempts: 3 });
  world.end("it", REFUSAL);
  expect(world.typesOf("it").slice(2)).toEqual(["job.error"]);
  expect(world.snapshot("it")).toMatchObject({ error: ERROR, steps: [{ attempts: 1 }] });
});

describe.each(TAKEOVERS)("a refused job (takeover: %s)", (from) => {
  test("waits for the other worker, keeps its tag, and uses up no attempt", () => {
    const world = upgrade(from);
    world.submit("it", { tag: "t", attempts: 2 });
    world.end("it", REFUSAL);
    world.submit("urgent", { tag: "t", priority: -1 });
    world.maybeTakeOver();
    world.submit("ordinary");
    expect(["it", "urgent", "ordinary"].map(world.workerOf)).toEqual([undefined, undefined, "w"]);
    expect(world.snapshot("it").steps).toMatchObject([{ attempts: 0, error: ERROR }]);
    expect(world.why("it").text).toContain("other than the 1 that refused its arguments");
    world.end("long");
    expect(world.workerOf("it")).toBe("new");
    world.end("it", FAILURE);
    world.end("it");
    expect(world.snapshot("it")).toMatchObject({ status: "success", steps: [{ attempts: 2 }] });
  });

  test("fails when the other worker refuses it too", () => {
    const world = upgrade(from);
    world.submit("it");
    world.end("it", REFUSAL);
    world.end("long");
    world.maybeTakeOver();
    world.end("it", REFUSAL);
    expect(world.snapshot("it")).toMatchObject({ status: "error", error: ERROR });
  });

  test("fails when the other worker goes, although no slot is free", () => {
    const world = upgrade(from);
    world.submit("it");
    world.end("it", REFUSAL);
    world.submit("ordinary");
    world.maybeTakeOver();
    world.call("worker.stop", { worker: "new" });
    expect(world.snapshot("it")).toMatchObject({ status: "error", error: ERROR });
  });

  test("fails too if the other worker goes while it waits for its locks", () => {
    const world = upgrade(from);
    world.submit("it", NODE);
    world.end("it", REFUSAL);
    const holder = world.holderAsks("h", NODE.locks);
    world.end("long");
    world.maybeTakeOver();
    expect(world.at("it")).toBe("waiting locking.waiting");
    world.call("worker.stop", { worker: "new" });
    holder.release(true);
    expect(world.snapshot("it")).toMatchObject({ status: "error", error: ERROR });
  });
});

test("a job that a stopping worker refuses waits for the worker that replaces it", () => {
  const world = upgrade();
  world.submit("it");
  for (const worker of ["new", "w"]) world.call("worker.stop", { worker });
  world.end("it", REFUSAL);
  expect(world.why("it").chain).toMatchObject([{ cause: "worker" }]);
  world.beat("newest");
  expect(world.workerOf("it")).toBe("newest");
});

test("a refusal is no start under a throttle", () => {
  const world = upgrade();
  world.setRule(["THROTTLE", 1, 60_000]);
  world.submit("it");
  world.end("it", REFUSAL);
  world.end("long");
  expect(world.workerOf("it")).toBe("new");
  world.call("filter.remove", { id: "rule" });
  world.pass(60_000);
});

test("an error of this kind from a handler that has begun is final", () => {
  const world = upgrade();
  world.submit("it");
  world.end("it", { ...REFUSAL, hasBegun: true });
  expect(world.snapshot("it").status).toBe("error");
});
