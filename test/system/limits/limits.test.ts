import { readFileSync } from "node:fs";
import { connect, defineOperation, withFollowUps } from "interlock-runtime";
import { expect, test } from "vitest";
import * as LIMITS from "../../../dist/machines/limits.js";
import { bareClient } from "../../support/bare.js";
import { closedAfterTest, echo, startNats, startQueue, upTo } from "../../support/queue.js";

const KIB = 1024;
const nested = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);
const jobOfBytes = (bytes) => ({
  op: "x",
  args: "a".repeat(bytes - '{"op":"x","args":""}'.length),
});
const returning = (name, run) => defineOperation({ name, run });

async function refusalOf(request) {
  const { code, message } = await request.then(
    () => ({}),
    (error) => error,
  );
  return `${code}: ${message}`;
}

test("the manual lists every limit with its value", () => {
  const manual = readFileSync(new URL("../../../docs/limits.md", import.meta.url), "utf8");
  const units = { KiB: KIB, MiB: KIB * KIB, hour: 3_600_000, days: 86_400_000 };
  const rows = manual.matchAll(/^\|[^|]+\| `(\w+)` +\| ([\d,]+) ?(\w*)/gm);
  const listed = [...rows].map(([, name, digits, unit]) => [
    name,
    Number(digits.replaceAll(",", "")) * (units[unit] ?? 1),
  ]);
  expect(Object.fromEntries(listed)).toEqual({ ...LIMITS });
});

test.each([
  ["size", 512 * KIB, jobOfBytes, "the job is 524289 bytes as JSON; the limit is 524288"],
  [
    "depth",
    64,
    (depth) => ({ op: "x", args: nested(depth - 1) }),
    "nested past the limit of 64 levels",
  ],
  [
    "steps",
    1_000,
    (count) => ({ steps: upTo(count).map(() => ({ op: "x" })) }),
    "steps: has 1001 entries; the limit is 1000",
  ],
  [
    "locks",
    10_000,
    (count) => ({ op: "x", locks: { resource: upTo(count).map(String) } }),
    "locks: names 10001 locks; the limit is 10000",
  ],
  [
    "dependencies",
    10_000,
    (count) => ({ op: "x", dependsOn: upTo(count).map(() => 1) }),
    "dependsOn: has 10001 entries; the limit is 10000",
  ],
])("a job at the limit on %s is taken, and one past it refused", async (_, limit, jobAt, words) => {
  const server = await startNats();
  const queue = await startQueue(server);
  await queue.submit({ op: "first" });
  await expect(queue.submit(jobAt(limit + 1))).rejects.toThrow(words);
  const { ask } = await bareClient(server);
  expect(
    (await ask("api.submit", { jobs: [{ op: "fine" }, jobAt(limit + 1)] })).result,
  ).toMatchObject({
    code: "invalid-job",
    message: expect.stringContaining(words),
  });
  expect((await queue.submit(jobAt(limit))).id).toBe(2);
});

test("a job's size counts bytes, not characters", async () => {
  const queue = await startQueue();
  await expect(queue.submit(echo.job("€".repeat(200 * KIB)))).rejects.toThrow("is 614423 bytes");
});

test("a submission of too many jobs or bytes is refused by the client, without a supervisor", async () => {
  const queue = closedAfterTest(await connect(await startNats()));
  expect(await refusalOf(queue.submitMany(Array(97).fill(jobOfBytes(512 * KIB))))).toMatch(
    /^limit-exceeded: the request is 50856\d{3} bytes; the limit is 50331648$/,
  );
  expect(await refusalOf(queue.submitMany(Array(250_001).fill({ op: "x" })))).toBe(
    "limit-exceeded: the submission has 250001 jobs; the limit is 250000",
  );
});

test("too many jobs from a bare client are refused by the supervisor", async () => {
  const server = await startNats();
  await startQueue(server);
  const { ask } = await bareClient(server);
  const { result } = await ask("api.submit", { jobs: Array(250_001).fill(0) });
  expect(result.message).toBe("jobs: has 250001 entries; the limit is 250000");
});

test("a full backlog refuses a submission whole, and takes more as jobs end", async () => {
  const queue = await startQueue({ maxBacklog: 3 });
  const [first] = await queue.submitMany([{ op: "x", key: "k" }, { op: "x" }]);
  expect(await refusalOf(queue.submitMany([{ op: "x" }, { op: "x" }]))).toBe(
    "limit-exceeded: the backlog would pass its limit of 3 unfinished jobs",
  );
  expect((await queue.submit({ op: "x" })).id).toBe(3);
  expect((await queue.submit({ op: "x", key: "k" })).id).toBe(1);
  await first.cancel();
  expect((await queue.submit({ op: "x" })).id).toBe(4);
});

test("JSON deep enough to overflow a stack is refused wherever a request may carry any value", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const { ask } = await bareClient(server);
  const deep = `${"[".repeat(200_000)}${"]".repeat(200_000)}`;
  for (const [method, body] of [
    ["submit", `{"jobs":[{"op":"x","args":${deep}}]}`],
    ["filter.add", `{"rule":{"action":"PAUSE","predicates":[["op",${deep}]]}}`],
    [
      "schedule.set",
      `{"schedule":{"name":"n","cron":"* * * * *","job":{"op":"x","args":${deep}}}}`,
    ],
  ])
    expect((await ask(`api.${method}`, body)).result.message).toContain("the limit of 64 levels");
  expect((await queue.queue.status()).epoch).toBe(1);
});

test.each([
  ["result: is 524289 bytes as JSON; the limit is 524288", () => "a".repeat(512 * KIB - 1)],
  ["nested past the limit of 64 levels", () => nested(65)],
  ["at most 10000 jobs, got 10001", () => withFollowUps(null, Array(10_001).fill({ op: "x" }))],
])("a result past a limit fails its step once: %s", async (words, result) => {
  const queue = await startQueue();
  let runs = 0;
  const run = () => {
    runs++;
    return result();
  };
  await queue.work([returning("big", run)]);
  const job = await queue.submit({ op: "big", attempts: 3 });
  await expect(job.result()).rejects.toThrow(words);
  expect((await job.snapshot()).steps[0].error.kind).toBe("result");
  expect(runs).toBe(1);
});

test("an oversized result from a worker that does not check it fails the step too", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const { ask } = await bareClient(server);
  const offer = { process: { host: "h", pid: 1 }, slots: 1, operations: ["big"] };
  const heartbeat = async () => (await ask("worker.w.heartbeat", { offer, tokens: [] })).result;
  await heartbeat();
  const job = await queue.submit({ op: "big", attempts: 3 });
  const [{ token }] = (await heartbeat()).start;
  const report = { type: "success", job: 1, token, result: "a".repeat(600 * KIB) };
  await ask("worker.w.report", { reports: [report] });
  await expect(job.result()).rejects.toThrow(
    "result: is 614402 bytes as JSON; the limit is 524288",
  );
});

test("the step that takes a job's results together past their limit fails, and the job stays readable", async () => {
  const queue = await startQueue();
  await queue.work([returning("big", () => "a".repeat(512 * KIB - 2))]);
  const job = await queue.submit({ steps: upTo(40).map(() => ({ op: "big" })), attempts: 2 });
  await expect(job.result()).rejects.toThrow(
    "result: takes the job's results to 17301504 bytes as JSON; the limit is 16777216",
  );
  const { steps } = await job.snapshot();
  expect(steps.filter(({ status }) => status === "success")).toHaveLength(32);
  expect(steps[32].attempts).toBe(1);
});

test("many large results that are awaited at once come in replies of bounded size", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  const resultOf = (id) => `${id}`.padEnd(500 * KIB);
  await queue.work([returning("big", (_, { jobId }) => resultOf(jobId))]);
  const jobs = await queue.submitMany(upTo(20).map(() => ({ op: "big" })));
  await queue.quiesce();
  const { nats } = await bareClient(server);
  let mostPieces = 0;
  nats.subscribe("_INBOX.interlock.>", {
    callback(_, { headers }) {
      mostPieces = Math.max(mostPieces, Number(headers?.get("Interlock-Piece").split("/")[1] ?? 1));
    },
  });
  await nats.flush();
  const results = await Promise.all(jobs.map((job) => job.result()));
  expect(results.map((result, index) => result === resultOf(index + 1))).toEqual(
    jobs.map(() => true),
  );
  await nats.flush();
  expect(mostPieces).toBeGreaterThan(0);
  expect(mostPieces).toBeLessThan(6);
});

test("a long log line or error is cut and says so, and a job keeps its newest log entries", async () => {
  const server = await startNats();
  const queue = await startQueue(server);
  await queue.work([
    returning("chatty", ({ lines, chars }, step) => {
      for (const line of upTo(lines)) step.log(`${line}`.padEnd(chars, "."));
      throw new Error("e".repeat(100_000));
    }),
  ]);
  const { ask } = await bareClient(server);
  const logOf = async (args) => {
    const job = await queue.submit({ op: "chatty", args });
    await expect(job.result()).rejects.toThrow("(cut from 100000 characters)");
    return (await ask("api.job.log", { job: job.id })).result;
  };
  const many = await logOf({ lines: 1_500, chars: 1 });
  expect(many.map(({ text }) => Number(text))).toEqual(upTo(1_500).slice(500));
  const long = await logOf({ lines: 40, chars: 9_000 });
  expect(long.map(({ text }) => text.length)).toEqual(Array(32).fill(8 * KIB));
  expect(long.at(-1).text).toMatch(/^40\.+… \(cut from 9000 characters\)$/);
});

test("filters, patterns, pages and durations past their limits are refused by name", async () => {
  const queue = await startQueue();
  const matching = (pattern) => ({ action: "PAUSE", predicates: [["op", ["=~", "op", pattern]]] });
  await expect(queue.filters.add(matching("a".repeat(501)))).rejects.toThrow("the limit is 500");
  await expect(queue.queue.dump({ limit: 10_001 })).rejects.toThrow(
    /limit: .* to 10000, got 10001/,
  );
  await expect(queue.submit({ op: "x", delayMs: 315_360_000_001 })).rejects.toThrow(
    /delayMs: .* to 315360000000, got/,
  );
  await Promise.all(upTo(1_000).map(() => queue.filters.add({ action: "CONTINUE" })));
  expect(await refusalOf(queue.filters.add({ action: "CONTINUE" }))).toBe(
    "limit-exceeded: there are 1000 filters, which is the limit",
  );
});
