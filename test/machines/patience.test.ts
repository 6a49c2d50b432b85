/** When a waiter holds others back, and what a release costs. */

import fc from "fast-check";
import { expect, test } from "vitest";
import { MISSES_IN_LONG_LINE, SHORT_LINE } from "../../dist/machines/locking/lines.js";
import { PATIENCE, RESERVATION_TERMS_MS } from "../../dist/machines/locking/patience.js";
import { Random } from "../simulator/random.mjs";
import { Locking } from "../support/locking.js";
import { holds } from "../support/properties.js";
import { LEVELS, NAMES, someLocks } from "../support/tiny-locks.js";

const HOUR_MS = 3_600_000;
const first = (...names) => ({ first: names });

/** Keeps each of these busy: a rival is replaced just before it lets go, and they go in turn. */
function stream(world, rivals) {
  let count = 0;
  const send = (index) => world.ask(`${index}:${++count}`, rivals[index]);
  for (const index of rivals.keys()) send(index);
  return () => {
    const oldest = world.working.find((name) => name.includes(":"));
    if (!oldest) return;
    send(Number.parseInt(oldest, 10));
    world.release(oldest);
  };
}

const isReserving = (world, name) => world.of(name).owner.request.reservations.length > 0;

const WAITERS = [
  ["names", first("a", "b", "idle", "long"), {}],
  ["all", { first: "all" }, {}],
  ["shared all", { first: { shared: "all" } }, {}],
  ["names at two levels", { first: ["a", "b", "idle"], second: ["long"] }, {}],
  ["a choice", first("a", "b", "idle", "long"), { atLeast: 4 }],
];
const LONG = { first: ["long"], second: ["long"] };

test.each(WAITERS)(
  "a waiter for %s reserves nothing while a holder that it found stays",
  (_, locks, terms) => {
    const world = new Locking();
    const turn = stream(world, [first("a"), first("b")]);
    world.ask("long", LONG);
    world.ask("waiter", locks, terms);
    for (let turns = 0; turns < 5 * PATIENCE; turns++) {
      turn();
      expect(world.working).toHaveLength(3);
      expect(world.isFree(first("idle"))).toBe(true);
    }
    world.release("long");
    for (let turns = 0; turns < PATIENCE + 4; turns++) turn();
    expect(world.working).toContain("waiter");
  },
);

test("a reservation that meets a long holder lapses, but only so often", () => {
  const world = new Locking();
  const turn = stream(world, [first("a"), first("b")]);
  world.ask("waiter", { first: "all" });
  world.ask("long 0", first("long 0"));
  for (let turns = 0; turns < 2 * PATIENCE; turns++) turn();
  RESERVATION_TERMS_MS.forEach((termMs, index) => {
    world.pass(termMs - 1);
    expect(world.isFree(first("idle"))).toBe(false);
    world.pass(1);
    for (let turns = 0; turns < 2 * PATIENCE; turns++) turn();
    expect(world.isFree(first("idle"))).toBe(true);
    world.ask(`long ${index + 1}`, first(`long ${index + 1}`));
    world.release(`long ${index}`);
    expect(isReserving(world, "waiter")).toBe(true);
  });
  world.pass(HOUR_MS);
  expect(world.isFree(first("idle"))).toBe(false);
});

test("a waiter behind a long holder does not keep a later one from reserving", () => {
  const world = new Locking();
  const turn = stream(world, [first("a"), first("b")]);
  world.ask("long", LONG);
  for (const [name, locks, terms] of WAITERS) world.ask(name, locks, terms);
  world.ask("later", first("a", "b"));
  for (let turns = 0; turns < 2 * PATIENCE; turns++) turn();
  expect(world.working).toContain("later");
});

test("a waiter for all reserves nothing while earlier requests have yet to have their turn", () => {
  const world = new Locking();
  const turn = stream(world, [first("a"), first("b")]);
  const earlier = Array.from({ length: 3 * PATIENCE }, (_, index) => `earlier ${index}`);
  for (const name of earlier) world.ask(name, first("hot"));
  world.ask("waiter", { first: "all" });
  for (const name of earlier) {
    expect(world.isFree(first("idle"))).toBe(true);
    turn();
    world.release(name);
  }
});

test("a reservation does not keep its own blocker from a later level", () => {
  const world = new Locking();
  const turn = stream(world, [first("a"), first("b")]);
  world.ask("waiter", { first: ["a", "b"], second: ["x"] });
  while (!isReserving(world, "waiter")) turn();
  expect(world.ask(world.working[0], { second: ["x"] }).outcome).toBe("granted");
});

test.each([
  ["a name", { first: { shared: ["a"] } }, first("a"), { first: { shared: ["a"] } }],
  ["all", { first: { shared: "all" } }, { first: "all" }, { first: { shared: "all" } }],
  ["all, by name", { first: { shared: "all" } }, { first: "all" }, { first: { shared: ["a"] } }],
  ["a name under all", { first: { shared: "all" } }, first("a"), { first: { shared: "all" } }],
])("an exclusive waiter for %s holds back later sharers at once", (_, held, wanted, later) => {
  const world = new Locking();
  world.ask("reader", held);
  expect(world.isFree(later)).toBe(true);
  world.ask("writer", wanted);
  expect(world.isFree(later)).toBe(false);
});

test("P4: no request starves under an endless stream of others that keep every lock busy", () => {
  const rival = fc
    .tuple(
      fc.constantFrom(...LEVELS),
      fc.constantFrom("shared", "exclusive"),
      fc.constantFrom(...NAMES.map((name) => [name]), "all"),
    )
    .map(([level, mode, names]) => ({ [level]: { [mode]: names } }));
  const rivals = fc.array(rival, { minLength: 2, maxLength: 6 });
  holds(
    fc.property(someLocks, fc.boolean(), rivals, (locks, alone, rivals) => {
      const world = new Locking();
      const turn = stream(world, rivals);
      world.ask("victim", locks, { alone });
      const bound = (PATIENCE + 4) * rivals.length;
      for (let turns = 0; turns < bound && world.waiting.includes("victim"); turns++) turn();
      expect(world.working).toContain("victim");
    }),
  );
});

test("a waiter far back in a line is found, though no further release comes", () => {
  const world = new Locking();
  world.ask("brief", first("a"));
  world.ask("long", first("long"));
  for (let count = 0; count < 10 * SHORT_LINE; count++) world.ask(count, first("a", "long"));
  world.ask("last", first("a"));
  world.release("brief");
  expect(world.looks).toBe(MISSES_IN_LONG_LINE);
  world.pass(200);
  expect(world.working).toEqual(["long", "last"]);
});

test.each([
  ["one hot lock", 1, 1, {}],
  ["2 of 100 locks", 2, 100, {}],
  ["5 of 200 locks", 5, 200, {}],
  ["any 1 of 3 locks", 3, 3, { atLeast: 1 }],
  ["any 2 of 3 locks", 3, 3, { atLeast: 2 }],
])("a release looks at no more waiters for a backlog of 30,000: %s", (_, each, of, terms) => {
  const world = new Locking();
  const random = new Random(1);
  const holders = [];
  world.onGrant = (name) => holders.push(name);
  for (let count = 0; count < 30_000; count++) {
    const names = new Set();
    while (names.size < each) names.add(`n${random.between(1, of)}`);
    world.ask(count, first(...names), terms);
  }
  for (let releases = 0; releases < 200; releases++) {
    world.looks = 0;
    world.release(holders.shift());
    expect(world.looks).toBeLessThanOrEqual(each * (SHORT_LINE + 1));
  }
  expect(holders).not.toEqual([]);
});
