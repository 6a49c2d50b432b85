import { expect, test } from "vitest";
import { simulate, TAKEOVERS } from "../support/world.js";
import { expectAfter } from "./timing.js";

test.each(TAKEOVERS)("jobs are archived by the time since they ended (takeover: %s)", (from) => {
  const world = simulate({ slots: 3, archive: { afterMs: 100_000, keepFinished: Infinity } });
  for (const name of ["late", "early", "unfinished"]) world.submit(name);
  world.finish("early");
  world.pass(50_000);
  world.finish("late");
  expect(world.supervisor.idleForMs).toBeLessThanOrEqual(52_000);
  expectAfter(world, 52_000, from, () => world.archived, [2]);
  expectAfter(world, 50_000, from, () => world.archived, [2, 1]);
  world.takeOver(from);
  expect([...world.supervisor.records.jobs.values()].map(({ id }) => id)).toEqual([3]);
});

test("beyond the count, those that ended first are archived", () => {
  const world = simulate({ slots: 5, archive: { afterMs: Infinity, keepFinished: 2 } });
  for (const name of "abcde") world.submit(name);
  for (const name of "ecabd") world.finish(name);
  expect(world.archived).toEqual([5, 3, 1]);
});

test("archiving by hand goes by the time since the end, and listing by the time since submission", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["old", "long"]) world.submit(name);
  world.finish("old");
  world.pass(10_000);
  world.finish("long");
  world.submit("new");
  const list = (query) => world.call("job.list", { ...query, fields: ["id"] })().result.jobs;
  expect(list({ olderThanMs: 5_000 })).toEqual([{ id: 1 }, { id: 2 }]);
  expect(list({ newerThanMs: 5_000 })).toEqual([{ id: 3 }]);
  expect(world.call("job.archive", { olderThanMs: 5_000 })().result).toEqual({ archived: 1 });
  expect(world.archived).toEqual([1]);
});

test("jobs archived by hand leave memory also behind an older job that stays", () => {
  const world = simulate();
  const ids = world.submitAll(Array.from({ length: 10 }, (_, n) => [n, {}]));
  for (const job of ids) world.finish(world.names.get(job));
  world.call("job.archive", { jobs: ids.slice(1) });
  expect(world.supervisor.services.archiving.finished.map(({ id }) => id)).toEqual([1]);
});

test("a follow-up that depends on an archived job fails its step, and says so", () => {
  const world = simulate({ archive: { afterMs: Infinity, keepFinished: 1 } });
  for (const name of ["archived", "kept"]) {
    world.submit(name);
    world.finish(name);
  }
  world.submit("parent");
  world.finish("parent", { type: "success", followUps: [{ op: "work", dependsOn: [1] }] });
  expect(world.snapshot("parent").error.message).toContain("job 1 is archived");
});
