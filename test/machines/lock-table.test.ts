import fc from "fast-check";
import { expect, test } from "vitest";
import { claimsFor } from "../../dist/machines/locking/claims.js";
import { Owner } from "../../dist/machines/locking/lock.js";
import { coversSet, lockSet } from "../../dist/machines/locking/lock-set.js";
import { collision } from "../support/conflicts.mjs";
import { Locking } from "../support/locking.js";
import { holds } from "../support/properties.js";
import { LEVELS, someLocks } from "../support/tiny-locks.js";

const who = fc.constantFrom("p", "q", "r", "s");
const move = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      who,
      locks: someLocks,
      priority: fc.constantFrom(0, 0, -1),
      alone: fc.nat(9).map((n) => n === 0),
    }),
  },
  { weight: 3, arbitrary: fc.record({ release: who }) },
  { weight: 1, arbitrary: fc.record({ withdraw: who }) },
);
const script = fc.array(move, { minLength: 10, maxLength: 60, size: "max" });

function play(moves, { afterMove = () => {}, afterAsking = () => {} } = {}) {
  const world = new Locking();
  for (const { who, locks, release, withdraw, ...terms } of moves) {
    if (release) world.release(release);
    else if (withdraw) world.withdraw(withdraw);
    else if (!world.of(who).wants) {
      const before = structuredClone({ has: world.of(who).has, alone: world.of(who).alone });
      afterAsking(world.ask(who, locks, terms), before, { locks, ...terms });
    }
    afterMove(world);
  }
  return world;
}

test("P3: an exclusive lock has one holder and no sharers, and an exclusive holder is alone", () => {
  const afterMove = (world) => {
    const holders = [...world.owners.values()].filter(({ has }) => has.length > 0);
    for (const one of holders) {
      for (const other of holders.filter((holder) => holder !== one)) {
        expect(one.alone).toBe(false);
        expect(
          one.has.flatMap((a) => other.has.map((b) => collision(a, b))).find(Boolean),
        ).toBeUndefined();
      }
    }
  };
  holds(fc.property(script, (moves) => void play(moves, { afterMove })));
});

test("P3: a request is refused exactly when it needs more at or before a level that is held", () => {
  const afterAsking = ({ outcome }, before, { locks, alone }) => {
    const held = lockSet(...before.has);
    const last = LEVELS.findLastIndex((level) => held.has(level));
    const needsEarlier = LEVELS.slice(0, last + 1).some(
      (level) => !coversSet(held, lockSet({ [level]: locks[level] })),
    );
    const needsGlobal = alone && !before.alone && before.has.length > 0;
    expect(outcome === "out-of-order").toBe(needsEarlier || needsGlobal);
  };
  holds(fc.property(script, (moves) => void play(moves, { afterAsking })));
});

test("P4: there is no deadlock: while anyone waits, someone works, and in the end no lock is left", () => {
  holds(
    fc.property(script, (moves) => {
      const afterMove = (world) =>
        world.waiting.length > 0 && expect(world.working).not.toEqual([]);
      const world = play(moves, { afterMove });
      while (world.working.length > 0) world.release(world.working[0]);
      expect(world.waiting).toEqual([]);
      expect([...world.table.allocation.inUse()]).toEqual([]);
    }),
  );
});

test("waiters go by priority, then arrival, and shared ones pass together", () => {
  const world = new Locking();
  const shared = { first: { shared: ["a"] } };
  world.ask("holder", { first: ["a"] });
  world.ask("reader 1", shared);
  world.ask("reader 2", shared);
  world.ask("writer", { first: ["a"] });
  world.ask("late reader", shared);
  world.ask("urgent", { first: ["a"] }, { priority: -1 });
  const waves = [];
  while (world.working.length > 0) {
    waves.push(world.working);
    for (const name of world.working) world.release(name);
  }
  expect(waves).toEqual([
    ["holder"],
    ["urgent"],
    ["reader 1", "reader 2"],
    ["writer"],
    ["late reader"],
  ]);
});

test("a held lock and its waiter outlast any number of other names", () => {
  const locking = new Locking();
  const only = (name) => ({ first: [name] });
  locking.ask("holder", only("kept"));
  locking.ask("waiter", only("kept"));
  for (let count = 0; count < 40_000; count++) {
    const passer = new Owner("passer");
    const claims = claimsFor(LEVELS, lockSet(only(`name ${count}`)));
    locking.table.request(passer, claims, { priority: 0, order: 0 });
    locking.table.keepOnly(passer, []);
  }
  expect(locking.ask("latecomer", only("kept")).outcome).toBe("blocked");
  locking.release("holder");
  expect(locking.working).toEqual(["waiter"]);
});
