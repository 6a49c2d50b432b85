#!/usr/bin/env node
import { toolCall } from "../ganeti/tools/list.js";

// Ganeti starts its allocator for every request, so the planning tools load nothing but themselves.
const call = toolCall(process.argv, process.env.HTOOLS);
if (call) {
  const { runTool } = await import("../ganeti/tools/run.js");
  process.exitCode = await runTool(call.name, call.args);
} else {
  const { runProgram } = await import("./program.js");
  await runProgram();
}
