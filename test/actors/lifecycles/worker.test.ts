import { describe, expect, test } from "vitest";
import { addresses, TAKEOVERS } from "../../support/world.js";
import { scene } from "./scene.js";

const LEASE_MS = 1e9;
const OFFER = { process: { host: "test", pid: 1 }, slots: 2, operations: ["work"] };

const beat = (world, more) => world.fromWorker("heartbeat", { offer: OFFER, tokens: [], ...more });
const pulse = (world) => world.send(addresses.pulse("w"), {});
const statesOf = ({ events }) =>
  events.flatMap(({ type }) => /^worker\.(.*)/.exec(type)?.[1] ?? []);

describe.each(TAKEOVERS)("takeover: %s", (from) => {
  test.each([
    ["closed", (world) => world.fromWorker("leave")],
    ["lost", (world) => world.pass(LEASE_MS)],
  ])("a worker is idle, busy and draining, and then %s with its steps taken back", (last, end) => {
    const world = scene();
    world.submit("first");
    world.end("first");
    world.submit("second");
    if (from) world.takeOver(from);
    beat(world, { draining: true });
    world.submit("third");
    expect(world.why("third").chain).toMatchObject([{ cause: "worker" }]);
    end(world);
    expect(statesOf(world)).toEqual(["idle", "busy", "idle", "busy", "draining", last]);
    expect(world.at("second")).toBe("queued resuming.queued");
    expect(world.call("worker.list", {})().result).toEqual([]);
    expect(world.supervisor.leases.renew("worker.w")).toBe(false);
  });
});

test.each([beat, pulse])("a worker's lease is renewed by a %o", (renew) => {
  const world = scene();
  world.pass(LEASE_MS - 1);
  renew(world);
  world.pass(LEASE_MS - 1);
  expect(statesOf(world)).toEqual(["idle"]);
});

test.each([
  ["heartbeat", beat],
  ["report", (world) => world.fromWorker("report", { reports: [] })],
])(
  "a worker of which only the second thread is heard gets no steps until its next %s",
  (_, say) => {
    const world = scene();
    pulse(world);
    world.submit("it");
    expect(world.running()).toEqual([]);
    say(world);
    expect(world.running()).toEqual(["it"]);
  },
);

test("a worker's size can change while it serves, also from nothing, and while it drains", () => {
  const world = scene({ slots: 0 });
  const resize = (slots) => world.call("worker.resize", { worker: "w", slots });
  world.submit("it");
  resize(1);
  expect(world.running()).toEqual(["it"]);
  world.call("worker.stop", { worker: "w" });
  resize(3);
  expect(world.call("worker.list", {})().result).toMatchObject([{ state: "draining", slots: 3 }]);
});

test("the phases that heartbeats count are summed, and kept until the next count", () => {
  const world = scene();
  expect(beat(world, { phases: { run: 2 } })().result.takesDetails).toBe(true);
  beat(world);
  world.fromWorker("heartbeat", { offer: OFFER, tokens: [], phases: { run: 1, check: 1 } }, "v");
  const { charts } = world.call("queue.status", { charts: true })().result;
  expect(charts.attempt.counts).toEqual({ run: 3, check: 1 });
});
