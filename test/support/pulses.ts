import { connect } from "nats";
import { expect } from "vitest";
import { closedAfterTest } from "./queue.js";

/** With this lease, a heartbeat thread pulses about five times a second. */
export const SHORT_LEASE_MS = 2_000;

/** Resolves once a heartbeat thread has pulsed for longer than that lease. */
export async function untilPulsesOutlastLease(natsOptions) {
  const connection = closedAfterTest(await connect(natsOptions));
  const times: number[] = [];
  connection.subscribe("interlock.*.pulse.*", { callback: () => times.push(performance.now()) });
  await expect.poll(() => times.at(-1) - times[0]).toBeGreaterThan(SHORT_LEASE_MS);
}
