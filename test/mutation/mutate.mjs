/** `npm run mutate -- [PATTERN]`: takes each action and transition out of its chart in turn, and expects a test to fail. */

import { fileURLToPath } from "node:url";
import { createVitest } from "vitest/node";
import { CHARTS, partsOf } from "./parts.mjs";

// Only stories of what the supervisor does count, and no test that reads a chart itself.
const vitest = await createVitest("test", {
  config: false,
  include: ["test/actors/lifecycles/*.test.ts"],
  setupFiles: [fileURLToPath(new URL("setup.mjs", import.meta.url))],
  server: { deps: { external: [/\/dist\//] } },
  testTimeout: 60_000,
  reporters: [{}],
  watch: false,
});

async function passesWithout(part, file) {
  vitest.provide("without", part);
  const files = await vitest.globTestSpecifications([`lifecycles/${file}`]);
  const { testModules } = await vitest.runTestSpecifications(files);
  const ran = testModules.filter(({ moduleId }) => files.some((it) => it.moduleId === moduleId));
  if (ran.length === 0 || ran.some((module) => module.errors().length > 0))
    throw new Error(`the tests did not load without ${part}`);
  return ran.every((module) => module.ok());
}

if (!(await passesWithout("nothing", ""))) throw new Error("the tests fail with the charts whole");

const pattern = new RegExp(process.argv[2] ?? "");
let unmissed = 0;
for (const { id, config } of CHARTS) {
  const parts = [...partsOf(config)].map(([name]) => name).filter((name) => pattern.test(name));
  let missed = 0;
  for (const part of parts) {
    const likeliest = part.includes(".attempt") ? "attempt" : id;
    if ((await passesWithout(part, likeliest)) && (await passesWithout(part, "")))
      console.log(`no test fails without: ${part}`);
    else missed++;
  }
  console.log(`${id}: a test fails without ${missed} of its ${parts.length} parts`);
  unmissed += parts.length - missed;
}
await vitest.close();
process.exitCode = Number(unmissed > 0);
