import { chmod, lstat, mkdir, realpath, stat, symlink } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Argument, type Command } from "commander";
import { TOOLS } from "../../ganeti/tools/list.js";
import { badInput } from "../failure.js";
import { printResult } from "../output/terminal.js";
import { sharedOptions } from "../shared-options.js";
import { examples } from "../subcommands.js";

const ENTRY = fileURLToPath(new URL("../main.js", import.meta.url));
const EXECUTABLE = 0o111;

export function define(command: Command): void {
  command
    .argument("<folder>", "where the links go")
    .addArgument(new Argument("[tools...]", "default: all").choices(Object.keys(TOOLS)))
    .action(async (folder: string, names: string[]) => {
      const links = (names.length > 0 ? names : Object.keys(TOOLS)).map((name) =>
        join(folder, name),
      );
      await link(folder, links).catch((error: NodeJS.ErrnoException) => {
        throw error.code ? badInput(`cannot make links in ${folder}: ${error.message}`) : error;
      });
      for (const path of links) printResult(sharedOptions(command), { path }, path);
    });
  examples(command, "link-tools ~/bin", "link-tools /usr/local/lib/ganeti/iallocators hail");
}

/** Replaces nothing, and makes no link unless it can make all. */
async function link(folder: string, paths: string[]): Promise<void> {
  const missing: string[] = [];
  for (const path of new Set(paths)) {
    // A link that leads nowhere is in the way too.
    const isTaken = await lstat(path).then(Boolean, () => false);
    if (!isTaken) missing.push(path);
    else if ((await realpath(path).catch(() => undefined)) !== ENTRY)
      throw badInput(`${path} exists already; move it away, or choose another folder`);
  }
  const { mode } = await stat(ENTRY);
  if ((mode & EXECUTABLE) === 0) await chmod(ENTRY, mode | EXECUTABLE);
  await mkdir(folder, { recursive: true });
  for (const path of missing) await symlink(ENTRY, path);
}
