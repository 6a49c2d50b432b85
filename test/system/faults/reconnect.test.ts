import { expect, test } from "vitest";
import { openConnection } from "../../../dist/runtime/nats/connection.js";
import { Wire } from "../../chaos/wire.mjs";
import { closedAfterTest } from "../../support/queue.js";
import { setScene } from "./scene.js";

test("a connection whose server has gone silent tries another one first", async () => {
  const { servers } = await setScene();
  const wires = [await Wire.before(servers.urls), await Wire.before(servers.urls)];
  const urls = wires.flatMap((wire) => closedAfterTest(wire).urls);
  const connection = closedAfterTest(await openConnection({ servers: urls, inboxPrefix: "inbox" }));
  const [silent, other] = wires.toSorted((a, b) => b.connections - a.connections);

  silent.stall();
  await expect.poll(() => other.connections).toBe(1);
  expect(silent.connections).toBe(1);
  await expect.poll(() => `nats://${connection.getServer()}`).toBe(other.urls[0]);
});
