/** What holds for every command. A new one is checked without being named here, or fails until it is. */

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { defineOperation, sleep } from "interlock-runtime";
import { CLUSTER_LEVELS } from "interlock-runtime/maintenance";
import { expect, test, vi } from "vitest";
import { reportFailure } from "../../../dist/apps/cli/failure.js";
import { fullNameOf } from "../../../dist/apps/cli/interlock-command.js";
import { lazyProgram, wholeProgram } from "../../../dist/apps/cli/program.js";
import { TOOLS } from "../../../dist/apps/ganeti/tools/list.js";
import { ROOT, textOf } from "../../support/manual.js";
import { scratchFolder, untilStatus } from "../../support/queue.js";
import { openShell, openShellWithQueue, parseLines } from "./shell.js";

const below = (command) => command.commands.flatMap((inner) => [inner, ...below(inner)]);
const wordsOf = (command) => fullNameOf(command).split(" ").slice(1);
const flagsOf = (command) => command.options.map(({ long }) => long);
const isLeaf = (command) => command.commands.length === 0;
const isTool = (command) => command.name() in TOOLS;

const PROGRAM = await wholeProgram();
const COMMANDS = below(PROGRAM);

/** In this process, since a process for each of some hundred lines would take minutes. */
async function interlock(...words) {
  const end = { stdout: "", stderr: "" };
  const spies = Object.keys(end).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text) => {
      end[stream] += text;
      return true;
    }),
  );
  await lazyProgram().parseAsync(words, { from: "user" }).catch(reportFailure);
  for (const spy of spies) spy.mockRestore();
  const status = process.exitCode ?? 0;
  process.exitCode = undefined;
  return { ...end, status };
}

/** As a shell splits it, up to a redirection. */
const split = (line) =>
  line
    .replace(/ > [^"']*$/, "")
    .match(/"[^"]*"|'[^']*'|\S+/g)
    .map((word) => word.replace(/^(["'])(.*)\1$/, "$2"));

test("every command's help has examples, which are command lines that it takes", async () => {
  const parser = await wholeProgram();
  let reached: string;
  for (const leaf of below(parser).filter(isLeaf))
    leaf.action(() => {
      reached = fullNameOf(leaf);
    });
  for (const command of COMMANDS) {
    const name = fullNameOf(command);
    const help = await interlock(...wordsOf(command), "--help");
    expect(await interlock("--namespace", "x", "help", ...wordsOf(command))).toEqual(help);
    expect(help.stdout, name).toMatch(/\nExamples?:\n {2}interlock /);
    for (const example of help.stdout.match(/(?<=^ {2}interlock ).*/gm)) {
      await parser.parseAsync(split(example), { from: "user" });
      expect(`${reached} `.startsWith(`${name} `), example).toBe(true);
    }
  }
});

test("every command and option is suggested when it is mistyped", async () => {
  const mistyped = (name) => name + name.at(-1);
  const expectSuggestion = async (words, meant) =>
    expect(await interlock(...words), words.join(" ")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(new RegExp(`Did you mean.* ${meant}[,?]`)),
    });
  for (const command of COMMANDS) {
    const words = wordsOf(command);
    const slip = words.with(-1, mistyped(command.name()));
    for (const line of [slip, ["help", ...slip], [...slip, "--help"]])
      await expectSuggestion(line, command.name());
    // The planning tools refuse an option in Ganeti's words.
    for (const flag of isTool(command) ? [] : flagsOf(command))
      await expectSuggestion([...words, mistyped(flag)], flag);
  }
});

test.for([
  ["job.eror", 'did you mean "job.error"?'],
  ["step,workers", 'did you mean "worker"?'],
  ["lock.taken", "expected one of: lock.free, lock.shared, lock.exclusive"],
])("so is the event type in %s", async ([types, advice]) => {
  expect(await interlock("events", "--type", types, "--data-dir", scratchFolder())).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(advice),
  });
});

test("bash completes every command and option", async () => {
  const cases = [PROGRAM, ...COMMANDS]
    .map((command) => ({
      words: wordsOf(command),
      begun: isLeaf(command) ? "-" : "",
      wanted: isLeaf(command) ? flagsOf(command) : command.commands.map((inner) => inner.name()),
    }))
    .filter(({ words }) => words[0] !== "help");
  const calls = cases.map(
    ({ words, begun }) => `COMP_WORDS=(interlock ${words.join(" ")}) COMP_CWORD=${words.length + 1}
      _interlock interlock "${begun}"; echo "\${COMPREPLY[*]}"`,
  );
  const input = (await interlock("completion", "bash")).stdout + calls.join("\n");
  const offered = execFileSync("bash", { input, encoding: "utf8" }).trimEnd().split("\n");
  expect(offered.map((line) => line.split(" "))).toEqual(
    cases.map(({ wanted }) => expect.arrayContaining(wanted)),
  );
});

test("the manual names every command and option", () => {
  const manual = textOf("docs/command.md");
  const own = COMMANDS.filter((command) => !wordsOf(command).includes("cluster"));
  const names = own.filter(isLeaf).map((command) => wordsOf(command).join(" "));
  const flags = [PROGRAM, ...own.filter((command) => !isTool(command))].flatMap(flagsOf);
  const isMissing = (name) => !new RegExp(`[\`[ ]${name}[\`\\] ]`).test(manual);
  expect([...names, ...flags].filter(isMissing)).toEqual([]);
});

/** These stay, or print no result of their own. The tests of each have its `--json`, if any. */
const NOT_ASKED = [
  ...["run", "serve", "worker", "ui", "cluster serve", "cluster worker"],
  ...["lock", "completion", "help", ...Object.keys(TOOLS)],
];

/** In this order, each has something to print. Job 1 runs and holds a lock, and job 2 has ended. */
const askingLines = ({ folder, worker }) => [
  `submit ${folder}/job.json`,
  ...["job list", "job info 1", "job why 1", "job log 2", "job watch 2", "job wait 2"],
  ...["job priority 3 5", "job cancel 3", "job retry 3", "job archive 3", "queue dump"],
  ...["locks list", "locks add node/b", "locks registered node", "locks remove node/b"],
  ...["job cancel 1 4 --kill --grace 0", "queue quiesce", "queue idle", "queue status"],
  ...["queue drain", "queue undrain", "queue limit 5", "events --no-follow"],
  ...["filter add --id a --pause", "filter replace a --accept", "filter list", "filter remove a"],
  ...[`schedule set a @yearly ${folder}/job.json`, "schedule list", "schedule remove a"],
  ...["workers list", `workers resize ${worker} 2`, `workers stop ${worker}`],
];

/** These need no supervisor, or start one for themselves. */
const selfReliantLines = ({ folder }) => [
  ...["machines", "permissions", `link-tools ${folder}/bin`],
  ...[`backup ${folder}/backup`, `restore ${folder}/backup --namespace copy`],
  `cluster import ${ROOT}examples/maintenance/cluster.data`,
  ...["cluster export", "cluster check", "cluster balance", "cluster evacuate-node node1"],
  ...["cluster evacuate-group rack1", "cluster assign-nodes rack1 node1"],
];

test("with --json, every command prints JSON values and nothing else", async () => {
  const { queue, write, cwd: folder } = await openShellWithQueue({ levels: CLUSTER_LEVELS });
  write("job.json", '{"op": "unknown"}');
  const talk = defineOperation({ name: "talk", run: (_, step) => step.log("hello") });
  const { id: worker } = await queue.work([sleep, talk]);
  await queue.locks.add("node", ["a"]);
  const [holding, ended] = await queue.submitMany([
    sleep.job({ ms: 600_000 }, { locks: { node: ["a"] } }),
    talk.job(),
  ]);
  await Promise.all([untilStatus(holding, "running"), ended.result()]);

  const lines = [...askingLines({ folder, worker }), ...selfReliantLines({ folder })];
  const isCovered = (name) => [...lines, ...NOT_ASKED].some((line) => `${line} `.startsWith(name));
  const names = COMMANDS.filter(isLeaf).map((command) => `${wordsOf(command).join(" ")} `);
  expect(names.filter((name) => !isCovered(name))).toEqual([]);
  for (const line of lines) {
    const shared = ["--json", "--data-dir", join(folder, ".interlock")];
    const { stdout, stderr } = await interlock(...split(line), ...shared);
    expect(parseLines(stdout), `${line}: ${stderr}`).not.toEqual([]);
  }
});

test("with no server, every command that needs one says so, and how to start one", async () => {
  const { write, cwd: folder } = openShell();
  write("job.json", '{"op": "unknown"}');
  for (const line of [...askingLines({ folder, worker: "w" }), "worker", "cluster worker", "ui"]) {
    const shared = ["--data-dir", folder, "--connect-timeout", "0"];
    expect(await interlock(...split(line), ...shared), line).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/no server is running on .*; start one with "interlock serve/),
    });
  }
});
