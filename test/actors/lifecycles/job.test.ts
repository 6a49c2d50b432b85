/** A job's chart, but for its attempts. */

import { expect, test } from "vitest";
import { FAILURE, INST1, TAKEOVERS } from "../../support/world.js";
import { NODE, scene, TWO_STEPS } from "./scene.js";

const LIMITED = { reason: "rate-limit:1:x" };

test.each(TAKEOVERS)("a job goes through every wait to its success (takeover: %s)", (from) => {
  const world = scene({ slots: 3 });
  const path = [];
  const then = (act) => {
    act();
    if (from) world.takeOver(from);
    path.push(world.at("it"));
  };
  world.submitAll([
    ["parent", {}],
    ["sibling", { tag: "t" }],
    ["holder", NODE],
  ]);
  then(() => world.submit("it", { dependsOn: [1], delayMs: 1_000, tag: "t", ...NODE }));
  then(() => world.end("parent"));
  then(() => world.pass(1_000));
  then(() => world.end("sibling"));
  world.limitTo(0);
  then(() => world.end("holder"));
  then(() => world.limitTo(null));
  then(() => world.end("it"));
  expect(path).toEqual([
    "queued blocked.dependencies",
    "queued blocked.delay",
    "queued inLine",
    "waiting locking.waiting",
    "waiting locking.ready",
    "running running.working",
    "success success",
  ]);
  expect(world.typesOf("it")).toEqual(["job.queued", "job.waiting", "job.running", "job.success"]);
});

test.each([
  ["blocked.dependencies", { dependsOn: [1] }],
  ["blocked.delay", { delayMs: 1_000 }],
  ["inLine", { tag: "t" }],
  ["locking.waiting", NODE],
])("a cancel in %s ends it at once", (state, job) => {
  const world = scene();
  world.submit("first", { tag: "t", ...NODE });
  world.submit("it", job);
  expect(world.at("it")).toContain(state);
  world.cancel("it");
  expect(world.at("it")).toBe("canceled canceled");
  expect(world.call("lock.list", {})().result).toMatchObject([{ waiterCount: 0 }]);
});

test.each([
  ["success", (world) => world.end("parent"), "running"],
  ["error", (world) => world.end("parent", FAILURE), "error"],
  ["cancel", (world) => world.cancel("parent", { kill: true, graceMs: 0 }), "canceled"],
])("a dependency's %s decides its dependents, early and late", (_, end, status) => {
  const world = scene();
  const parent = world.submit("parent");
  world.submit("early", { dependsOn: [parent] });
  end(world);
  world.submit("late", { dependsOn: [parent] });
  expect(["early", "late"].map((name) => world.snapshot(name).status)).toEqual([status, status]);
});

test("a job that ends while its dependency goes on is not kept for it", () => {
  const world = scene();
  world.submit("it", { dependsOn: [world.submit("parent")] });
  world.cancel("it");
  expect(world.at("parent")).toBe("running running.working");
});

test("a new priority moves a job in its line, and among a lock's waiters", () => {
  const world = scene();
  world.submitAll(["holder", "early", "late"].map((name) => [name, NODE]));
  world.submitAll(["filler", "next", "last"].map((name) => [name, {}]));
  for (const name of ["late", "last"])
    world.call("job.priority", { job: world.idOf(name), priority: -1 });
  for (const name of ["holder", "filler"]) world.end(name);
  expect(world.running()).toEqual(["late", "last"]);
});

test("a job whose reserved lock goes to a better one waits again, and leaves its place for a slot", () => {
  const world = scene();
  for (const name of ["first", "it", "canceled"]) world.submit(name, NODE);
  world.limitTo(0);
  world.end("first");
  const urgent = world.holderAsks("h", NODE.locks, { priority: -1 });
  world.limitTo(1);
  expect(world.at("it")).toBe("waiting locking.waiting");
  urgent.release();
  world.limitTo(0);
  world.end("it");
  expect(world.at("canceled")).toBe("waiting locking.ready");
  world.cancel("canceled");
  world.limitTo(1);
});

test("a job that asks for a lock that is not there fails", () => {
  const world = scene({ registered: ["node"] });
  world.submit("it", { ...NODE, delayMs: 1 });
  world.pass(1);
  expect(world.snapshot("it").error.kind).toBe("locks");
});

test("untagged jobs take one turn between them", () => {
  const world = scene({ slots: 1 });
  world.submitAll([
    ["first", {}],
    ["second", {}],
    ["tagged", { tag: "t" }],
  ]);
  world.end("first");
  expect(world.running()).toEqual(["tagged"]);
});

test("a job has its place under a limit from its turn to its end, but not between steps", () => {
  const world = scene({ slots: 3 });
  world.submit("holder", NODE);
  world.submit("first", { ...LIMITED, ...NODE, attempts: 2, backoffMs: 1_000 });
  for (const name of ["second", "third"]) world.submit(name, LIMITED);
  expect(world.running()).toEqual(["holder"]);
  world.end("holder");
  world.end("first", FAILURE);
  expect([world.at("first"), ...world.running()]).toEqual(["queued backoff", "second"]);
  world.end("second");
  expect(world.running()).toEqual(["third"]);
});

test("a throttle counts a start, and takes back one that only asked for more locks", () => {
  const world = scene();
  world.setRule(["THROTTLE", 1, 1_000]);
  for (const name of ["first", "second"]) world.submit(name);
  world.end("first", { type: "needs-locks", ...NODE });
  expect(world.started).toEqual(["first", "first"]);
  world.end("first");
  expect(world.running()).toEqual([]);
  world.pass(1_000);
  expect(world.running()).toEqual(["second"]);
  world.pass(1_000);
  world.call("filter.remove", { id: "rule" });
  world.pass(1_000);
});

test("a new rule sends back a job that waits for locks, and counts those that hold them", () => {
  const world = scene({ slots: 3 });
  world.submit("running", NODE);
  world.submit("waiting", NODE);
  world.setRule(["RATE_LIMIT", 1]);
  expect(world.at("waiting")).toBe("queued resuming.queued");
  world.submit("other");
  expect(world.running()).toEqual(["running"]);
});

test("a job that waits for locks gives up its place under a rule that is no longer its own", () => {
  const world = scene();
  world.holderAsks("h", NODE.locks);
  world.setRule(["RATE_LIMIT", 1]);
  world.submit("waiting", NODE);
  const predicates = [["tag", ["=", "tag", "t"]]];
  world.call("filter.replace", { rule: { id: "rule", predicates, action: ["RATE_LIMIT", 1] } });
  world.submit("other", { tag: "t" });
  expect([world.at("waiting"), ...world.running()]).toEqual(["waiting locking.waiting", "other"]);
});

test.each([
  ["resuming.holding", { op: "rare" }],
  ["locking.waiting", { op: "work", ...NODE }],
])("a new rate limit counts a job that keeps its locks in %s", (state, step) => {
  const world = scene();
  world.holderAsks("h", NODE.locks);
  world.submit("it", { ...INST1, steps: [{ op: "work" }, step] });
  world.end("it");
  expect(world.at("it")).toBe(`waiting ${state}`);
  world.setRule(["RATE_LIMIT", 1]);
  world.submit("other");
  expect(world.running()).toEqual([]);
});

test("a job whose operation nobody offers any more gives up its wait for locks", () => {
  const world = scene();
  world.holderAsks("h", NODE.locks);
  world.submit("bare", NODE);
  world.submit("keeping", { ...INST1, steps: [{ op: "work" }, { op: "work", ...NODE }] });
  world.end("keeping");
  world.call("worker.stop", { worker: "w" });
  expect(["bare", "keeping"].map(world.at)).toEqual([
    "queued resuming.queued",
    "waiting resuming.holding",
  ]);
  expect(world.call("lock.snapshot", { level: "node", name: "n" })().result.waiters).toEqual([]);
});

test.each([
  [{}, "queued resuming.queued", ["job.queued", "job.running"]],
  [INST1, "waiting resuming.holding", ["job.waiting", "job.running"]],
])("between steps, a job with %j shows a wait only if it has one", (job, at, types) => {
  const world = scene();
  world.submit("it", { ...job, steps: [1, 2, 3].map(() => ({ op: "work", ...NODE })) });
  world.end("it");
  world.limitTo(0);
  world.end("it");
  expect(world.at("it")).toBe(at);
  expect(world.call("lock.list", {})().result).toHaveLength(job.locks ? 1 : 0);
  world.limitTo(null);
  expect(world.typesOf("it").slice(2)).toEqual([
    "step.success",
    "step.running",
    "step.success",
    ...types,
  ]);
});

test("a job that is canceled between its steps leaves the rotation", () => {
  const world = scene();
  world.submit("it", TWO_STEPS);
  world.limitTo(0);
  world.end("it");
  world.cancel("it");
  world.limitTo(null);
  expect(world.running()).toEqual([]);
});

test("a job that keeps locks gets the slot that an urgent waiter for them would get", () => {
  const world = scene({ slots: 1 });
  world.submit("it", { ...NODE, ...TWO_STEPS, priority: 1 });
  for (const name of ["first", "second"]) world.submit(name);
  world.end("it");
  world.holderAsks("h", NODE.locks, { priority: -1 });
  world.end("first");
  expect(world.running()).toEqual(["it"]);
});

test("a state can be waited for, though its change is no event", () => {
  const world = scene({ slots: 0 });
  const job = world.submit("it", { delayMs: 1_000 });
  const previous = { state: "blocked.delay" };
  const change = world.call("job.changes", { job, fields: ["state"], previous });
  world.pass(1_000);
  expect(change().result.fields).toEqual({ state: "inLine" });
});

test.each([undefined, FAILURE])("those who watch a job hear of its end, %j", (report) => {
  const world = scene();
  const jobs = ["reported", "canceled"].map((name) => world.submit(name, { tag: "t" }));
  world.call("job.watch", { inbox: "_INBOX.ends", jobs });
  world.together(() => {
    world.cancel("canceled");
    world.end("reported", report);
  });
  expect(world.replies.get("_INBOX.ends").ended.map(({ job }) => job)).toEqual([2, 1]);
});

test("the queue's status counts the jobs in each state, and the arrows that they followed", () => {
  const world = scene({ slots: 1 });
  world.submitAll(["a", "b", "c"].map((name) => [name, {}]));
  expect(world.call("queue.status", {})().result.charts).toBeUndefined();
  const { counts, arrows } = world.call("queue.status", { charts: true })().result.charts.job;
  expect(counts).toEqual({ inLine: 2, "underway.attempt.running.working": 1 });
  expect(arrows).toMatchObject({ submitted: { inLine: 3 }, inLine: { underway: 1 } });
});
