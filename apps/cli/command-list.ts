import type { Command } from "commander";
import { TOOLS, type ToolName } from "../ganeti/tools/list.js";

interface CommandEntry {
  name: string;
  alias?: string;
  summary: string;
  /** Called only for the command that is run, so that none pays for another's imports. */
  load(): Promise<{ define(command: Command): void }>;
}

/** A command is the file of its name in `commands/`, which exports `define`. */
function entry(name: string, summary: string, alias?: string): CommandEntry {
  return { name, alias, summary, load: () => import(`./commands/${name}.js`) };
}

function tool(name: ToolName): CommandEntry {
  const load = async () => (await import("./planning-tools.js")).toolCommand(name);
  return { name, summary: TOOLS[name], load };
}

export const COMMANDS: CommandEntry[] = [
  entry("run", "Run a file of jobs to their end, all in one process"),
  entry("serve", "Run a supervisor, or a standby if one is active"),
  entry("worker", "Run the steps of a module's operations"),
  entry("submit", "Submit all the jobs of a file, or none"),
  entry("job", "Look at jobs, wait for them and steer them", "jobs"),
  entry("queue", "Look at the whole queue, drain it and limit it"),
  entry("filter", "Pause, reject or limit jobs by rule", "filters"),
  entry("schedule", "Submit a job at set times", "schedules"),
  entry("lock", "Hold locks while a command runs"),
  entry("locks", "List holders and waiters; add and remove registered locks"),
  entry("workers", "List, resize and stop workers"),
  entry("events", "Print the queue's events as they happen"),
  entry("ui", "Serve the visualizer, and print its URL"),
  entry("machines", "Print the statecharts, for Mermaid or as JSON"),
  entry("backup", "Write a namespace to a file, also while it is in use"),
  entry("restore", "Fill an empty namespace from a backup"),
  entry("permissions", "Print each role's permissions for a NATS server's configuration"),
  entry("cluster", "Keep a cluster of virtual machines, and maintain it by jobs"),
  ...(Object.keys(TOOLS) as ToolName[]).map(tool),
  entry("link-tools", "Make links that start the planning tools under their own names"),
  entry("completion", "Print a script that completes commands in bash or zsh"),
  entry("help", "Show a command's options, with an example"),
];
