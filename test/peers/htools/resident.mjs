/** Runs our tools one after another, for `beside.ts`: starting Node takes longer than most runs. */

import { runTool } from "../../../dist/apps/ganeti/tools/run.js";

process.on("message", async ({ cwd, tool, args }) => {
  process.chdir(cwd);
  process.send(await runTool(tool, args));
});
