import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { startQueue } from "../../support/queue.js";
import { CARELESS, jsonLines, openShell, openShellWithQueue, sh } from "./shell.js";

const exists = (pid: number) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

describe("a command that is signaled", () => {
  const PLAIN = "echo $$ > pid; exec sleep 600";
  const TIDY = "trap 'exit 143' TERM; echo $$ > pid; while :; do sleep 0.05; done";

  async function runningCommand(spec) {
    const { begin, read, queue } = await openShellWithQueue();
    const worker = begin("worker --allow-exec --grace 10m", CARELESS);
    const job = await queue.submit(spec);
    await expect.poll(() => read("pid")).toMatch(/\n/);
    return { worker, job, pid: Number(read("pid")) };
  }

  test.each([
    ["SIGTERM", "dies of it", sh(PLAIN)],
    ["SIGINT", "dies of it", sh(PLAIN)],
    ["SIGTERM", "tidies up first", sh(TIDY)],
    ["SIGTERM", "is a handler's own", sh(PLAIN, { op: "spawns" })],
  ])("with %s before its worker, and %s, is handed back", async (signal, _, spec) => {
    const { worker, job, pid } = await runningCommand(spec);
    process.kill(pid, signal);
    await expect.poll(() => exists(pid)).toBe(false);
    expect(await worker.kill(signal)).toBe(0);
    expect(await job.snapshot()).toMatchObject({ status: "queued" });
  });

  test("after its worker is handed back", async () => {
    const { worker, job, pid } = await runningCommand(sh(PLAIN));
    worker.child.kill("SIGTERM");
    await worker.untilOutput("within the grace");
    process.kill(pid, "SIGTERM");
    expect(await worker.ended).toBe(0);
    expect(await job.snapshot()).toMatchObject({ status: "queued" });
  });

  test("alone fails", async () => {
    const { job, pid } = await runningCommand(sh(PLAIN));
    process.kill(pid, "SIGTERM");
    await expect(job.result()).rejects.toThrow("sh was killed by SIGTERM");
  });

  test("with another signal than its worker fails", async () => {
    const { worker, job, pid } = await runningCommand(sh(PLAIN));
    worker.child.kill("SIGTERM");
    process.kill(pid, "SIGKILL");
    await expect(job.result()).rejects.toThrow("sh was killed by SIGKILL");
  });
});

describe("a supervisor that is stopped", () => {
  const WAITS = sh("echo yes > begun; until [ -e go ]; do sleep 0.05; done");

  async function runningStep(spec = WAITS) {
    const shell = openShell();
    const serving = shell.begin("serve --sync relaxed");
    const worker = shell.begin("worker --allow-exec --grace 10m", CARELESS);
    shell.write("jobs.jsonl", jsonLines([spec]));
    await serving.untilOutput("is active");
    await shell.json("submit jobs.jsonl");
    await expect.poll(() => shell.read("begun")).toContain("yes");
    return { ...shell, serving, worker };
  }

  test.each([
    ["its worker", WAITS, false],
    ["a worker whose handler blocks", { op: "blocks" }, false],
    ["its worker and its server", WAITS, true],
  ])("with %s saves the step's report first", async (_, spec, withServer) => {
    const { serving, worker, write, cwd } = await runningStep(spec);
    const { pid } = serving.child;
    // The server, and the watchdog.
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
    for (const each of [pid, ...(withServer ? children : []), worker.child.pid])
      process.kill(Number(each), "SIGTERM");
    await serving.untilOutput("waiting for the reports");
    write("go", "");
    expect(await Promise.all([serving.ended, worker.ended])).toEqual([0, 0]);
    const queue = await startQueue({ dataDir: join(cwd, ".interlock") });
    expect(await queue.job(1).snapshot()).toMatchObject({ status: "success" });
  });

  test("alone does not wait for the step", async () => {
    const { serving } = await runningStep();
    expect(await serving.kill("SIGTERM")).toBe(0);
  });

  test("twice waits no longer", async () => {
    const { serving, worker } = await runningStep();
    for (const { child } of [serving, worker]) child.kill("SIGTERM");
    await serving.untilOutput("waiting for the reports");
    expect(await serving.kill("SIGTERM")).toBe(0);
  });

  test("leaves the report to a standby", async () => {
    const { serving, worker, begin, write, json } = await runningStep();
    const standby = begin("serve --sync relaxed");
    await standby.untilOutput("is a standby");
    worker.child.kill("SIGTERM");
    expect(await serving.kill("SIGTERM")).toBe(0);
    write("go", "");
    expect(await worker.ended).toBe(0);
    expect(await json("job info 1")).toMatchObject([{ status: "success" }]);
    await standby.kill("SIGTERM");
  });
});
