import { connect, defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { heartbeatSchema } from "../../dist/machines/schemas/worker.js";
import { bareClient } from "../support/bare.js";
import { closedAfterTest, startNats } from "../support/queue.js";

const untilAborted = (_, { signal }) =>
  new Promise((resolve) => signal.addEventListener("abort", resolve));

test("heartbeats count attempts by phase, but only for a supervisor that takes that", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  const start = ["checking", "running", "running"].map((op, index) => {
    return { job: index + 1, token: index + 1, step: 0, attempt: 1, op };
  });
  const renewal = { queue: "q", epoch: 1, leaseMs: 3_600_000, upTo: 0, tokens: [], slots: 3 };
  const heard = [];
  // The first two heartbeats reach a supervisor that takes phases, and the rest an older one.
  nats.subscribe("interlock.default.worker.*.*", {
    callback(_, request) {
      if (!request.subject.endsWith("heartbeat")) return request.respond('{"success":true}');
      const { phases } = request.json();
      const takesDetails = heard.push(phases) <= 2 || undefined;
      const result = { ...renewal, levels: [], start, stop: [], takesDetails };
      const error = { code: "invalid-request", message: 'unknown field "phases"' };
      const isRefused = phases && !takesDetails;
      request.respond(
        JSON.stringify(isRefused ? { success: false, result: error } : { success: true, result }),
      );
    },
  });
  await nats.flush();
  const worker = await closedAfterTest(await connect(server)).work([
    defineOperation({ name: "checking", check: untilAborted, run() {} }),
    defineOperation({ name: "running", run: untilAborted }),
  ]);

  await expect.poll(() => heard.length, { timeout: 15_000 }).toBeGreaterThanOrEqual(5);
  const counts = { "preparing.check": 1, "executing.run": 2 };
  expect(heard.slice(0, 5)).toEqual([undefined, counts, counts, undefined, undefined]);
  await worker.close({ graceMs: 0 });
});

test("a heartbeat's phases are bounded", () => {
  const offer = { process: { host: "h", pid: 1 }, slots: 1, operations: [] };
  const fits = (phases) => heartbeatSchema.safeParse({ offer, tokens: [], phases }).success;
  const many = (length) => Object.fromEntries(Array.from({ length }, (_, at) => [`p${at}`, 1]));
  expect([{}, many(64)].map(fits)).toEqual([true, true]);
  expect([many(65), { ["p".repeat(65)]: 1 }, { run: -1 }].map(fits)).toEqual([false, false, false]);
});
