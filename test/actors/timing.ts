import { expect } from "vitest";

/** Passes exactly `ms`, with a takeover on the way, and checks that `look` changes only at the end. */
export function expectAfter(world, ms, from, look, expected) {
  world.pass(ms - 1);
  if (from) world.takeOver(from);
  expect(look()).not.toEqual(expected);
  world.pass(1);
  expect(look()).toEqual(expected);
}
