#!/usr/bin/env node
import { toolCall } from "../cluster/tools/list.js";

// Ganeti starts its allocator for every request, so the planning tools load nothing but themselves.
const call = toolCall(process.argv, process.env.HTOOLS);
if (call && !isPersonAskingForHelp(call.name)) {
  const { runTool } = await import("../cluster/tools/run.js");
  process.exitCode = await runTool(call.name, call.args);
} else {
  const { runProgram } = await import("./program.js");
  await runProgram();
}

/** A person also gets our options and an example. A program gets Ganeti's help to the letter. */
function isPersonAskingForHelp(tool: string): boolean {
  const line = process.argv.slice(2).join(" ");
  return [`${tool} --help`, `${tool} -h`].includes(line) && process.stdout.isTTY;
}
