/** What `worker` and `run` take from a module. test/peers/packaging.test.ts has those that need `tsx`. */

import { expect, test } from "vitest";
import { jsonLines, openShell, openShellWithQueue } from "./shell.js";

const PACKAGE = new URL("../../../dist/runtime/index.js", import.meta.url);
const WRAPPED = `
  import { AsyncLocalStorage } from "node:async_hooks";
  import { defineOperation } from "${PACKAGE}";
  const tenant = new AsyncLocalStorage();
  export const who = defineOperation({ name: "who", run: () => tenant.getStore() });
  export const around = (step, next) => tenant.run(step.tag, next);`;

test("a module's around wraps the attempts of worker", async () => {
  const { queue, write, begin } = await openShellWithQueue();
  write("ops.mjs", WRAPPED);
  begin("worker ops.mjs");
  expect(await (await queue.submit({ op: "who", tag: "ann" })).result()).toBe("ann");
});

test("a module's around wraps the attempts of run", async () => {
  const { write, json } = openShell();
  write("ops.mjs", WRAPPED);
  write("jobs.jsonl", jsonLines([{ op: "who", tag: "ann" }]));
  expect(await json("run jobs.jsonl --operations ops.mjs")).toMatchObject([
    { steps: [{ result: "ann" }] },
  ]);
});

test("TypeScript that Node cannot read is refused with what to install", async () => {
  const { write, run } = openShell();
  write("ops.mts", "export enum Size { Small }");
  const { status, stderr } = await run("worker ops.mts");
  expect([status, stderr]).toEqual([2, expect.stringContaining('run "npm install tsx"')]);
});
