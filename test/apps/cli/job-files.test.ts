import { expect, test } from "vitest";
import { JobFile } from "../../../dist/apps/cli/input/job-file.js";
import { parseValues } from "../../../dist/apps/cli/input/json-values.js";
import { jsonLines, openShell, sh } from "./shell.js";

const jobs = [
  { op: "sleep", args: { ms: 1.5 }, tag: "Zoë 👩‍🎨" },
  { op: "sleep", args: { ms: 0 }, locks: { resource: ['a\\"]}, b'] } },
];
const lines = jsonLines(jobs);
const array = JSON.stringify(jobs, null, 2);
const utf16 = (text) => Buffer.from(text, "utf16le");

test.for(
  Object.entries({
    "a byte-order mark": `\ufeff${lines}`,
    "CRLF and blank lines": `\r\n${lines.replaceAll("\n", "\r\n \r\n")}`,
    "no final newline": lines.trim(),
    "UTF-16": utf16(`\ufeff${lines}`),
    "UTF-16 without a mark": utf16(lines),
    "big-endian UTF-16": utf16(`\ufeff${array}`).swap16(),
    "an array": array,
    "an array on one line": JSON.stringify(jobs),
    "objects spread over lines": jobs.map((job) => JSON.stringify(job, null, 2)).join("\n"),
    "two files joined": jobs.map((job) => `\ufeff${JSON.stringify(job)}\n`).join(""),
  }),
)("a file with %s gives the same jobs", async ([, content]) => {
  const { write, cwd } = openShell();
  write("jobs", content);
  const file = await JobFile.read(`${cwd}/jobs`);
  await file.check({ levels: ["resource"] });
  expect(file.jobs).toEqual(jobs);
});

test.for([
  ["a comment above an array", `// exported\n${array}`, [[1, /not valid JSON/]]],
  ["a stray word in a spread job", array.replace("1.5", "NaN"), [[5, /NaN/]]],
  ["a comma too many", '[\n{"op": "a"},\n]', [[3, /comma too many/]]],
  ["a missing comma", '[\n{"op": "a"}\n{"op": "b"}]', [[3, /expected a comma/]]],
  ["a cut-off array", '[\n{"op": "a"}', [[2, /ends before/]]],
  ["a repeated field", '{"args": [{"a": 1}, {"a": 1, "a": 2}]}', [[1, /given twice/]]],
  ["a number too long", '{"args": 12345678901234567891}', [[1, /more digits/]]],
])("%s is one problem, on its line", ([, text, expected]) => {
  expect(parseValues(text).problems.map(({ line, message }) => [line, message])).toEqual(
    expected.map(([line, pattern]) => [line, expect.stringMatching(pattern)]),
  );
});

test("every problem of a file is named with its line and field, and no job runs", async () => {
  const { run, write, read } = openShell();
  const bad = [
    { op: "sleep", args: { ms: 1 }, tga: "a" },
    { op: "sleep", args: { ms: 1 }, locks: { acount: ["a"] } },
    { op: "slep" },
    { op: "exec", args: { argv: [] }, priority: 99 },
  ];
  write("jobs.jsonl", `${jsonLines([sh("echo ran > ran")])}\n${jsonLines(bad)}{"op": \n`);
  const { status, stdout, stderr } = await run("run jobs.jsonl --levels account,ledger");
  expect([status, stdout, read("ran")]).toEqual([2, "", ""]);
  expect(stderr.trimEnd().split("\n")).toEqual([
    'jobs.jsonl:3: unknown field "tga"; did you mean "tag"?',
    'jobs.jsonl:4: locks: unknown lock level "acount"; this queue has: account, ledger',
    'jobs.jsonl:5: op: unknown operation "slep"; did you mean "sleep"?',
    "jobs.jsonl:6: priority: expected a whole number from -20 to 19, got 99",
    expect.stringMatching(/^jobs.jsonl:6: args.argv: must begin with a command/),
    expect.stringMatching(/^jobs.jsonl:7: not valid JSON/),
    "error: jobs.jsonl has 6 problems; no job was submitted",
  ]);
});

test("a problem in a job that spreads over lines is on its field's line", async () => {
  const { run, write } = openShell();
  write("jobs.json", array.replace('"ms": 0', '"ms": "0"'));
  expect((await run("run jobs.json")).stderr).toMatch(/^jobs.json:12: args.ms: expected milli/);
});

test("bytes that are not text are refused, with their line", async () => {
  const { run, write } = openShell();
  write("jobs.jsonl", Buffer.from('{"op": "sleep"}\n{"op": "sleep", "tag": "Zoë"}', "latin1"));
  expect(await run("run jobs.jsonl")).toMatchObject({
    status: 2,
    stderr: "error: jobs.jsonl:2: these bytes are not valid UTF-8 text; save the file as UTF-8\n",
  });
});
