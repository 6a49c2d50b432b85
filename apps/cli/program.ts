import { createRequire } from "node:module";
import type { Command } from "commander";
import { COMMANDS } from "./command-list.js";
import { reportFailure } from "./failure.js";
import { InterlockCommand } from "./interlock-command.js";
import { flushOutput, note } from "./output/terminal.js";
import { addSharedOptions } from "./shared-options.js";
import { examples } from "./subcommands.js";

const { version } = createRequire(import.meta.url)("../../../package.json");

/** Runs this process's command line, and ends the process. */
export async function runProgram(): Promise<never> {
  await lazyProgram().parseAsync().catch(reportFailure);
  await flushOutput();
  // A module of operations may hold connections or timers of its own.
  process.exit();
}

/** Loads only the command that is chosen. */
export function lazyProgram(): Command {
  const { program, loaders } = outline();
  return program.hook("preSubcommand", (_, chosen) => loaders.get(chosen)?.());
}

/** With every command loaded, for those who walk the tree. */
export async function wholeProgram(): Promise<Command> {
  const { program, loaders } = outline();
  for (const load of loaders.values()) await load();
  return program;
}

/** So far, each command has only its name and summary. Its loader defines the rest. */
function outline(): { program: Command; loaders: Map<Command, () => Promise<void>> } {
  const program = new InterlockCommand("interlock")
    .description("Runs jobs that must not collide: tags, ordered locks and a durable journal.")
    .version(version)
    .exitOverride()
    .configureOutput({ outputError: (text) => note(text.trim()) });
  addSharedOptions(program);
  examples(program, "run jobs.jsonl --workers 4", "job why 17", "help filter add");
  const loaders = new Map<Command, () => Promise<void>>();
  for (const { name, alias, summary, load } of COMMANDS) {
    const command = program.command(name).description(summary);
    if (alias) command.alias(alias);
    loaders.set(command, async () => (await load()).define(command));
  }
  return { program, loaders };
}
