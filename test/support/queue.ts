/** Real queues for tests, from the built package. All that is made here ends with the test. */

import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { defineOperation, type InterlockEvent, type StartOptions, start } from "interlock-runtime";
import { firstValueFrom, take, toArray } from "rxjs";
import { expect, onTestFinished } from "vitest";
import { startServer } from "../../dist/runtime/server/embedded.js";
import { silentLogger } from "./loggers.js";

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "interlock-test-"));
  // The server of a program that was killed may still be writing there, on its way out.
  onTestFinished(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export function closedAfterTest<Closable extends { close(options: { graceMs: number }): unknown }>(
  closable: Closable,
) {
  onTestFinished(async () => void (await closable.close({ graceMs: 0 })));
  return closable;
}

export async function startQueue(options: StartOptions = {}) {
  return closedAfterTest(await start({ logLevel: "silent", ...options }));
}

/** A server that outlives the supervisors on it. Spread the result into `start` or `connect`. */
export async function startNats(dataDir = scratchFolder()) {
  const server = await startServer({ dataDir, sync: "relaxed", logger: silentLogger });
  return { servers: closedAfterTest(server).url, token: server.token };
}

/** Every event from the first on, in a list that grows. */
export function recordEvents(client) {
  const events: InterlockEvent[] = [];
  client.events({ after: 0 }).subscribe((event) => events.push(event));
  return events;
}

export async function untilStatus(job, status) {
  await expect.poll(async () => (await job.snapshot()).status).toBe(status);
}

export function readEvents(client, after: number, count: number) {
  return firstValueFrom(client.events({ after }).pipe(take(count), toArray()));
}

export const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

export const echo = defineOperation({ name: "echo", run: (args) => args });

/** An operation whose steps, named by their argument, run until the test opens them or they are aborted. */
export function gated(name = "gated") {
  const started: string[] = [];
  const doors = new Map();
  const door = (key) => {
    if (!doors.has(key)) {
      const made = {};
      made.opened = new Promise((resolve) => Object.assign(made, { open: resolve }));
      doors.set(key, made);
    }
    return doors.get(key);
  };
  const operation = defineOperation({
    name,
    async run(key: string, { signal }) {
      started.push(key);
      await Promise.race([
        door(key).opened,
        new Promise((resolve) => signal.addEventListener("abort", resolve)),
      ]);
      return key;
    },
  });
  return {
    operation,
    started,
    job: operation.job,
    open: (...keys) => keys.map((key) => door(key).open()),
    untilStarted: (key) => expect.poll(() => started).toContain(key),
  };
}
