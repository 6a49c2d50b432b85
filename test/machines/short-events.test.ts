import fc from "fast-check";
import { expect, test } from "vitest";
import { fold, unfold } from "../../dist/machines/state/short-events.js";
import { holds } from "../support/properties.js";
import { LEVELS, someLocks } from "../support/tiny-locks.js";
import { simulate } from "../support/world.js";

test("the events of any jobs with locks unfold to what was folded", () => {
  holds(
    fc.property(fc.array(someLocks, { minLength: 1 }), (requests) => {
      const world = simulate({ slots: 3, levels: LEVELS });
      world.submitAll(requests.map((locks) => ["job", { locks }]));
      while (world.running().length > 0) {
        world.pass(1);
        world.finish("job");
      }
      expect(unfold(JSON.parse(JSON.stringify(fold(world.events))))).toEqual(world.events);
    }),
    100,
  );
});

test("a run of one job's lock events is one record, and a lone one stays as it is", () => {
  const world = simulate({ slots: 2 });
  world.submit("two", { locks: { instance: ["a"], node: { shared: ["n"] } } });
  world.submit("one", { locks: { instance: ["b"] } });
  expect(fold(world.events).filter(({ type }) => type.startsWith("lock"))).toMatchObject([
    {
      type: "locks",
      job: 1,
      moves: [
        ["take", "instance", "a"],
        ["share", "node", "n"],
      ],
    },
    { type: "lock.exclusive", job: 2, name: "b" },
  ]);
});
