/** Runs a command line with Debian's tool and with ours, and holds the two to each other. */

import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { COMMAND } from "../../support/processes.js";

/** Less than a test may take, so that no process outlives it. */
const HUNG_MS = 100_000;

const env = { LC_ALL: "C.UTF-8" };

export const ALL_NODE_FIELDS =
  "-p+idx,fqdn,amem,plist,slist,ptags,peermap,spindle_count,hi_spindles,inst_spindles,unknown";

const root = mkdtempSync(join(tmpdir(), "htools-"));
const freshFolder = () => mkdtempSync(join(root, "run-"));

/** Output goes to files. Debian's tools write errors byte by byte, which is slow through a pipe. */
function startCaptured(start) {
  const folder = freshFolder();
  const paths = ["stdout", "stderr"].map((name) => join(folder, name));
  const descriptors = paths.map((path) => openSync(path, "a"));
  const child = start(["pipe", ...descriptors]);
  for (const descriptor of descriptors) closeSync(descriptor);
  const takeOutput = () => {
    const [stdout, stderr] = paths.map((path) => readFileSync(path, "utf8"));
    for (const path of paths) truncateSync(path);
    return { stdout, stderr };
  };
  return { child, takeOutput };
}

async function runProcess(command, args, cwd, stdin) {
  const { child, takeOutput } = startCaptured((stdio) =>
    spawn(command, args, { cwd, env, stdio, timeout: HUNG_MS }),
  );
  child.stdin.on("error", () => {}).end(stdin);
  const [status, signal] = await once(child, "exit");
  if (signal) throw new Error(`${command} ${args.join(" ")} ended by ${signal}`);
  return { status, ...takeOutput() };
}

let resident = null;

async function runResident(tool, args, cwd) {
  resident ??= startCaptured((stdio) =>
    fork(new URL("resident.mjs", import.meta.url), { env, execArgv: [], stdio: [...stdio, "ipc"] }),
  );
  const { child, takeOutput } = resident;
  const hung = setTimeout(() => child.kill(), HUNG_MS);
  const status = await new Promise((resolve, reject) => {
    child.removeAllListeners("exit").once("exit", (code, signal) => {
      resident = null;
      reject(new Error(`our ${tool} ended by ${signal ?? code}: ${takeOutput().stderr}`));
    });
    child.once("message", resolve).send({ cwd, tool, args });
  }).finally(() => clearTimeout(hung));
  return { status, ...takeOutput() };
}

afterAll(() => {
  resident?.child.removeAllListeners("exit").kill();
  rmSync(root, { recursive: true });
});

const wordsOf = (line) => (Array.isArray(line) ? line : line.trim().split(/\s+/));

/** `files` are put in a fresh working folder. The result has those that the tool adds to it. */
function runner(run) {
  return async (line, files = {}) => {
    const [tool, ...args] = wordsOf(line);
    const cwd = freshFolder();
    for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
    const result = await run(tool, args, cwd, files.stdin);
    const written = readdirSync(cwd).filter((name) => !(name in files));
    const saved = written.map((name) => [name, readFileSync(join(cwd, name), "utf8")]);
    rmSync(cwd, { recursive: true });
    return { ...result, saved: Object.fromEntries(saved) };
  };
}

export const debian = runner((tool, ...rest) =>
  runProcess(tool === "hail" ? "/usr/lib/ganeti/iallocators/hail" : `/usr/bin/${tool}`, ...rest),
);

/** One run at a time, in a process that stays. */
export const ours = runner(runResident);

/** As a user starts it. */
export const oursAsCommand = runner((tool, args, ...rest) =>
  runProcess(process.execPath, [COMMAND, tool, ...args], ...rest),
);

/** The help is in our own words, and has more: only its options and their layout are Debian's. */
const withoutHelp = (text) =>
  text
    .replace(/\nBeyond Ganeti's:.*/s, "")
    .replace(/^\(Did you mean .*\n/gm, "")
    .replace(/^( {2}(?:-\S+(?: \S+)?)? +--\S+ {2,})\S.*$/gm, "$1");

/** Leaves out listed differences: the help, where a fault is, and the free memory that is saved after moves. */
export function comparable({ status, stdout, stderr, saved }) {
  const unlocated = (text) => withoutHelp(text).replace(/\n {2}at .*, line \d+, column \d+/, "");
  const files = Object.entries(saved).map(([name, text]) => {
    if (!/\.(balanced|squeezed|tiered|standard|post-ialloc)$/.test(name)) return [name, text];
    const [groups, nodes = "", ...rest] = text.split("\n\n");
    return [name, [groups, nodes.replace(/^((?:[^|]*\|){3})[^|]*/gm, "$1*"), ...rest].join("\n\n")];
  });
  return {
    status,
    stdout: unlocated(stdout),
    stderr: unlocated(stderr),
    saved: Object.fromEntries(files),
  };
}

/** Debian's hspace ends so on any cluster with a forthcoming instance, after most of its output. */
const DEBIAN_GIVES_UP = /Error: internal inconsistency.*\n+$/;

export async function agree(line, files = {}, run = ours) {
  const results = await Promise.all([debian(line, files), run(line, files)]);
  const [expected, actual] = results.map(comparable);
  if (DEBIAN_GIVES_UP.test(expected.stderr)) {
    Object.assign(expected, { status: 0, stderr: expected.stderr.replace(DEBIAN_GIVES_UP, "") });
    actual.stdout = actual.stdout.slice(0, expected.stdout.length);
  }
  expect.soft(actual, wordsOf(line).join(" ")).toEqual(expected);
}
