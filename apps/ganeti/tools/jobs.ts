/** Carrying a plan out: as a shell script with `-C`, or as jobs with `-X`. */

import { ClusterError } from "../model/cluster.js";
import type { Shortener } from "../model/names.js";
import { commandsOf, type Move } from "../planning/moves.js";
import { failingAs } from "./input.js";
import type { Submission } from "./live-cluster.js";
import { indented, type Output, shellQuoted, writeFile } from "./output.js";
import type { Settings } from "./settings.js";

const CHECK = "  check";

const SCRIPT_HEAD = `#!/bin/sh

# Auto-generated script for executing cluster rebalancing

# To stop, touch the file /tmp/stop-htools

set -e

check() {
  if [ -f /tmp/stop-htools ]; then
    echo 'Stop requested, exiting'
    exit 0
  fi
}

`;

/** Names come from a file, and must not become commands. */
export function shellWords(words: readonly string[]): string {
  return words
    .map((word) => (/^[\p{L}\p{N}_.:,@%+=/-]+$/u.test(word) ? word : shellQuoted(word)))
    .join(" ");
}

export function scriptOf(jobSets: readonly Move[][], shorten: Shortener): string {
  const lines = jobSets.flatMap((moves, set) => [
    "",
    `echo jobset ${set + 1}, ${moves.length} jobs`,
    ...moves.flatMap((move, job) => [
      `  echo job ${set + 1}/${job + 1}`,
      CHECK,
      ...commandsOf(move, shorten).map((command) => `  ${shellWords(command)}`),
    ]),
  ]);
  return indented(lines, "");
}

export function showScript(
  { commandFile }: Settings,
  output: Output,
  title: string,
  script: string,
): void {
  if (commandFile === undefined) return;
  if (commandFile === "-") {
    const lines = script === "" ? [] : script.replace(/\n$/, "").split("\n");
    output.print(`\n${title}\n${indented(lines.filter((line) => line !== CHECK))}`);
  } else {
    writeFile(commandFile, SCRIPT_HEAD + script);
    output.line(`The commands have been written to file '${commandFile}'`);
  }
}

export async function execute(
  settings: Settings,
  output: Output,
  submission: Omit<Submission, "say">,
): Promise<void> {
  if (!settings.execute) return;
  await failingAs(submission.tool, async () => {
    if (settings.socket === undefined)
      throw new ClusterError("Execution of commands possible only on LUXI");
    const { submit } = await import("./live-cluster.js");
    // With `--json` the jobs' ids still matter, though standard output is taken.
    const say = (line: string): void =>
      settings.json ? output.note(`${line}\n`) : output.line(line);
    await submit(settings.socket, { ...submission, priority: settings.priority, say });
  });
}
