import type { Command } from "commander";

/** Ends a command's help with examples, each given without the leading `interlock`. */
export function examples(command: Command, ...lines: string[]): Command {
  const heading = lines.length === 1 ? "Example:" : "Examples:";
  const text = lines.map((line) => `  interlock ${line}`).join("\n");
  return command.addHelpText("after", `\n${heading}\n${text}`);
}

/** `usage` is the name and the arguments, such as `why <id>`. */
export function subcommand(
  group: Command,
  usage: string,
  description: string,
  ...exampleLines: [string, ...string[]]
): Command {
  return examples(group.command(usage).description(description), ...exampleLines);
}

/** The subcommand that runs when the group is named alone, or with options only. */
export function defaultSubcommand(
  group: Command,
  name: string,
  description: string,
  ...exampleLines: [string, ...string[]]
): Command {
  const command = group.command(name, { isDefault: true }).description(`${description} (default)`);
  return examples(command, ...exampleLines);
}
