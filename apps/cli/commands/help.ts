/** In place of commander's own, which would describe a command without loading it. */

import type { Command } from "commander";
import { lazyProgram } from "../program.js";
import { examples } from "../subcommands.js";

export function define(command: Command): void {
  command.argument("[command...]").action(async (words: string[]) => {
    const names = words.filter((word) => !word.startsWith("-"));
    await lazyProgram().parseAsync([...names, "--help"], { from: "user" });
  });
  examples(command, "help serve", "help filter add");
}
