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

test("the manual's state diagrams are those that `machines` prints", async () => {
  const inManual = PAGES.flatMap((page) => blocksOf(page, "mermaid"))
    .filter((diagram) => diagram.startsWith("stateDiagram"))
    .map((diagram) => diagram.trimEnd());
  const { stdout } = await openShell().run("machines --format mermaid");
  expect(stdout).toContain("running --> canceling: cancel\n");
  expect(inManual.sort()).toEqual(stdout.trimEnd().split("\n\n").sort());
});

test("XState runs the JSON that `machines` prints", async () => {
  const [definition, ...others] = await openShell().json("machines lock");
  const lock = createMachine(definition);
  const [taken] = transition(lock, lock.resolveState({ value: "free" }), { type: "take" });
  expect([taken.value, others]).toEqual(["exclusive", []]);
});
