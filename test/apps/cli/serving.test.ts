import { sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { untilStatus } from "../../support/queue.js";
import { jsonLines, OPERATIONS, openShell, openShellWithQueue, sh } from "./shell.js";

test("serve, worker and submit find each other, also after a standby takes over", async () => {
  const { begin, json, write } = openShell();
  const active = begin("serve --levels account --max-running 3 --sync relaxed");
  const worker = begin("worker --concurrency 2", OPERATIONS);
  await active.untilOutput("is active");
  expect(active.stdout).toMatch(
    /listens on nats:\/\/127.0.0.1:\d+\nIts token is in .*token\nNot every write is synced/,
  );
  const standby = begin("serve");
  await standby.untilOutput("is a standby");
  await worker.untilOutput("with 2 slots for: buggy, chain, double, sleep\n");
  write("jobs.jsonl", jsonLines([{ op: "double", args: { n: 21 }, locks: { account: ["a"] } }]));

  await active.kill();
  expect(await json("submit jobs.jsonl --wait")).toMatchObject([{ steps: [{ result: 42 }] }]);
  expect(await json("queue")).toMatchObject([{ maxRunning: 3, levels: ["account"] }]);
  expect(await worker.kill("SIGTERM")).toBe(0);
  expect(await standby.kill("SIGTERM")).toBe(0);
});

test("a worker finishes what it can within its grace, and hands back the rest", async () => {
  const { begin, write, read, queue, cwd } = await openShellWithQueue();
  write("hooks/exec-pre.d/10-note", `#!/bin/sh\necho $INTERLOCK_JOB_ID >> ${cwd}/hooked\n`, 0o755);
  const worker = begin("worker --allow-exec --grace 10m --hooks-dir hooks");
  const [short, long] = await queue.submitMany([
    sh("until [ -e go ]; do sleep 0.05; done"),
    sh("sleep 600"),
  ]);
  await expect.poll(() => read("hooked").split("\n").toSorted()).toEqual(["", "1", "2"]);
  worker.child.kill("SIGTERM");
  await worker.untilOutput("within the grace");
  write("go", "");
  await short.result();
  expect(await worker.kill("SIGTERM")).toBe(0);
  expect(await long.snapshot()).toMatchObject({ status: "queued" });
});

test("workers are listed, resized and stopped, and a step past the grace is handed back", async () => {
  const { begin, json, queue } = await openShellWithQueue();
  const worker = begin("worker --grace 10ms");
  const job = await queue.submit({ op: "sleep", args: { ms: 600_000 } });
  await untilStatus(job, "running");
  const [{ id }] = await queue.workers.list();
  await json(`workers resize ${id} 3`);
  expect(await json("workers")).toMatchObject([
    { id, slots: 3, jobs: [1], pid: worker.child.pid, operations: ["sleep"] },
  ]);
  await json(`workers stop ${id}`);
  expect(await worker.ended).toBe(0);
  expect(await job.snapshot()).toMatchObject({ status: "queued" });
});

test("submit --wait names the operations that no worker offers, and the command for each", async () => {
  const { begin, write, queue } = await openShellWithQueue();
  await queue.work([sleep]);
  write("jobs.jsonl", jsonLines([{ steps: [sleep.job({ ms: 0 }), sh("true")] }, { op: "mail" }]));
  const waiting = begin("submit jobs.jsonl --wait");
  await waiting.untilOutput(/MODULE"\n/);
  expect(waiting.stderr.match(/^no worker.*/gm)).toEqual([
    'no worker offers "exec" yet; start one with "interlock worker --allow-exec"',
    'no worker offers "mail" yet; start one with "interlock worker MODULE"',
  ]);
});

test("with nothing running, a command says so and how to start it", async () => {
  expect(await openShell().run("job list")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no server is running on .interlock; start .*interlock serve/),
  });
  expect(await (await openShellWithQueue()).run("queue --namespace other")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no supervisor of namespace "other" answers; .*interlock serve/),
  });
});

test("a supervisor that is only silent is waited for", async () => {
  const { begin } = openShell();
  const serving = begin("serve --sync relaxed");
  await serving.untilOutput("is active");
  serving.child.kill("SIGSTOP");
  const asking = begin("queue idle");
  await asking.untilOutput("still trying");
  serving.child.kill("SIGCONT");
  expect([await asking.ended, asking.stdout]).toEqual([0, "nothing runs\n"]);
  await serving.kill("SIGTERM");
});
