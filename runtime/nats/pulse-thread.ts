/** The program of the thread that `PulseThread` starts. It connects only once it is needed. */

import { parentPort, workerData } from "node:worker_threads";
import type { NatsConnection } from "nats";
import { messageOf } from "../../machines/errors.js";
import { systemClock } from "../clock.js";
import { ignore } from "../deferred.js";
import { decode } from "../encoding.js";
import { type PulseOrder, SharedLease } from "./shared-lease.js";

/** A lease is looked at this many times in its term, and once a second at least. */
const CHECKS_PER_TERM = 8;
const MAX_CHECK_MS = 1_000;

const leases = new Map<string, SharedLease>();
let connecting: Promise<NatsConnection> | undefined;

parentPort?.on("message", ({ subject, memory }: PulseOrder) => {
  if (!memory) {
    leases.delete(subject);
    return;
  }
  const lease = new SharedLease(memory);
  leases.set(subject, lease);
  check(subject, lease);
});

function check(subject: string, lease: SharedLease): void {
  if (leases.get(subject) !== lease) return;
  const now = systemClock.elapsed();
  const termMs = lease.get("termMs");
  // A pulse that fails is simply followed by the next.
  if (now > lease.get("overdueAt") && now < lease.get("validUntil"))
    pulse(subject, lease).catch(ignore);
  setTimeout(
    check,
    Math.min(MAX_CHECK_MS, (termMs || MAX_CHECK_MS) / CHECKS_PER_TERM),
    subject,
    lease,
  );
}

async function pulse(subject: string, lease: SharedLease): Promise<void> {
  connecting ??= import("./connection.js").then(({ openConnection }) => openConnection(workerData));
  const connection = await connecting.catch((error: unknown) => {
    connecting = undefined;
    parentPort?.postMessage(messageOf(error));
    throw error;
  });
  const sentAt = systemClock.elapsed();
  const termMs = lease.get("termMs");
  const reply = await connection.request(subject, undefined, { timeout: termMs });
  const { renewed } = decode<{ result: { renewed?: boolean } }>(reply.data).result;
  // A lease that has lapsed may have been fenced. Only a full heartbeat can find that out.
  const validUntil = lease.get("validUntil");
  if (renewed && systemClock.elapsed() < validUntil)
    lease.set("validUntil", Math.max(validUntil, sentAt + termMs));
}
