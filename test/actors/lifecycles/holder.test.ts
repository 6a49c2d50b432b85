import { expect, test } from "vitest";
import { INST1, TAKEOVERS } from "../../support/world.js";
import { NODE, SESSION, scene } from "./scene.js";

const statesOf = (world) =>
  world.call("queue.status", { charts: true })().result.charts.holder.counts;
const endsOf = ({ events }) =>
  events.flatMap(({ type, cause }) => (type === "holder.ended" ? cause : []));

test.each(TAKEOVERS)("a holder waits, holds, asks for more, and is gone (takeover: %s)", (from) => {
  const world = scene();
  const first = world.holderAsks("a", INST1.locks);
  if (from) world.takeOver(from);
  const second = world.holderAsks("b", INST1.locks, { timeoutMs: 1_000 });
  expect(statesOf(world)).toEqual({ "present.holding": 1, "present.asking.waiting": 1 });
  first.release();
  expect(second.reply().success).toBe(true);
  const more = world.holderAsks("b", NODE.locks);
  expect(more.reply().success).toBe(true);
  more.release(true);
  expect([statesOf(world), endsOf(world)]).toEqual([{}, ["released", "released"]]);
});

test("a wait ends by its timeout, by giving up, or with its holder", () => {
  const world = scene();
  world.holderAsks("blocker", NODE.locks);
  const timed = world.holderAsks("timed", NODE.locks, { timeoutMs: 1_000 });
  world.holderAsks("quitter", NODE.locks).release();
  const outer = world.holderAsks("closed", INST1.locks);
  const inner = world.holderAsks("closed", NODE.locks);
  outer.release(true);
  world.pass(1_000);
  expect([timed, inner].map(({ reply }) => reply().result.code)).toEqual([
    "lock-timeout",
    "fenced",
  ]);
  expect(statesOf(world)).toEqual({ "present.holding": 1 });
});

test("a holder's locks go when its session's lease lapses", () => {
  const world = scene();
  world.holderAsks("h", NODE.locks);
  world.pass(1e9);
  expect(endsOf(world)).toEqual(["lapsed"]);
});

test("a request that waits is put again when the holder gives up what it had counted on", () => {
  const world = scene();
  world.holderAsks("blocker", NODE.locks);
  const outer = world.holderAsks("h", INST1.locks);
  const both = world.holderAsks("h", { ...INST1.locks, ...NODE.locks });
  outer.release();
  const other = world.holderAsks("other", INST1.locks);
  world.call("holder.release", { holder: "blocker", grant: "r1" });
  expect([other.reply().success, both.reply()]).toEqual([true, undefined]);
});

test("a request for a lock that is removed meanwhile is refused", () => {
  const world = scene({ registered: ["node"] });
  const change = { holder: "admin", session: SESSION, level: "node", names: ["n"] };
  world.call("holder.add", { ...change, requestId: "add", hold: true });
  const asked = world.holderAsks("h", NODE.locks);
  world.call("holder.remove", { ...change, requestId: "remove" });
  expect(asked.reply().result.code).toBe("unknown-lock");
});
