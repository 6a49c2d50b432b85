/** Real shells on a terminal, in which Tab is pressed. */

import { expect, test } from "vitest";
import { openShell } from "../apps/cli/shell.js";
import { launchBinary } from "../support/processes.js";

const SHELLS = {
  bash: { command: "bash --norc -i", setUp: "true" },
  zsh: { command: "zsh -f -i", setUp: "autoload compinit; compinit -D -u" },
};

const COMPLETED = {
  "sub\t jo\t --wa\t": "submit jobs.jsonl --wait",
  "--namespace x jobs canc\t 7 --k\t": "--namespace x jobs cancel 7 --kill",
  "locks --wa\t --log-l\t si\t": "locks --watch --log-level silent",
  "--token-file jo\t serve --sync r\t": "--token-file jobs.jsonl serve --sync relaxed",
  "help clu\t bal\t": "help cluster balance",
  "machines su\t": "machines supervisor",
};

test.for(Object.keys(SHELLS))("%s completes commands, options, choices and files", async (name) => {
  const { run, write, read, cwd, env } = openShell();
  const { command, setUp } = SHELLS[name];
  write("completion", (await run("completion", name)).stdout);
  write("jobs.jsonl", "");
  const keys = [
    setUp,
    "source ./completion",
    'interlock() { echo "$*" >> entered; }',
    ...Object.keys(COMPLETED).map((line) => `interlock ${line}`),
    "exit",
  ];
  const options = { cwd, env: { ...env, HOME: cwd, TERM: "xterm" } };
  const terminal = launchBinary("script", ["--quiet", "--command", command, "/dev/null"], options);
  terminal.child.stdin.write(`${keys.join("\n")}\n`);
  await terminal.ended;
  expect(read("entered").trimEnd().split("\n"), terminal.stdout).toEqual(Object.values(COMPLETED));
});
