/** The planning tools as commander sees them: after `help`, or after a shared option. */

import type { Command } from "commander";
import type { ToolName } from "../ganeti/tools/list.js";
import { loadTool, runTool } from "../ganeti/tools/run.js";

export async function toolCommand(name: ToolName): Promise<{ define(command: Command): void }> {
  const { options, help } = await loadTool(name);
  return {
    define(command) {
      // Only for completion: the tool reads its own arguments.
      for (const { long } of options)
        if (!["help", "version"].includes(long)) command.option(`--${long}`);
      command
        .configureHelp({ formatHelp: () => help })
        .allowUnknownOption()
        .allowExcessArguments()
        .action(async () => {
          const args = process.argv.slice(process.argv.indexOf(name, 2) + 1);
          const json = command.optsWithGlobals().json ? ["--json"] : [];
          process.exitCode = await runTool(name, [...json, ...args]);
        });
    },
  };
}
