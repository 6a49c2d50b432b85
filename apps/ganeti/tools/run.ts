import { ClusterError } from "../model/cluster.js";
import { FileError } from "../sources.js";
import { describeOptions, getopt } from "./getopt.js";
import type { ToolName } from "./list.js";
import { optionsNamed } from "./options.js";
import { Output, write } from "./output.js";
import { DEFAULT_SETTINGS, type Settings } from "./settings.js";
import { GANETI_VERSION, type Tool } from "./tool.js";

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

export async function loadTool(name: ToolName) {
  const { tool }: { tool: Tool } = await import(`../tools/${name}.js`);
  const options = optionsNamed(`${tool.options} version help help-completion`);
  const extras = optionsNamed(`json ${tool.extras ?? ""}`);
  const usage = `${name} ${GANETI_VERSION}\nUsage: ${name} [OPTION...]\n${describeOptions(options)}`;
  const help = [
    usage,
    `Beyond Ganeti's:\n${describeOptions(extras)}`,
    `Example:\n  interlock ${name} ${tool.example}\n`,
  ].join("\n");
  return { tool, options, extras, usage, help };
}

/** Resolves to the exit status. */
export async function runTool(name: ToolName, args: readonly string[]): Promise<number> {
  const { tool, options, extras, usage, help } = await loadTool(name);
  const { given, operands, errors } = getopt(args, options, extras);
  if (errors.length > 0) return end(EXIT_USAGE, `Command line error: ${errors.join("")}\n${usage}`);
  const settings: Settings = { ...DEFAULT_SETTINGS };
  try {
    for (const { option, value } of given) Object.assign(settings, option.read(value, settings));
  } catch (error) {
    if (!(error instanceof ClusterError)) throw error;
    return end(EXIT_FAILED, `Error while parsing command line arguments:\n${error.message}\n`);
  }
  if (settings.help) return end(0, help);
  if (settings.version) return end(0, versionOf(name));
  if (settings.completion) {
    const lines = options.map(
      (o) => `${o.short ? `-${o.short},` : ""}--${o.long} ${o.completion}\n`,
    );
    return end(0, lines.join("") + (tool.operands ? `${tool.operands}\n` : ""));
  }
  const output = new Output(settings);
  try {
    if (operands.length > 0 && !tool.operands)
      throw new ClusterError("This program doesn't take any arguments.");
    const { data, status = 0 } = await tool.run(settings, output, operands);
    if (settings.json) write("stdout", `${JSON.stringify(data)}\n`);
    return status;
  } catch (error) {
    if (!(error instanceof ClusterError)) throw error;
    return end(EXIT_FAILED, `${error instanceof FileError ? name : "Error"}: ${error.message}\n`);
  } finally {
    output.clearProgress();
  }
}

function versionOf(name: ToolName): string {
  const machine = { x64: "x86_64", arm64: "aarch64" }[process.arch as string] ?? process.arch;
  return `${name} ${GANETI_VERSION}\ncompiled with interlock\nrunning on ${process.platform} ${machine}\n`;
}

function end(status: number, text: string): number {
  write(status === 0 ? "stdout" : "stderr", text);
  return status;
}
