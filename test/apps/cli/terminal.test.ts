import { readdirSync, symlinkSync } from "node:fs";
import { stripVTControlCharacters } from "node:util";
import { expect, test } from "vitest";
import { columns, formatTable } from "../../../dist/apps/cli/output/table.js";
import { jsonLines, openShell, openShellWithQueue, sh } from "./shell.js";

const preload = (name) => `--import=${new URL(`programs/${name}`, import.meta.url)}`;

test("a mistyped command or option gets a suggestion, and its value is not repeated", async () => {
  expect(await openShell().run("queue --pasword=hunter2")).toEqual({
    status: 2,
    stdout: "",
    stderr: `error: unknown option '--pasword'\n(Did you mean --password?)\nSee "interlock queue status --help".\n`,
  });
});

test("a planning tool has an example and suggestions too", async () => {
  const { run } = openShell();
  expect((await run("hbal --help")).stdout).toMatch(/--explain .*Example:\n {2}interlock hbal/s);
  expect((await run("hbal --vrebose")).stderr).toContain("(Did you mean --verbose?)");
});

test("the runtime is not loaded until a command needs it", async () => {
  const { run, env } = openShell();
  env.NODE_DEBUG = "esm";
  const heavy = /node_modules\/(nats|xstate)\//;
  expect(heavy.test((await run("--help")).stderr)).toBe(false);
  expect(heavy.test((await run("job --help")).stderr)).toBe(true);
});

test("a table fits a terminal and is whole in a pipe; colour obeys NO_COLOR", async () => {
  const { run, env, queue } = await openShellWithQueue();
  const tag = `\u001b]0;title\u0007${"名".repeat(60)}`;
  await (await queue.submit({ op: "x", tag })).cancel();
  expect((await run("job")).stdout).toContain(`\\u001b]0;title\\u0007${"名".repeat(60)}`);
  env.TERM = "xterm";
  env.NODE_OPTIONS = preload("terminal.mjs");
  const coloured = (await run("job --columns id,status,tag")).stdout;
  env.NO_COLOR = "1";
  const plain = (await run("job --columns id,status,tag")).stdout;
  // 14 columns come before the tag, whose escapes take 20, and a 名 takes two.
  expect(plain).toBe(
    `ID  STATUS    TAG\n1   canceled  \\u001b]0;title\\u0007${"名".repeat(12)}…\n`,
  );
  expect(coloured).not.toBe(plain);
  expect(stripVTControlCharacters(coloured)).toBe(plain);
});

test("a table fits any width, and gives up other columns before it cuts a worker's id", () => {
  const id = "w1f3a9c0b72de";
  const layout = columns({ id: () => id, host: () => "a-host-with-a-long-name", slots: () => 3 });
  for (let room = 1; room < 50; room++) {
    const [headings, row] = formatTable([{}], layout, room);
    expect(Math.max(headings.length, row.length)).toBeLessThanOrEqual(room);
    expect(row.startsWith(id)).toBe(room >= id.length);
  }
});

test("wide and invisible characters keep a table's columns in line", () => {
  const names = ["abcd", "名名", "👩‍🎨ab", "a\u200bbce\u0301"];
  const lines = formatTable(names, columns({ name: String, n: () => 1 }));
  expect(lines.slice(1)).toEqual(names.map((name) => `${name}  1`));
});

test("a command whose output nobody reads ends quietly, also one that would go on", async () => {
  const { begin, queue } = await openShellWithQueue();
  await queue.submit({ op: "x" });
  const ends = ["job list", "job watch 1", "locks --watch"].map(async (line) => {
    const running = begin(line);
    running.child.stdout.destroy();
    expect([await running.ended, running.stderr], line).toEqual([0, ""]);
  });
  await Promise.all(ends);
});

test("link-tools makes no link if a broken one is in the way", async () => {
  const { run, cwd } = openShell();
  symlinkSync("nowhere", `${cwd}/hscan`);
  expect(await run("link-tools .")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("hscan exists already"),
  });
  expect(readdirSync(cwd)).toEqual(["hscan"]);
});

test.for([
  ["a terminal redraws one line", preload("terminal.mjs"), true],
  ["a log gets plain lines", "", false],
])("while a run goes on, %s", async ([, nodeOptions, isRedrawn]) => {
  const { begin, env, write } = openShell();
  Object.assign(env, { TERM: "xterm", NODE_OPTIONS: nodeOptions });
  const held = sh("until [ -e go ]; do sleep 0.05; done", { tag: "t" });
  write("jobs.jsonl", jsonLines([sh("false"), held, held]));
  const running = begin("run jobs.jsonl");
  await running.untilOutput(/1\/3 done, 1 running, 1 waiting, 1 failed, [\d.]+ jobs\/s/);
  write("go", "");
  expect(await running.ended).toBe(1);
  expect(running.stderr.endsWith("\r\u001b[K")).toBe(isRedrawn);
  expect(running.stderr.includes("\n")).toBe(!isRedrawn);
});
