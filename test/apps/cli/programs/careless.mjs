import { execFile } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { defineOperation } from "interlock-runtime";

async function untilFile(name) {
  while (!existsSync(name)) await delay(10);
}

function forget() {
  throw new Error("forgotten");
}

void untilFile("ownerless").then(forget);

export default [
  defineOperation({ name: "steady", run: () => untilFile("go") }),
  defineOperation({ name: "rejects", run: () => void untilFile("stray").then(forget) }),
  defineOperation({ name: "hangs", run: () => new Promise(() => setImmediate(forget)) }),
  defineOperation({
    name: "spawns",
    run: ({ argv: [command, ...args] }) => promisify(execFile)(command, args),
  }),
  defineOperation({
    name: "blocks",
    run() {
      writeFileSync("begun", "yes");
      while (!existsSync("go")) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    },
  }),
];
