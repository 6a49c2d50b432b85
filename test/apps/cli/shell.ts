/** The built command, as a user runs it from a folder of their own. */

import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { COMMAND, launch } from "../../support/processes.js";
import { scratchFolder, startQueue } from "../../support/queue.js";

export const OPERATIONS = fileURLToPath(new URL("programs/operations.mjs", import.meta.url));

export const CARELESS = fileURLToPath(new URL("programs/careless.mjs", import.meta.url));

export const jsonLines = (values) => values.map((value) => `${JSON.stringify(value)}\n`).join("");
export const parseLines = (text) => text.split("\n").filter(Boolean).map(JSON.parse);
export const sh = (script, more = {}) => ({
  op: "exec",
  args: { argv: ["sh", "-c", script] },
  ...more,
});

export function openShell() {
  const cwd = scratchFolder();
  const outside = Object.entries(process.env).filter(([name]) => !/^(NATS_|NO_COLOR)/.test(name));
  const env = Object.fromEntries(outside);
  /** Words are split at spaces, except those that follow the first argument. */
  const begin = (line, ...words) =>
    launch(COMMAND, [...line.split(" "), ...words.map(String)], { cwd, env });
  const run = async (line, ...words) => {
    const running = begin(line, ...words);
    return { status: await running.ended, stdout: running.stdout, stderr: running.stderr };
  };
  return {
    cwd,
    env,
    begin,
    run,
    async json(line, ...words) {
      const { status, stdout, stderr } = await run(`--json ${line}`, ...words);
      if (status !== 0) throw new Error(`"${line}" ended with ${status}: ${stderr}`);
      return parseLines(stdout);
    },
    write(name, content, mode = 0o644) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), content, { mode });
    },
    read: (name) => (existsSync(join(cwd, name)) ? readFileSync(join(cwd, name), "utf8") : ""),
  };
}

/** A shell whose default data folder has a supervisor, which the test holds as `queue`. */
export async function openShellWithQueue(options = {}) {
  const shell = openShell();
  const dataDir = join(shell.cwd, ".interlock");
  return { ...shell, queue: await startQueue({ dataDir, sync: "relaxed", ...options }) };
}
