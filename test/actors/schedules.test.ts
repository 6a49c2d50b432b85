import { expect, test } from "vitest";
import { MAX_SCHEDULES } from "../../dist/machines/limits.js";
import { simulate } from "../support/world.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

function scheduled(schedule, time = "2030-01-01T00:30Z") {
  const world = simulate({ slots: 99, now: Date.parse(time) });
  const set = { name: "s", cron: "0 * * * *", job: { op: "work" }, ...schedule };
  return { world, answer: world.call("schedule.set", { schedule: set })() };
}

function passMinutes(world, minutes) {
  for (let passed = 0; passed < minutes; passed += 5) world.pass(5 * MINUTE);
}

/** When the schedule submitted jobs, as day and time in UTC. */
const runs = (world) =>
  world.events.filter(({ spec }) => spec).map(({ at }) => new Date(at).toISOString().slice(8, 16));

test("a schedule submits its job on time, names itself in the trail, and stops when removed", () => {
  const { world, answer } = scheduled({ job: { op: "work", tag: "t", reason: "tidy" } });
  expect(answer.result.nextAt).toBe(Date.parse("2030-01-01T01:00Z"));
  world.pass(30 * MINUTE - 1);
  expect(runs(world)).toEqual([]);
  world.pass(1);
  expect(world.call("job.snapshot", { job: 1 })().result).toMatchObject({
    status: "running",
    tag: "t",
    reason: [{ text: "tidy" }, { source: "interlock:schedule", text: "s" }],
  });
  world.finish(undefined);
  world.call("schedule.remove", { name: "s" });
  passMinutes(world, 120);
  expect(runs(world)).toEqual(["01T01:00"]);
});

test("setting a schedule again replaces it", () => {
  const { world } = scheduled({});
  world.call("schedule.set", { schedule: { name: "s", cron: "15 2 * * *", job: { op: "work" } } });
  passMinutes(world, 180);
  expect(runs(world)).toEqual(["01T02:15"]);
});

test.each([
  [
    "keeps local time when summer begins",
    "0 9 * * *",
    "03-30",
    ["30T08:00", "31T07:00", "01T07:00"],
  ],
  [
    "runs a skipped time as the clocks change",
    "30 2 * * *",
    "03-30",
    ["30T01:30", "31T01:00", "01T00:30"],
  ],
  ["runs a repeated time once", "30 2 * * *", "10-26", ["26T00:30", "27T00:30", "28T01:30"]],
])("a schedule in Oslo %s", (_, cron, day, expected) => {
  const schedule = { cron, timeZone: "Europe/Oslo", overlap: "allow" };
  const { world } = scheduled(schedule, `2030-${day}T00:00Z`);
  passMinutes(world, 3 * 24 * 60);
  expect(runs(world)).toEqual(expected);
});

test.each(["00:10", "00:50", "01:10", "01:50"])(
  "set at %s UTC in the hour that Oslo has twice, a schedule's next run is in the future",
  (time) => {
    const schedule = { cron: "*/15 * * * *", timeZone: "Europe/Oslo" };
    const { world, answer } = scheduled(schedule, `2030-10-27T${time}Z`);
    expect(answer.result.nextAt).toBeGreaterThan(world.now);
  },
);

test.each([
  [undefined, ["01T01:00", "01T03:00"]],
  ["allow", ["01T01:00", "01T02:00", "01T03:00"]],
])("with overlap: %s, a run that is due before the last has ended", (overlap, expected) => {
  const { world } = scheduled({ overlap });
  passMinutes(world, 60);
  world.takeOver("checkpoint");
  passMinutes(world, 60);
  world.finish(undefined);
  passMinutes(world, 60);
  expect(runs(world)).toEqual(expected);
  expect(world.events.flatMap(({ skipped }) => skipped ?? [])).toEqual(
    overlap ? [] : ["job 1 has not ended"],
  );
});

for (const from of ["journal", "checkpoint"]) {
  test.each([
    [undefined, ["01T05:30", "01T06:00"]],
    ["skip", ["01T06:00"]],
  ])(`with missed: %s, five runs pass before a takeover from the ${from}`, (missed, expected) => {
    const { world } = scheduled({ missed, overlap: "allow" });
    world.now += 5 * HOUR;
    world.takeOver(from);
    world.takeOver(from);
    passMinutes(world, 60);
    expect(runs(world)).toEqual(expected);
  });
}

test("a run that the queue refuses is skipped with the cause, and the schedule goes on", () => {
  const { world } = scheduled({});
  world.call("queue.configure", { drained: true });
  passMinutes(world, 60);
  world.call("queue.configure", { drained: false });
  passMinutes(world, 60);
  expect(world.events.filter(({ type }) => type === "schedule.due")).toMatchObject([
    { skipped: expect.stringContaining("drained") },
    { submitted: 1 },
  ]);
});

test.each([
  [{ cron: "61 * * * *" }, /^cron: .*61/],
  [{ cron: "hourly" }, /^cron: /],
  [{ cron: "0 0 30 2 *" }, /names no time in the future/],
  [{ timeZone: "Europe/Olso" }, /^timeZone: "Europe\/Olso" is unknown/],
  [{ job: { op: "work", tga: "t" } }, /^job: unknown field "tga"/],
  [{ job: undefined }, /job: /],
  [{ job: { op: "work", dependsOn: [-1] } }, /^job.dependsOn: /],
  [{ job: { op: "work", dependsOn: [99] } }, /^job.dependsOn: /],
  [{ job: { op: "work", key: "k" } }, /^job.key: would make every later run/],
])("the schedule %j is refused", (schedule, message) => {
  const { world, answer } = scheduled(schedule);
  expect(answer).toMatchObject({
    success: false,
    result: { message: expect.stringMatching(message) },
  });
  expect(world.call("schedule.list", {})().result).toEqual([]);
});

test("at the limit of schedules, one can be replaced and none added", () => {
  const world = simulate();
  const set = (name) =>
    world.call("schedule.set", { schedule: { name, cron: "0 * * * *", job: { op: "work" } } })();
  for (let count = 1; count <= MAX_SCHEDULES; count++) set(`s${count}`);
  expect(set("s1").success).toBe(true);
  expect(set("another").result.message).toBe("there are 10000 schedules, which is the limit");
});

const stallOf = (world) => world.call("schedule.list", {})().result[0].stalled;

test("a schedule is stalled while nobody offers its last run's operation, and goes on after a cancel", () => {
  const { world } = scheduled({ job: { op: "gone" } });
  expect(stallOf(world)).toBeUndefined();
  passMinutes(world, 90);
  world.takeOver();
  const text = 'job 1 waits for a worker that offers the operation "gone"';
  expect(stallOf(world)).toEqual({ job: 1, op: "gone", text });
  expect(world.events.findLast(({ skipped }) => skipped).stalled).toEqual(stallOf(world));
  world.call("job.cancel", { job: 1 });
  expect(stallOf(world)).toBeUndefined();
  passMinutes(world, 60);
  expect(runs(world)).toEqual(["01T01:00", "01T03:00"]);
});

test("a run behind a job that nobody offers stalls its schedule, and one that is merely slow does not", () => {
  const { world } = scheduled({ job: { op: "work", tag: "t" } });
  passMinutes(world, 90);
  expect(stallOf(world)).toBeUndefined();
  world.finish(undefined);
  world.submit("ahead", { steps: [{ op: "work" }, { op: "gone" }], tag: "t" });
  world.finish("ahead");
  passMinutes(world, 60);
  expect(stallOf(world)).toMatchObject({ job: 3, op: "gone" });
});

test("a scheduled job's nulls count as absent, and are not stored", () => {
  const { answer } = scheduled({ job: { op: "work", key: null, dependsOn: null, locks: null } });
  expect(answer.result.job).toEqual({ op: "work" });
});
