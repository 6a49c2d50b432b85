import { expect, test } from "vitest";
import { PATIENCE } from "../../../dist/machines/locking/patience.js";
import { NODE, scene } from "./scene.js";

const SHARED = { node: { shared: ["n"] } };

const movesOf = ({ events }) =>
  events.flatMap(({ type, signal, holder }) => (signal ? `${holder} ${signal} ${type}` : []));

test("a lock records each move, and lets its waiters go on", () => {
  const world = scene();
  const a = world.holderAsks("a", NODE.locks);
  const b = world.holderAsks("b", SHARED);
  const c = world.holderAsks("c", NODE.locks);
  world.call("holder.narrow", { holder: "a", to: "shared" });
  expect(world.call("lock.list", {})().result).toMatchObject([{ state: "shared", holderCount: 2 }]);
  for (const holder of [a, b, c]) holder.release();
  world.holderAsks("d", SHARED);
  expect(movesOf(world)).toEqual([
    "a take lock.exclusive",
    "a downgrade lock.shared",
    "b share lock.shared",
    "a leave lock.shared",
    "b release lock.free",
    "c take lock.exclusive",
    "c release lock.free",
    "d share lock.shared",
  ]);
});

test("a sharer that leaves lets a waiter with a choice count who has passed it", () => {
  const world = scene();
  let sharer = world.holderAsks("first", SHARED);
  const chooser = world.holderAsks("chooser", NODE.locks, { atLeast: 1 });
  for (let count = 0; count <= PATIENCE; count++) {
    const next = world.holderAsks(`h${count}`, SHARED);
    sharer.release();
    sharer = next;
  }
  expect(chooser.reply().success).toBe(true);
});
