import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { launch } from "../../support/processes.js";

const TSC = new URL("../../../node_modules/typescript/bin/tsc", import.meta.url);
const PROGRAM = fileURLToPath(new URL("programs/typed.ts", import.meta.url));

test("under strict tsc, the built package types job() and result() from the operation", async () => {
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --target es2022 --types node";
  const compiler = launch(TSC, [...flags.split(" "), PROGRAM]);
  expect([await compiler.ended, compiler.stdout + compiler.stderr]).toEqual([0, ""]);
});
