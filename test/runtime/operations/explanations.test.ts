import { connect, defineOperation, exec, withFollowUps } from "interlock-runtime";
import { expect, test } from "vitest";
import { forOlderSupervisor } from "../../../dist/runtime/worker/reports.js";
import { openShellWithQueue, sh } from "../../apps/cli/shell.js";
import { recordingLogger } from "../../support/loggers.js";
import { closedAfterTest, echo, startNats, startQueue } from "../../support/queue.js";

test("an error keeps its code, its cause and its members, wherever it is shown", async () => {
  const { queue, run } = await openShellWithQueue();
  const refused = Object.assign(new Error("first refused"), { code: "ECONNREFUSED" });
  const cause = new AggregateError([refused, "second refused"]);
  const error = Object.assign(new Error("no mirror", { cause }), { code: 14 });
  await queue.work([defineOperation({ name: "fetch", run: () => Promise.reject(error) })]);
  const job = await queue.submit({ op: "fetch" });
  expect((await job.ended()).error).toMatchObject({
    message: "no mirror",
    code: 14,
    cause: {
      errors: [{ message: "first refused", code: "ECONNREFUSED" }, { message: "second refused" }],
    },
  });
  const line =
    "no mirror [14], caused by: AggregateError (first refused [ECONNREFUSED]; second refused)";
  await expect(job.result()).rejects.toThrow(line);
  for (const command of ["job info 1", "job watch 1", "job wait 1"]) {
    const { stdout, stderr } = await run(command);
    expect(stdout + stderr).toContain(line);
  }
});

test("an older supervisor is sent only the fields of an error that it knows", () => {
  const known = { kind: "execution", message: "m", stack: "s" };
  const report = { type: "failure", error: { ...known, code: "E", cause: { message: "c" } } };
  expect(forOlderSupervisor(report)).toEqual({ type: "failure", error: known });
  expect(forOlderSupervisor({ ...report, hasBegun: true }).hasBegun).toBeUndefined();
});

test("exec says how much of its output it cut, and so does the log", async () => {
  const { queue, run } = await openShellWithQueue();
  await queue.work([exec]);
  const resultOf = async (script: string) => (await queue.submit(sh(script))).result();
  expect(await resultOf("seq 1200 >&2; echo a")).toEqual({ exitCode: 0, stdout: "a\n" });
  expect((await run("job log 1")).stderr).toMatch(/no longer keeps \d+ earlier lines/);
  expect(await resultOf("printf '%0200000d\\n' 0")).toEqual({
    exitCode: 0,
    stdout: `${"0".repeat(8_191)}\n`,
    stdoutCut: 200_001 - 8_192,
  });
});

test("a mistyped rate limit is warned of once, by its submitter and by the supervisor", async () => {
  const nats = await startNats();
  const [supervisor, submitter] = [recordingLogger("warn"), recordingLogger("warn")];
  const queue = await startQueue({ ...nats, logger: supervisor.logger });
  const client = closedAfterTest(await connect({ ...nats, logger: submitter.logger }));
  const mistyped = [
    "rate-limit:0:a",
    "rate-limit:3",
    "rate-limit:two:a",
    "rate-limit: 3:a",
    "ratelimit:3:a",
    "Rate_Limit:3:a",
    "rate-limt:3:a",
    "rate-limit-3:a",
  ];
  const meant = ["rate-limit:3:a", "rate limit: hit upstream", "ticket:12", "time-limit:5"];
  await client.submitMany(
    [...mistyped, ...meant, ...mistyped].map((reason) => echo.job(1, { reason })),
  );
  const followUp = { steps: [{ op: "echo", reason: [{ source: "me", text: "rate-limit::b" }] }] };
  await queue.work([defineOperation({ name: "lead", run: () => withFollowUps(null, [followUp]) })]);
  await (await client.submit({ op: "lead" })).result();
  const warned = ({ lines }) => lines.map((line) => /"(.*?)" limits nothing/.exec(line)?.[1]);
  expect(warned(submitter)).toEqual(mistyped);
  expect(warned(supervisor)).toEqual([...mistyped, "rate-limit::b"]);
});

test("a locks function that returns nothing is warned of once, and an empty answer is not", async () => {
  const { logger, lines } = recordingLogger("warn");
  const queue = await startQueue({ logger });
  const forgets = defineOperation({ name: "forgets", locks: () => undefined, run: () => 1 });
  const needsNone = defineOperation({ name: "needsNone", locks: () => ({}), run: () => 1 });
  await queue.work([forgets, needsNone]);
  const jobs = await queue.submitMany([forgets.job(), forgets.job(), needsNone.job()]);
  expect(await Promise.all(jobs.map((job) => job.result()))).toEqual([1, 1, 1]);
  expect(lines).toEqual([
    expect.stringContaining('"locks" of operation "forgets" returned nothing'),
  ]);
});
