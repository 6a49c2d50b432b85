import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { isRunning } from "../../support/process-table.js";
import { launch } from "../../support/processes.js";
import { jsonLines, OPERATIONS, openShell, parseLines, sh } from "./shell.js";

test("run prints each final snapshot, follow-ups too, and leaves no folder behind", async () => {
  const { begin, cwd, env } = openShell();
  env.TMPDIR = cwd;
  const running = begin("run - --json --levels account --operations", OPERATIONS);
  running.child.stdin.end(
    jsonLines([
      { op: "double", args: { n: 2 }, locks: { account: ["a"] } },
      { op: "chain", args: { next: { op: "double", args: { n: 5 } } } },
    ]),
  );
  expect(await running.ended).toBe(0);
  expect(parseLines(running.stdout).map(({ id, steps }) => [id, steps[0].result])).toEqual([
    [1, 4],
    [2, null],
    [3, 10],
  ]);
  expect(running.stderr).toMatch(/3 jobs in .*: 3 succeeded/);
  expect(readdirSync(cwd)).toEqual([]);
});

test("the summary shows each failed job with its line and last output, as plain text", async () => {
  const { run, write } = openShell();
  write(
    "jobs.jsonl",
    jsonLines([
      sh("true"),
      sh("seq 30; printf '\\033[2Jwiped'; exit 3", { tag: "a\nb" }),
      { op: "chain", args: { next: { op: "nowhere" } } },
    ]),
  );
  const { status, stdout } = await run("run jobs.jsonl --operations", OPERATIONS);
  expect(status).toBe(1);
  expect(stdout.split("\n")).toEqual([
    "jobs.jsonl:2: job 2 (exec, tag a\\nb) failed: sh exited with status 3",
    ...[22, 23, 24, 25, 26, 27, 28, 29, 30].map((line) => `  | ${line}`),
    "  | \\u001b[2Jwiped",
    'jobs.jsonl:3: job 4 (nowhere) was canceled: this run has no operation "nowhere"',
    expect.stringMatching(/^4 jobs in .*: 2 succeeded, 1 failed, 1 canceled$/),
    "",
  ]);
});

test.for([
  ["SIGINT", 130],
  ["SIGKILL", "SIGKILL"],
])("%s stops the commands of a run, with their children", async ([signal, end]) => {
  const { begin, cwd, env, write, read } = openShell();
  // A run that is killed cannot remove its temporary folder.
  env.TMPDIR = cwd;
  const stubborn = sh("trap '' TERM; sleep 600 & echo $$ $! > written; wait");
  // By the time that run starts the second step, it has also finished starting the other job.
  const steps = [sh("until [ -s written ]; do sleep 0.05; done"), sh("cp written pids")];
  write("jobs.jsonl", jsonLines([stubborn, { steps }]));
  const running = begin("run jobs.jsonl");
  await expect.poll(() => read("pids")).toContain("\n");
  const pids = read("pids").trim().split(" ").map(Number);
  expect(pids.map(isRunning)).toEqual([true, true]);
  expect(await running.kill(signal)).toBe(end);
  await expect.poll(() => pids.map(isRunning)).toEqual([false, false]);
});

test("a run that is killed halfway ends every job when run again, and repeats none", async () => {
  const { begin, json, write, read } = openShell();
  const numbers = Array.from({ length: 40 }, (_, index) => index + 1);
  const halt = "[ -e go ] || { echo >> halted; exec sleep 600; }; ";
  const jobs = numbers.map((n) =>
    sh(`${n > 20 ? halt : ""}echo ${n} >> done`, { tag: `t${n % 4}` }),
  );
  write("jobs.jsonl", jsonLines(jobs));
  const line = "run jobs.jsonl --workers 4 --data-dir state";
  const first = begin(line);
  // Each tag has begun its first job of the second half, so the first half has ended.
  await expect.poll(() => read("halted")).toBe("\n".repeat(4));
  await first.kill();
  write("go", "");
  for (const _again of ["resumed", "with nothing left"]) {
    expect(await json(line)).toMatchObject(numbers.map((id) => ({ id, status: "success" })));
    expect(parseLines(read("done")).toSorted((a, b) => a - b)).toEqual(numbers);
    // The same jobs, saved in another layout and with their fields in another order.
    write("jobs.jsonl", JSON.stringify(jobs, ["tag", "args", "argv", "op"], 2));
  }
});

test("the ledger demo comes out right with locks and tags, and wrong without either", async () => {
  const demo = launch(new URL("../../../examples/ledger/demo.mjs", import.meta.url));
  expect(await demo.ended).toBe(0);
  const [, withoutLocks, withoutTags, asTheyAre] = demo.stdout.split(/^\d\. /m);
  expect(withoutLocks).toMatch(/balance of .*WRONG/);
  expect(withoutTags).toMatch(/invoices in order .*WRONG/);
  expect(asTheyAre.match(/ {2}right$/gm)).toHaveLength(7);
});

test("a handler's bug is shown with the line that threw", async () => {
  const { run, write } = openShell();
  write("jobs.jsonl", jsonLines([{ op: "buggy", args: {} }]));
  const { stdout } = await run("run jobs.jsonl --operations", OPERATIONS);
  expect(stdout).toMatch(/failed: Cannot read .*\n {2}at .*operations\.mjs:\d+/);
});
