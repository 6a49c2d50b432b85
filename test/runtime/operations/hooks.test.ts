import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Deferral, defineOperation, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { launch } from "../../support/processes.js";
import { scratchFolder, startQueue, untilStatus } from "../../support/queue.js";
import { fail, logOf, offering } from "./fixtures.js";

/** A folder of shell scripts, by path. What they give to `note` can be read back. */
function hooksFolder(scripts) {
  const hooksDir = scratchFolder();
  const notes = join(hooksDir, "notes");
  for (const [name, script] of Object.entries(scripts)) {
    const path = join(hooksDir, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `#!/bin/sh\nnote() { echo "$*" >> '${notes}'; }\n${script}\n`, {
      mode: name.endsWith(".txt") ? 0o644 : 0o755,
    });
  }
  const noted = () => (existsSync(notes) ? readFileSync(notes, "utf8").trimEnd().split("\n") : []);
  return { hooksDir, noted };
}

/** Starts a worker that dies in its first step. */
async function loseWorker({ server }, hooksDir) {
  const settings = JSON.stringify({ dataDir: server.dataDir, hooksDir });
  const worker = launch(new URL("programs/dies.mjs", import.meta.url), [settings]);
  expect(await worker.ended).toBe("SIGKILL");
}

test("function hooks run once for each target, and the post phase may add targets", async () => {
  const calls = [];
  const hook = ({ phase, target, status, variables }) =>
    calls.push([phase, target, variables.WHEN, status].join(" ").trim());
  const { finish } = await offering({
    hooks: {
      targets: (nodes) => nodes,
      postTargets: (_, result) => [result, "a"],
      variables: (_, phase) => ({ WHEN: phase === "pre" ? "before" : "after" }),
      pre: [hook],
      post: [hook],
    },
    run: () => "new",
  });
  await finish(["a", "b", "a"]);
  expect(calls).toEqual([
    "pre a before",
    "pre b before",
    ...["a", "b", "new"].map((target) => `post ${target} after success`),
  ]);
  expect((await finish("node1")).error).toMatchObject({
    kind: "hook",
    message: 'hooks.targets: expected a list, got "node1"',
  });
});

test("without targets a hook runs once, also when the post phase adds none", async () => {
  const { finish } = await offering({
    hooks: { postTargets: () => [], post: [({ step, target }) => step.log(`for ${target}`)] },
    run() {},
  });
  expect(logOf(await finish())).toEqual(["for undefined"]);
});

test("executables run in name order for each target, with the variables in their environment", async () => {
  const { hooksDir, noted } = hooksFolder({
    "op-pre.d/20-second": "note second $INTERLOCK_TARGET",
    "op-pre.d/10-first": "note first $INTERLOCK_TARGET $INSTANCE",
    "op-pre.d/.hidden": "note hidden",
    "op-pre.d/10-first~": "note backup",
    "op-pre.d/readme.txt": "note not executable",
    "other-pre.d/hook": "note other operation",
    "op-post.d/hook":
      "note $INTERLOCK_OPERATION $INTERLOCK_HOOK_PHASE $INTERLOCK_TARGET $INTERLOCK_STATUS $INTERLOCK_JOB_ID",
  });
  const { finish } = await offering(
    { hooks: { targets: () => ["a", "b"], variables: (name) => ({ INSTANCE: name }) }, run() {} },
    { hooksDir },
  );
  await finish("dry", { dryRun: true });
  await finish("web");
  expect(noted()).toEqual([
    "first a web",
    "second a",
    "first b web",
    "second b",
    "op post a success 2",
    "op post b success 2",
  ]);
});

test("a pre hook that fails vetoes the step with its output, and nothing runs after it", async () => {
  const { hooksDir, noted } = hooksFolder({
    "op-pre.d/1-guard": "echo not today >&2; exit 3",
    "op-pre.d/2-later": "note later",
    "op-post.d/hook": "note post",
  });
  const { finish } = await offering(
    { hooks: { targets: () => ["a", "b"] }, run: (_, { log }) => log("ran") },
    { hooksDir },
  );
  const job = await finish();
  expect(job.error).toEqual({ kind: "hook", message: "vetoed by hook 1-guard for a: not today" });
  expect([noted(), logOf(job)]).toEqual([[], []]);
});

test("a pre hook can defer the step instead", async () => {
  const notYet = ({ step }) => step.attempt > 1 || Promise.reject(new Deferral());
  const { finish } = await offering({ hooks: { pre: [notYet] }, run: (_, step) => step.attempt });
  expect((await finish()).steps[0].result).toBe(2);
});

test("post hooks all run whatever the others do, and their outcomes can amend the result", async () => {
  const { hooksDir } = hooksFolder({ "op-post.d/1": "exit 4", "op-post.d/2": "echo fine" });
  const notify = () => fail("no mail");
  const { finish } = await offering(
    { hooks: { post: [notify], amend: (ran, outcomes) => ({ ran, outcomes }) }, run: () => true },
    { hooksDir },
  );
  const job = await finish();
  expect(job.steps[0].result).toEqual({
    ran: true,
    outcomes: [
      { hook: "notify", success: false, output: "no mail" },
      { hook: "1", success: false, output: expect.stringContaining("exited with status 4") },
      { hook: "2", success: true, output: "fine" },
    ],
  });
  expect(logOf(job)[0]).toBe("failed: hook notify: no mail");
});

test("canceling a job stops a hook that hangs", async () => {
  const { hooksDir, noted } = hooksFolder({ "op-pre.d/hang": "note $$; exec sleep 3600" });
  const { queue } = await offering({ run() {} }, { hooksDir });
  const job = await queue.submit({ op: "op" });
  await expect.poll(() => noted()[0]).toMatch(/^\d+$/);
  await job.cancel();
  await untilStatus(job, "canceled");
  expect(() => process.kill(Number(noted()[0]), 0)).toThrow("ESRCH");
});

test("a hooks folder that does not exist is refused", async () => {
  const queue = await startQueue();
  const hooksDir = join(scratchFolder(), "missing");
  await expect(queue.work([sleep], { hooksDir })).rejects.toThrow(`there is no folder ${hooksDir}`);
});

test.each([
  ["is then retried", {}, "success", ["lost a", "lost b", "success a", "success b"]],
  ["then fails", { onWorkerLoss: "fail" }, "error", ["lost a", "lost b"]],
  ["was a dry run, without hooks", { dryRun: true }, "success", []],
])(
  "another worker sees to a job whose worker died, which %s",
  async (_, options, status, posts) => {
    const { hooksDir, noted } = hooksFolder({
      "op-post.d/hook": "note $INTERLOCK_STATUS $INTERLOCK_TARGET",
    });
    const queue = await startQueue();
    const job = await queue.submit({ op: "op", ...options });
    await loseWorker(queue, hooksDir);
    const operation = defineOperation({
      name: "op",
      hooks: { targets: () => ["a", "b"] },
      run() {},
    });
    await queue.work([operation], { hooksDir });
    const ending = await job.ended();
    expect([ending.status, noted()]).toEqual([status, posts]);
    expect(ending.error?.kind).toBe(status === "error" ? "worker-lost" : undefined);
  },
);

test("the post hooks for a dead worker outlast a wait for locks, a deferral and later jobs", async () => {
  const { hooksDir, noted } = hooksFolder({ "op-post.d/hook": "note $INTERLOCK_STATUS" });
  const queue = await startQueue();
  const [job] = await queue.submitMany([
    { op: "op", tag: "t", onWorkerLoss: "fail" },
    { op: "later", tag: "t" },
  ]);
  await loseWorker(queue, hooksDir);
  let expansions = 0;
  const operation = defineOperation({
    name: "op",
    shouldKeep: () => false,
    expand: () => (++expansions === 1 ? Promise.reject(new Deferral()) : "renamed"),
    locks: (name) => ({ resource: [name] }),
    run() {},
  });
  await queue.work([operation], { hooksDir });
  await job.ended();
  expect(noted()).toEqual(["lost"]);
  expect((await job.snapshot()).steps).toMatchObject([
    { attempts: 1, startedAt: expect.any(Number), error: { kind: "worker-lost" } },
  ]);
});

test("if the post hooks for a dead worker cannot be run, the job's log says why", async () => {
  const { hooksDir } = hooksFolder({ "op-post.d/hook": "true" });
  const queue = await startQueue();
  const job = await queue.submit({ op: "op", onWorkerLoss: "fail" });
  await loseWorker(queue, hooksDir);
  const expand = () => fail("no such instance");
  await queue.work([defineOperation({ name: "op", expand, run() {} })], { hooksDir });
  expect((await job.ended()).error.kind).toBe("worker-lost");
  expect(logOf(await job.snapshot())).toEqual(["after the loss of a worker: no such instance"]);
});
