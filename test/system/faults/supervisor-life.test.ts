import { expect, test } from "vitest";
import { Addresses } from "../../../dist/actors/system/addresses.js";
import { pathOf } from "../../../dist/actors/system/plans.js";
import { InterlockError } from "../../../dist/machines/errors.js";
import { SupervisorHost } from "../../../dist/runtime/supervisor/host.js";
import { resolveSettings } from "../../../dist/runtime/supervisor/settings.js";
import { memoryStorage } from "../../../dist/runtime/testing/memory-storage.js";
import { MemoryTransport } from "../../../dist/runtime/testing/memory-transport.js";
import { VirtualClock } from "../../../dist/runtime/testing/virtual-clock.js";

/** Supervisors on one storage in memory. The clock stands still, so no lease lapses. */
function setScene() {
  const clock = new VirtualClock(0);
  const storage = memoryStorage(clock);
  const addresses = new Addresses("test");
  const transport = new MemoryTransport(clock);
  let ids = 0;
  const supervise = (settings = {}) => {
    const told = [];
    const ignore = () => {};
    const info = (line) => told.push(line.split(" is ")[1]);
    const environment = {
      addresses,
      transport,
      clock,
      logger: { debug: ignore, info, warn: ignore, error: ignore },
      process: { host: "here", pid: 1 },
      newId: () => String(++ids),
      isKnownDead: () => false,
    };
    return { host: new SupervisorHost(environment, storage, resolveSettings(settings)), told };
  };
  /** Has the next append to a stream do something first. */
  const beforeAppend = (stream, action) => {
    const { append } = stream;
    stream.append = async (...args) => {
      stream.append = append;
      action();
      return stream.append(...args);
    };
  };
  return { storage, supervise, beforeAppend };
}

test("an inspector sees a supervisor's whole life, and the log only its public states", async () => {
  const seen = [];
  const inspect = ({ type, event, snapshot }) => {
    if (type === "@xstate.snapshot") seen.push(`${event.type} → ${pathOf(snapshot)}`);
  };
  const { host, told } = setScene().supervise({ inspect });
  await host.started;
  await host.stop();
  expect(seen.slice(1)).toEqual([
    "start → alive.standby.following",
    "caughtUp → alive.standby.claiming",
    "elected → alive.leading.recovering",
    "recovered → alive.leading.active",
    "stop → alive.stopping",
    "woundUp → stopped",
  ]);
  expect(told).toEqual(["recovering", "active", "stopped"]);
});

test("a supervisor that is stopped while it claims the lease gives it back, and never leads", async () => {
  const { storage, supervise, beforeAppend } = setScene();
  const first = supervise();
  beforeAppend(storage.lease, () => void first.host.stop());
  await first.host.started;
  expect(first.told).toEqual(["stopped"]);

  const second = supervise();
  await second.host.started;
  expect(second.host.state).toBe("active");
  await second.host.stop();
});

test("a supervisor that meets damage on taking over steps down, stops and says why", async () => {
  const { storage, supervise, beforeAppend } = setScene();
  const damage = new InterlockError("internal", "the journal is damaged");
  const { host, told } = supervise();
  beforeAppend(storage.journal, () => {
    throw damage;
  });
  await expect(host.stopped).rejects.toBe(damage);
  expect(told).toEqual(["recovering", "deposed", "standby", "stopped"]);
});
