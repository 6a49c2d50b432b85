import { expect, test } from "vitest";
import { createMachine, transition } from "xstate";
import { blocksOf, PAGES } from "../../support/manual.js";
import { jsonLines, openShell, openShellWithQueue, sh } from "../cli/shell.js";

const UI_URL = /http:\/\/127\.0\.0\.1:\d+\/\?token=[\w-]{32}/;

async function statusBehind(running) {
  await running.untilOutput(UI_URL);
  const [url] = UI_URL.exec(running.stdout + running.stderr);
  return (await (await fetch(url.replace("/?", "/api/status?"))).json()).answer;
}

test("ui prints its URL, and says when its port is taken", async () => {
  const { begin, run } = await openShellWithQueue();
  const ui = begin("ui --read-only");
  expect(await statusBehind(ui)).toMatchObject({ namespace: "default", readOnly: true });
  expect(await run("ui --port", new URL(ui.stdout).port)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/on port \d+ of 127.0.0.1: another program has that port/),
  });
  expect(await ui.kill("SIGTERM")).toBe(0);
});

test("run --ui serves the run's own queue, and still ends with its jobs", async () => {
  const { begin, run, write } = openShell();
  write("jobs.jsonl", jsonLines([sh("until [ -e go ]; do sleep 0.05; done")]));
  const running = begin("run jobs.jsonl --ui");
  await expect
    .poll(() => statusBehind(running))
    .toMatchObject({ jobs: { running: 1 }, readOnly: false });
  write("go", "");
  expect(await running.ended).toBe(0);
  expect(await run("serve --read-only")).toMatchObject({
    status: 2,
    stderr: "error: --read-only goes with --ui\n",
  });
});

test("commands load the visualizer, the metrics and the tracing API only when they use them", async () => {
  const { run, env, write } = openShell();
  env.NODE_DEBUG = "esm,module";
  write("jobs.jsonl", jsonLines([{ op: "sleep", args: { ms: 1 } }]));
  const optional = /apps\/visualizer|prom-client|@opentelemetry/;
  for (const line of ["run jobs.jsonl", "serve --help"]) {
    const { status, stderr } = await run(line);
    expect([status, /node_modules\/nats/.test(stderr), optional.test(stderr)], line).toEqual([
      0,
      true,
      false,
    ]);
  }
});

test("the manual's state diagrams are those that `machines --split` prints", async () => {
  const inManual = PAGES.flatMap((page) => blocksOf(page, "mermaid"))
    .filter((diagram) => diagram.includes("stateDiagram"))
    .map((diagram) => diagram.trimEnd());
  const { stdout } = await openShell().run("machines --split");
  expect(inManual.sort(), "run test/apps/visualizer/redraw-manual.mjs").toEqual(
    stdout.trimEnd().split("\n\n").sort(),
  );
});

test("`machines` prints a chart as one nested diagram, unless it is to be split", async () => {
  const { run } = openShell();
  const { stdout } = await run("machines job --format mermaid");
  expect(stdout.match(/^stateDiagram-v2$/gm)).toHaveLength(1);
  expect(stdout).toMatch(/^ {2}state underway \{\n {4}state "locking" as underway_locking \{$/m);
  expect(stdout).toContain("underway_between --> underway_backoff: always [isDelayed]\n");
  expect(stdout).toContain("underway_locking --> underway_attempt: <b>from asking</b><br>granted");
  expect(await run("machines --split --format json")).toMatchObject({
    status: 2,
    stderr: "error: --split goes with --format mermaid\n",
  });
});

test("XState runs the JSON that `machines` prints", async () => {
  const definitions = await openShell().json("machines");
  const charts = Object.fromEntries(definitions.map((it) => [it.id, createMachine(it)]));
  expect(Object.keys(charts)).toEqual(["job", "attempt", "worker", "lock", "holder", "supervisor"]);
  const { job } = charts;
  const [next] = transition(job, job.resolveState({ value: "inLine" }), { type: "turn" });
  expect(next.value).toEqual({ underway: { locking: "asking" } });
});
