import { expect, test } from "vitest";
import { echo, startQueue, untilStatus } from "../../support/queue.js";
import { CARELESS, jsonLines, openShell, openShellWithQueue } from "./shell.js";

async function besideASteadyJob(line = "worker") {
  const shell = await openShellWithQueue();
  const worker = shell.begin(line, CARELESS);
  const steady = await shell.queue.submit({ op: "steady", onWorkerLoss: "fail" });
  await untilStatus(steady, "running");
  return { ...shell, worker, steady };
}

test("a rejection after its step has ended names the job, and the step beside it finishes", async () => {
  const { queue, worker, steady, write } = await besideASteadyJob();
  await (await queue.submit({ op: "rejects" })).result();
  write("stray", "");
  await worker.untilOutput(/unhandled rejection in job 2;.*forgotten\n.*careless.mjs/);
  await expect.poll(() => queue.workers.list()).toMatchObject([{ state: "draining" }]);
  write("go", "");
  expect(await steady.ended()).toMatchObject({ status: "success" });
  expect(await worker.ended).toBe(1);
  expect(worker.stderr).toContain("error: stopped after an unhandled rejection in job 2");
});

test("a step that hangs by its own exception fails with it, and one that outlasts --grace is cut short", async () => {
  const { queue, worker, steady } = await besideASteadyJob("worker --grace 10ms");
  const hanging = await queue.submit({ op: "hangs" });
  await expect(hanging.result()).rejects.toThrow("its uncaught exception, caused by: forgotten");
  expect((await hanging.log())[0].text).toContain("uncaught exception: Error: forgotten");
  expect((await steady.ended()).error.kind).toBe("worker-lost");
  expect(await worker.ended).toBe(1);
});

test("an error of no job's is blamed on none", async () => {
  const { worker, steady, write } = await besideASteadyJob();
  write("ownerless", "");
  await worker.untilOutput("unhandled rejection in no job that is known");
  write("go", "");
  expect([(await steady.ended()).status, await worker.ended]).toEqual(["success", 1]);
});

test("run lets its other steps finish too, and fails", async () => {
  const { begin, write } = openShell();
  write("jobs.jsonl", jsonLines([{ op: "steady" }, { op: "rejects" }]));
  write("stray", "");
  const running = begin("run jobs.jsonl --operations", CARELESS);
  await running.untilOutput("unhandled rejection in job 2");
  write("go", "");
  expect(await running.ended).toBe(1);
  expect(running.stdout).toContain("2 succeeded");
});

test("the library listens for no stray error", async () => {
  const listeners = () =>
    ["unhandledRejection", "uncaughtException"].map((name) => process.listenerCount(name));
  const before = listeners();
  await (await startQueue()).work([echo]);
  expect(listeners()).toEqual(before);
});
