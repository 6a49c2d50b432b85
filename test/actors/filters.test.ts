import { expect, test } from "vitest";
import { SWEPT_PER_PASS } from "../../dist/actors/services/filters.js";
import { addresses, INST1, simulate } from "../support/world.js";
import { addRule, many, removeRule, TWO_STEPS } from "./rules.js";

const tagged = (tag) => [["tag", ["=", "tag", tag]]];

test("rules go by priority, watermark and id, and the first that matches and decides applies", () => {
  const world = simulate({ slots: 9 });
  addRule(world, { id: "last", priority: 2, action: "REJECT" });
  addRule(world, { id: "z", priority: 1, action: "ACCEPT", predicates: tagged("go") });
  addRule(world, { id: "y", priority: 1, action: "CONTINUE" });
  world.submit("accepted", { tag: "go" });
  addRule(world, { id: "a", priority: 1, action: "PAUSE", predicates: [["tag", ["?", "tag"]]] });
  const rules = world.call("filter.list", {})().result;
  expect(rules.map(({ id, watermark }) => `${id}@${watermark}`)).toEqual([
    "y@0",
    "z@0",
    "a@1",
    "last@0",
  ]);
  world.finish("accepted");
  world.submit("accepted too", { tag: "go" });
  world.submit("paused", { tag: "other" });
  expect(world.submit("refused")).toBeUndefined();
  expect(world.running()).toEqual(["accepted too"]);
});

const SUBJECT = {
  tag: "customer-17",
  reason: [{ source: "cron", text: "nightly", at: 5 }],
  steps: [
    { op: "work", args: { size: 10, disks: ["a", "b"], none: [], to: { host: "n1" }, op: "x" } },
    { op: "backup", reason: "second" },
  ],
};

test.each([
  [true, "op", ["=", "op", "backup"]],
  [false, "op", ["=", "op", "restore"]],
  [true, "op", ["=", "args.op", "x"]],
  [true, "op", ["=", "to.host", "n1"]],
  [false, "op", ["&", ["=", "op", "backup"], ["=", "size", 10]]],
  [true, "op", ["&", ["=", "op", "work"], ["=", "size", 10]]],
  [true, "op", ["|", ["=", "op", "restore"], ["=", "size", 10]]],
  [false, "op", ["|"]],
  [true, "op", ["?", "disks"]],
  [false, "op", ["?", "none"]],
  [false, "op", ["?", "constructor"]],
  [true, "op", ["=[]", "disks", "b"]],
  [false, "op", ["=[]", "disks", "c"]],
  [false, "op", ["<", "size", 10]],
  [true, "op", ["<=", "size", 10]],
  [false, "op", [">", "size", 10]],
  [true, "op", [">=", "size", 10]],
  [false, "op", [">=", "size", "1"]],
  [false, "tag", ["!=", "tag", "customer-17"]],
  [true, "tag", ["!", ["=", "tag", null]]],
  [true, "tag", ["=~", "tag", "mer-\\d+$"]],
  [false, "tag", ["=~", "tag", "^mer"]],
  [true, "tag", ["<", "tag", "d"]],
  [true, "reason", ["&", ["=", "source", "cron"], ["=", "reason", "nightly"], ["=", "at", 5]]],
  [true, "reason", ["=", "text", "second"]],
  [false, "reason", ["&", ["=", "source", "cron"], ["=", "text", "second"]]],
  [true, "jobid", [">", "id", "watermark"]],
  [false, "jobid", ["<=", "id", "watermark"]],
  [true, "jobid", ["=", "id", 1]],
])("a predicate matches: %s, for %s %j", (matches, kind, query) => {
  const world = simulate();
  expect(addRule(world, { action: "PAUSE", predicates: [[kind, query]] }).success).toBe(true);
  world.submit("it", SUBJECT);
  expect(world.running()).toEqual(matches ? [] : ["it"]);
});

test("a rule applies only if all its predicates match", () => {
  const world = simulate({ slots: 2 });
  addRule(world, { action: "PAUSE", predicates: [...tagged("t"), ["op", ["?", "big"]]] });
  world.submit("tag only", { tag: "t" });
  world.submit("both", { tag: "t", args: { big: true } });
  world.finish("tag only");
  expect(world.started).toEqual(["tag only"]);
});

test("a pattern that would backtrack for ever is answered", () => {
  const world = simulate();
  addRule(world, { action: "PAUSE", predicates: [["tag", ["=~", "tag", "^(a+)+$"]]] });
  world.submit("matches", { tag: "a".repeat(1_000) });
  world.submit("differs", { tag: `${"a".repeat(1_000)}!` });
  expect(world.running()).toEqual(["differs"]);
});

test.each([
  ["[ab]*a[ab]{480}[cd]", false],
  ["a[ab]{30}c", false],
  ["a.{20}$", false],
  ["^a[ab]{30}c", true],
  ["(?i)^customer-\\d+$", true],
  ["[0-9a-f]{64}", true],
  ["\\b(backup|restore)\\b.*\\pL{3}", true],
  ["\\w+@\\w+\\.(com|org)", true],
])("a pattern is taken only if its automaton is small: %s, %s", (pattern, isTaken) => {
  const rule = { action: "PAUSE", predicates: [["tag", ["=~", "tag", pattern]]] };
  const { success, result } = addRule(simulate(), rule);
  expect(success).toBe(isTaken);
  if (!isTaken) expect(result.message).toContain("shorten its counted repeats");
});

test("a pause lets the running step finish, and holds the next without its locks but with its tag", () => {
  const world = simulate({ slots: 3 });
  const step = { op: "work", ...INST1 };
  world.submit("paused", { tag: "t", reason: "x", steps: [step, step] });
  world.submit("same tag", { tag: "t" });
  addRule(world, { action: "PAUSE", predicates: [["reason", ["=", "text", "x"]]] });
  world.finish("paused");
  world.submit("same lock", INST1);
  expect(world.running()).toEqual(["same lock"]);
  expect(world.snapshot("paused")).toMatchObject({
    status: "queued",
    steps: [{ status: "success" }, { status: "queued" }],
  });
  world.finish("same lock");
  removeRule(world);
  expect(world.running()).toEqual(["paused"]);
});

test("a job that is midway under its own locks runs on through a pause", () => {
  const world = simulate();
  world.submit("midway", { ...INST1, ...TWO_STEPS });
  addRule(world, { action: "PAUSE" });
  world.finish("midway");
  world.finish("midway");
  expect(world.snapshot("midway").status).toBe("success");
});

test("a pause binds a job that already waits for its locks", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["holder", "waiter"]) world.submit(name, INST1);
  addRule(world, { action: "PAUSE" });
  world.finish("holder");
  expect([world.running(), world.snapshot("waiter").status]).toEqual([[], "queued"]);
  removeRule(world);
  expect(world.running()).toEqual(["waiter"]);
});

test("a change of rules leaves alone the waiting jobs that no rule holds back", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["holder", "waiter"]) world.submit(name, INST1);
  world.pass(5_000);
  addRule(world, { action: "PAUSE", predicates: tagged("other") });
  const { waiters } = world.call("lock.snapshot", { level: "instance", name: "inst1" })().result;
  expect(waiters).toMatchObject([{ job: 2, forMs: 5_000 }]);
});

test("a change of rules is swept in slices, and nothing starts under the old rules meanwhile", () => {
  const world = simulate({ slots: 2 });
  const count = 2.5 * SWEPT_PER_PASS;
  world.submit("holder", INST1);
  world.submitAll(many(count, { locks: { instance: { shared: ["inst1"] } } }));
  const [{ job, token }] = world.assignments.values();
  world.deliver(addresses.api("filter.add"), { rule: { action: "PAUSE" } });
  world.deliver(addresses.fromWorker("w", "report"), {
    reports: [{ type: "success", job, token }],
  });
  const sentBack = [];
  do sentBack.push(world.onePass().filter(({ type }) => type === "job.queued").length);
  while (world.supervisor.idleForMs === 0);
  expect(Math.max(...sentBack)).toBeLessThanOrEqual(SWEPT_PER_PASS);
  expect(world.call("queue.status", {})().result.jobs).toMatchObject({ queued: count, waiting: 0 });
  expect(world.started).toEqual(["holder"]);
  expect(world.call("lock.list", {})().result).toEqual([]);
});

test("a rejection cancels the jobs that have not started, and lets the others finish", () => {
  const world = simulate({ slots: 2 });
  world.submit("started", { ...INST1, ...TWO_STEPS });
  world.submit("waiting", INST1);
  world.submit("delayed", { delayMs: 1_000 });
  addRule(world, { action: "REJECT", reason: "maintenance" });
  for (const name of ["waiting", "delayed"]) {
    expect(world.snapshot(name)).toMatchObject({
      status: "canceled",
      error: { kind: "rejected", message: 'rejected by filter "r" (maintenance)' },
    });
  }
  world.finish("started");
  world.finish("started");
  expect(world.snapshot("started").status).toBe("success");
});

test("a rejection also ends a job that was on a worker only to learn which locks it needs", () => {
  const world = simulate();
  world.submit("it");
  addRule(world, { action: "REJECT" });
  world.finish("it", { type: "needs-locks", ...INST1 });
  expect(world.snapshot("it")).toMatchObject({ status: "canceled", error: { kind: "rejected" } });
});

test("a new supervisor finishes the rejections that the last one began", () => {
  const world = simulate({ slots: 0 });
  const count = 1.5 * SWEPT_PER_PASS;
  world.submitAll(many(count));
  world.deliver(addresses.api("filter.add"), { rule: { action: "REJECT" } });
  const canceled = world.onePass().filter(({ type }) => type === "job.canceled");
  expect(canceled).toHaveLength(SWEPT_PER_PASS);
  world.takeOver();
  expect(world.call("queue.status", {})().result.jobs.canceled).toBe(count);
});

test("the override passes a drain but no rejection, and follow-ups pass a drain", () => {
  const world = simulate();
  const submit = () => world.call("submit", { jobs: [{ op: "x" }], overrideDrain: true })().result;
  world.submit("parent");
  world.call("queue.configure", { drained: true });
  world.finish("parent", { type: "success", followUps: [{ op: "work" }] });
  expect(submit()).toEqual([3]);
  addRule(world, { action: "REJECT" });
  expect(submit()).toMatchObject({ code: "rejected" });
  expect(world.call("job.retry", { job: 3 })().result).toMatchObject({ code: "drained" });
});
