import { Argument, type Command, Option } from "commander";
import { CHARTS, MACHINE_NAMES, type MachineName, statesOf } from "../../visualizer/charts.js";
import { mermaidOf, titledMermaidOf } from "../../visualizer/mermaid.js";
import { sheetsOf, wholeSheetOf } from "../../visualizer/sheets.js";
import { badInput } from "../failure.js";
import { print, printJson } from "../output/terminal.js";
import { sharedOptions } from "../shared-options.js";
import { examples } from "../subcommands.js";

const FORMAT_HELP = "a state diagram, or XState's definition on a line; default mermaid";

interface Options {
  format?: string;
  split?: boolean;
}

export function define(command: Command): void {
  command
    .addArgument(new Argument("[machine...]", "default: all").choices(MACHINE_NAMES))
    .addOption(new Option("--format <format>", FORMAT_HELP).choices(["mermaid", "json"]))
    .option("--split", "draw a large chart as several diagrams, which are easier to read")
    .action((chosen: MachineName[], { format, split }: Options) => {
      const names = chosen.length > 0 ? chosen : MACHINE_NAMES;
      if (format ? format === "json" : sharedOptions(command).json) {
        if (split) throw badInput("--split goes with --format mermaid");
        for (const name of names) printJson(CHARTS[name].config);
        return;
      }
      const diagrams = names.flatMap((name) => {
        const states = statesOf(name);
        if (split) return sheetsOf(states).map((sheet) => titledMermaidOf(name, sheet));
        return [mermaidOf(name, wholeSheetOf(states))];
      });
      for (const line of diagrams.flatMap((lines) => ["", ...lines]).slice(1)) print(line);
    });
  examples(command, "machines job > job.mmd", "machines job --split", "machines --format json");
}
