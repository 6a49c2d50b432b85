/** Who gets each free slot, after waits for locks, retries and takeovers. */

import { describe, expect, test } from "vitest";
import { addresses, FAILURE, INST1, simulate, TAKEOVERS } from "../support/world.js";

const DEFERRAL = { type: "deferred", delayMs: 0 };
const many = (count, job) => Array.from({ length: count }, (_, n) => ["backlog", job(n)]);
const own = (n) => ({ locks: { instance: [`n${n}`] } });
const READER = { locks: { instance: { shared: ["inst1"] } } };

/** Ends the oldest running job so many times, and gives the names of those that start meanwhile. */
function nextStarts(world, count, report = () => undefined) {
  const before = world.started.length;
  for (let left = count; left > 0; left--) {
    const [name] = world.running();
    world.finish(name, report(name));
  }
  return world.started.slice(before);
}

describe.each(TAKEOVERS)("a backlog that was held up (takeover: %s)", (from) => {
  describe.each([
    ["an exclusive job", { exclusive: true }, own],
    ["a job with all", { locks: { instance: "all" } }, own],
    ["a writer", INST1, () => READER],
  ])("by %s", (_, blocker, job) => {
    function letGo() {
      const world = simulate({ slots: 2 });
      world.submitAll([["blocker", blocker], ...many(200, job)]);
      world.pass(1_000);
      world.finish("blocker");
      if (from) world.takeOver(from);
      return world;
    }

    test("leaves the next slot to an urgent job, whatever locks it wants", () => {
      const world = letGo();
      world.submit("urgent", { priority: -1, ...own(150) });
      expect(nextStarts(world, 2)).toEqual(["urgent", "backlog"]);
      world.submit("writer", { priority: -1, ...INST1 });
      expect(nextStarts(world, 2)).toContain("writer");
    });

    test("takes turns with a new tag, whatever locks it wants", () => {
      const world = letGo();
      world.submitAll([150, 151].map((n) => ["new", { tag: "new", ...job(n) }]));
      expect(nextStarts(world, 5).filter((name) => name === "new")).toHaveLength(2);
    });

    test("holds no locks, and is known to wait for slots", () => {
      const world = letGo();
      const held = world
        .call("lock.list", {})()
        .result.flatMap(({ holders }) => holders);
      expect(new Set(held.map(({ job }) => job))).toEqual(new Set([2, 3]));
      world.pass(5_000);
      expect(world.why("backlog")).toMatchObject({
        status: "waiting",
        chain: [{ cause: "slot" }],
        waited: { lock: 1_000, slot: 5_000 },
      });
    });
  });
});

test("steps that waited for locks while they ran get their slots back by priority and turns", () => {
  const world = simulate({ slots: 2 });
  world.submitAll([["blocker", { locks: { node: "all" } }], ...many(20, () => ({}))]);
  const answers = [];
  for (const [token, { job }] of world.assignments) {
    const request = { holder: `step-${job}-${token}`, requestId: `r${job}` };
    if (job > 1)
      answers.push(world.call("holder.acquire", { ...request, locks: { node: [`${job}`] } }));
  }
  world.finish("blocker");
  world.submit("urgent", { priority: -1 });
  world.submit("new", { tag: "new" });
  expect(nextStarts(world, 3)).toEqual(["urgent", "new"]);
  expect(answers.filter((answer) => answer())).toHaveLength(3);
});

describe.each([
  ["defer", DEFERRAL],
  ["fail", FAILURE],
])("jobs that %s for ever", (_, report) => {
  const twoSteps = { steps: [{ op: "work" }, { op: "work" }] };
  test.each([
    ["tagged", (n) => ({ tag: `t${n}` }), { tag: "other" }],
    ["untagged", () => ({}), {}],
    ["untagged, on one lock", () => INST1, {}],
    ["keeping their locks", (n) => ({ tag: `t${n}`, ...own(n), ...twoSteps }), {}],
  ])("leave a fresh job its turn: %s", (_, job, fresh) => {
    const world = simulate();
    world.submitAll(many(4, (n) => ({ ...job(n), attempts: 1_000 })));
    const isFirstOfTwo = () => job(0).steps && [...world.assignments.values()][0].step === 0;
    const again = (name) => (name === "backlog" && !isFirstOfTwo() ? report : undefined);
    nextStarts(world, 20, again);
    world.submit("fresh", fresh);
    expect(nextStarts(world, 5, again)).toContain("fresh");
  });
});

test("an untagged retry does not wait for the whole untagged backlog", () => {
  const world = simulate();
  world.submitAll([["retry", { attempts: 2 }], ...many(100, () => ({}))]);
  expect(nextStarts(world, 2, (name) => (name === "retry" ? FAILURE : undefined))).toContain(
    "retry",
  );
});

test.each(TAKEOVERS)("a retry takes its tag's next turn (takeover: %s)", (from) => {
  const world = simulate();
  world.submitAll([..."abc"].map((tag) => [tag, { tag, attempts: 2 }]));
  world.finish("a", FAILURE);
  world.submit("d", { tag: "d" });
  if (from) world.takeOver(from);
  expect(nextStarts(world, 3)).toEqual(["c", "a", "d"]);
});

test.each([{ tag: "t" }, {}])("a job goes on from step to step in one turn: %o", (tag) => {
  const world = simulate();
  world.submit("steps", { ...tag, steps: [1, 2, 3].map(() => ({ op: "work" })) });
  world.submit("other", { tag: "other" });
  expect(nextStarts(world, 3)).toEqual(["steps", "steps", "other"]);
});

test.each(["before", "after"])(
  "a job that keeps locks is as urgent as one that asks for them %s its step ends",
  (when) => {
    const world = simulate({ slots: 2 });
    world.submit("keeper", { priority: 5, ...INST1, steps: [{ op: "work" }, { op: "work" }] });
    const askUrgently = () => world.submit("urgent", { priority: -5, ...INST1 });
    if (when === "before") askUrgently();
    world.submitAll(many(10, () => ({})));
    world.finish("keeper");
    if (when === "after") {
      expect(world.running()).toEqual(["backlog", "backlog"]);
      askUrgently();
      world.finish("backlog");
    }
    expect(world.running()).toContain("keeper");
  },
);

test.each([0, 1, -1])("a tag keeps its place when its job's priority goes to %i and back", (to) => {
  for (const tag of ["a", undefined]) {
    const world = simulate();
    world.submitAll(["x", tag, "b"].map((tag) => [tag ?? "a", { tag }]));
    for (const priority of [to, 0]) world.call("job.priority", { job: 2, priority });
    expect(nextStarts(world, 2)).toEqual(["a", "b"]);
  }
});

describe.each([
  ["nothing happens", "waiting", () => {}],
  ["its worker leaves", "queued", (world) => world.send(addresses.fromWorker("w", "leave"), {})],
  ["it is paused", "queued", (world) => world.call("filter.add", { rule: { action: "PAUSE" } })],
  ["its worker is stopped", "queued", (world) => world.call("worker.stop", { worker: "w" })],
])("a job waits for a lock with no slot free, and %s", (_, status, happen) => {
  test.each(TAKEOVERS)(`it is ${status} (takeover: %s)`, (from) => {
    const world = simulate({ slots: 2 });
    world.submitAll([
      ["holder", INST1],
      ["it", INST1],
      ["filler", {}],
    ]);
    if (from) world.takeOver(from);
    expect(world.why("it").chain[0].cause).toBe("lock");
    happen(world);
    expect(world.snapshot("it").status).toBe(status);
  });
});

test("a job that lacks only a slot fails if its lock is removed meanwhile", () => {
  const world = simulate({ slots: 2, registered: ["node"] });
  const session = { id: "s", process: { host: "test", pid: 2 } };
  const change = { holder: "h", session, level: "node", names: ["n"], priority: -1 };
  world.call("holder.add", { ...change, requestId: "add" });
  for (const name of ["first", "it"]) world.submit(name, { locks: { node: ["n"] } });
  world.call("queue.configure", { maxRunning: 0 });
  world.finish("first");
  world.call("holder.remove", { ...change, requestId: "remove" });
  expect(world.snapshot("it").error).toMatchObject({ kind: "locks" });
});

test.each(["journal", "checkpoint"])(
  "a job that keeps all the locks it needs still waits for a slot after a takeover from the %s",
  (from) => {
    const world = simulate();
    world.submit("steps", { ...INST1, steps: [{ op: "work" }, { op: "work" }] });
    world.submit("urgent", { priority: -1 });
    world.finish("steps");
    world.takeOver(from);
    expect(world.snapshot("steps").status).toBe("waiting");
    expect(nextStarts(world, 1)).toEqual(["steps"]);
  },
);
