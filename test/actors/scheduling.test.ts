import { expect, test } from "vitest";
import { addresses, FAILURE, simulate } from "../support/world.js";

test("a job that waits for many locks holds none of them", () => {
  const world = simulate({ slots: 3 });
  world.submit("A", { locks: { instance: ["inst4"] } });
  world.submit("B", { locks: { instance: ["inst1", "inst4"] } });
  world.submit("C", { locks: { instance: ["inst1"] } });
  expect(world.running()).toEqual(["A", "C"]);
  expect(world.snapshot("B").status).toBe("waiting");
});

test("with one slot and a thousand jobs of tag A queued, tag B is next", () => {
  const world = simulate({ slots: 1 });
  world.submitAll(Array.from({ length: 1_000 }, () => ["A", { tag: "A" }]));
  world.submit("B", { tag: "B" });
  world.finish("A");
  expect(world.started).toEqual(["A", "B"]);
});

test("untagged jobs together take one turn in the round robin", () => {
  const world = simulate({ slots: 1 });
  world.submitAll(
    ["-", "-", "-", "A", "A", "B", "B"].map((name) => [name, name === "-" ? {} : { tag: name }]),
  );
  while (world.running().length > 0) world.finish(world.running()[0]);
  expect(world.started.join("")).toBe("-AB-AB-");
});

test("a turn comes only when a slot is free, so a later job of better priority goes first", () => {
  const world = simulate({ slots: 1 });
  world.submit("busy");
  world.submit("early", { tag: "t" });
  world.submit("urgent", { tag: "t", priority: -1 });
  world.finish("busy");
  expect(world.running()).toEqual(["urgent"]);
});

test("a job that waits for locks occupies no slot, and goes before later jobs but not urgent ones", () => {
  const world = simulate({ slots: 2 });
  world.submit("holder", { locks: { node: ["n"] } });
  world.submit("waiter", { locks: { node: ["n"] } });
  world.submit("free");
  world.submit("later");
  world.submit("urgent", { priority: -20 });
  expect(world.running()).toEqual(["holder", "free"]);
  for (const name of ["holder", "urgent", "waiter"]) world.finish(name);
  expect(world.started.slice(2)).toEqual(["urgent", "waiter", "later"]);
});

test("a job that no worker can run takes no locks, and holds up no other tag", () => {
  const world = simulate({ slots: 1 });
  world.submit("orphan", { op: "unoffered", locks: { node: ["n"] } });
  world.submit("other", { locks: { node: ["n"] } });
  expect(world.running()).toEqual(["other"]);
});

test("an inspector sees every actor, and one that throws fails no job", () => {
  const seen = new Set();
  const inspect = ({ actorRef }) => {
    seen.add(actorRef.id);
    throw new Error("boom");
  };
  const world = simulate({ inspect });
  world.submitAll(["first", "next"].map((name) => [name, { tag: "t", locks: { node: ["n"] } }]));
  world.finish("first");
  expect(world.snapshot("first").status).toBe("success");
  expect(world.running()).toEqual(["next"]);
  expect([...seen].sort()).toEqual(["job.1", "job.2", "lock.node/n", "worker.w"]);
});

test("a new supervisor keeps tags, locks and the rotation as they were", () => {
  const world = simulate({ slots: 2 });
  world.submit("long", { tag: "L", locks: { node: ["n"] } });
  world.submitAll(["A", "A", "B", "C"].map((tag) => [tag, { tag }]));
  world.submit("same tag", { tag: "L" });
  world.submit("same lock", { locks: { node: ["n"] }, priority: -1 });
  world.finish("A");
  world.takeOver();
  for (const name of ["B", "C", "A"]) world.finish(name);
  expect(world.running()).toEqual(["long"]);
  world.finish("long");
  expect(world.running()).toEqual(["same lock", "same tag"]);
});

test("P6: the reports of an attempt that is over are refused", () => {
  const world = simulate();
  world.submit("job", { attempts: 2 });
  const first = world.finish("job", FAILURE);
  expect(world.report({ ...first, type: "success", result: "stale" })).toEqual({
    refused: [first.token],
  });
  const second = world.finish("job", { type: "success", result: "fresh" });
  expect(second.token).toBeGreaterThan(first.token);
  expect(world.snapshot("job").steps).toMatchObject([{ result: "fresh", attempts: 2 }]);
});

test("a report that comes twice logs its line once", () => {
  const world = simulate();
  world.submit("job");
  const [{ job, token }] = world.assignments.values();
  for (const line of [1, 1, 2, 1])
    world.report({ job, token, type: "log", line, text: `line ${line}` });
  expect(world.snapshot("job").log.map(({ text }) => text)).toEqual(["line 1", "line 2"]);
});

test("a job is replaced in the very moment in which it goes back for more locks", () => {
  const world = simulate();
  world.submit("old", { tag: "t", coalesce: "latest" });
  world.together(() => {
    world.finish("old", { type: "needs-locks", locks: { node: ["n"] } });
    world.submit("new", { tag: "t", coalesce: "latest" });
  });
  expect(world.snapshot("old")).toMatchObject({
    status: "canceled",
    error: { kind: "superseded" },
  });
  expect(world.running()).toEqual(["new"]);
});

test.each(["journal", "checkpoint"])(
  "P2: a takeover from the %s knows of a turn whose job is archived",
  (source) => {
    const world = simulate({ archive: { afterMs: Infinity, keepFinished: 0 } });
    world.submit("A1", { tag: "A" });
    world.submit("A2", { tag: "A" });
    world.submit("B", { tag: "B" });
    world.submit("urgent", { priority: -1 });
    world.finish("A1");
    expect(world.archived).toEqual([1]);
    world.takeOver(source);
    for (const name of ["urgent", "B", "A2"]) world.finish(name);
    expect(world.started).toEqual(["A1", "urgent", "B", "A2"]);
    expect(world.supervisor.records.archivedTurns.size).toBe(0);
  },
);

test("a worker whose event loop is blocked gets no new step until it is heard from again", () => {
  const world = simulate({ slots: 3 });
  world.submit("blocker");
  world.send(addresses.pulse("w"), {});
  world.submit("next");
  expect(world.running()).toEqual(["blocker"]);
  expect(world.why("next").chain).toMatchObject([{ cause: "slot" }]);
  world.finish("blocker");
  expect(world.running()).toEqual(["next"]);
});
