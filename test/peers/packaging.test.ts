/** The built package as its users' tools meet it: esbuild, TypeScript for CommonJS, Jest and tsx. */

import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ROOT, textOf } from "../support/manual.js";
import { launch } from "../support/processes.js";
import { SHORT_LEASE_MS, untilPulsesOutlastLease } from "../support/pulses.js";
import { scratchFolder, startNats, startQueue } from "../support/queue.js";
import { USERS_ENV } from "../support/terminal.js";

const TOOLS = ["esbuild@0.28", "jest@30", "tsx@4", "typescript@5", "@types/node@20"];
const INSTALL_MS = 400_000;

const scratch = mkdtempSync(join(tmpdir(), "interlock-packaging-"));
const project = join(scratch, "project");
const tool = (name) => join(project, "node_modules", ".bin", name);

async function run(command, ...args) {
  const options = { cwd: project, env: USERS_ENV, timeout: INSTALL_MS };
  const { stdout, stderr } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}${error.stdout}`);
  });
  return stdout + stderr;
}

beforeAll(async () => {
  // Without its scripts, so that installing it does not build it again.
  const built = join(scratch, "built");
  const { scripts: _, ...manifest } = JSON.parse(textOf("package.json"));
  cpSync(join(ROOT, "dist"), join(built, "dist"), { recursive: true });
  writeFileSync(join(built, "package.json"), JSON.stringify(manifest));
  cpSync(join(ROOT, "test/peers/packaging"), project, { recursive: true });
  writeFileSync(join(project, "package.json"), "{}");
  const flags = ["--install-links", "--ignore-scripts", "--prefer-offline", "--no-audit"];
  await run("npm", "install", ...flags, built, ...TOOLS);
}, INSTALL_MS);

afterAll(() => rmSync(scratch, { recursive: true }));

const [, BANNER] = /--banner:js='(.*)'/.exec(textOf("docs/packaging.md"));

describe.each([
  ["mjs", ["--format=esm", `--banner:js=${BANNER}`]],
  ["cjs", ["--format=cjs"]],
  ["min.cjs", ["--format=cjs", "--minify"]],
])("bundled into app.%s, far from any node_modules", (extension, flags) => {
  /** Without a warning. */
  async function bundle(source) {
    const file = join(scratchFolder(), `app.${extension}`);
    const common = ["--bundle", "--platform=node", "--target=node20", "--log-level=warning"];
    expect(await run(tool("esbuild"), source, ...common, `--outfile=${file}`, ...flags)).toBe("");
    return file;
  }

  test("a queue runs, on its embedded server and in memory", async () => {
    const file = await bundle("service.ts");
    const app = launch(file, [], { cwd: dirname(file) });
    expect([await app.ended, app.stderr]).toEqual([0, ""]);
    expect(app.stdout).toContain("42 in default 42 in test");
  });

  test("a worker keeps its lease while it blocks, and its commands die with it", async () => {
    const file = await bundle("app.mjs");
    const cwd = dirname(file);
    const nats = await startNats();
    const queue = await startQueue({ ...nats, leaseMs: SHORT_LEASE_MS });
    const app = launch(file, [JSON.stringify(nats)], { cwd });
    expect(await app.firstReport()).toEqual({ isOneCopy: true });

    const job = await queue.submit({ op: "block", args: "done", onWorkerLoss: "fail" });
    await untilPulsesOutlastLease(nats);
    writeFileSync(join(cwd, "done"), "");
    expect([(await job.ended()).status, app.stderr]).toEqual(["success", ""]);

    // The pipe stays open for as long as the command lives.
    await run("mkfifo", join(cwd, "pipe"));
    const reader = promisify(execFile)("cat", ["pipe"], { cwd });
    const script = "exec 3>pipe; echo alive >&3; touch started; exec sleep 600";
    await queue.submit({ op: "exec", args: { argv: ["sh", "-c", script] } });
    await expect.poll(() => existsSync(join(cwd, "started"))).toBe(true);
    await app.kill();
    expect((await reader).stdout).toBe("alive\n");
  });
});

test.each([
  ["commonjs", "node10"],
  ["node16", "node16"],
  ["nodenext", "nodenext"],
])("a CommonJS project with module %s compiles and runs", async (module, resolution) => {
  const flags = `--module ${module} --moduleResolution ${resolution} --outDir out/${module} --target es2022 --strict --esModuleInterop --skipLibCheck --types node`;
  await run(tool("tsc"), ...flags.split(" "), "service.ts");
  const compiled = join(project, "out", module, "service.js");
  expect(readFileSync(compiled, "utf8")).toContain('require("interlock-runtime")');
  expect(await run(process.execPath, compiled)).toBe("42 in default 42 in test object object\n");
});

test("Jest runs jobs without any configuration", async () => {
  const jest = launch(tool("jest"), ["--no-cache", "--no-color"], { cwd: project, env: USERS_ENV });
  await jest.untilOutput("Tests:");
  expect(jest.stderr).toMatch(/Tests: +3 passed, 3 total/);
  expect(await jest.ended).toBe(0);
});

test("Node gives import and require the same copy", async () => {
  const program = `import("interlock-runtime").then(({ start }) => console.log(start === require("interlock-runtime").start))`;
  expect(await run(process.execPath, "--eval", program)).toBe("true\n");
});

test("two copies join one holder, take turns in it, and know each other's errors", async () => {
  expect(JSON.parse(await run(process.execPath, "copies.mjs"))).toEqual({
    areTwo: true,
    turns: ["in", "out", "in", "out"],
    message: "enough",
    classes: [
      ["InterlockError", "JobError"],
      ["ExecutionError", "PermanentError", "StepError"],
      ["InterlockError", "Own"],
      [],
    ],
  });
});

describe.each(["ts", "mts", "cts"])("with tsx in the project, ops.%s", (extension) => {
  const module = `ops.${extension}`;

  test("is loaded by a worker, with what it imports", async () => {
    writeFileSync(join(project, "sizes.ts"), "export enum Size { Small = 1, Large }");
    writeFileSync(
      join(project, module),
      `import { type Around, defineOperation } from "interlock-runtime";
      import { Size } from "./sizes";
      let wrapped: string;
      export const around: Around = (step, next) => ((wrapped = step.op), next());
      export default { size: defineOperation({ name: "size", run: () => [Size.Large, wrapped] }) };`,
    );
    const queue = await startQueue({ dataDir: scratchFolder() });
    const args = ["worker", module, "--data-dir", queue.server.dataDir];
    await launch(tool("interlock"), args, { cwd: project }).untilOutput("is ready");
    expect(await (await queue.submit({ op: "size" })).result()).toEqual([2, "size"]);
  });

  test("may not offer exec without --allow-exec", async () => {
    writeFileSync(join(project, module), 'export { exec } from "interlock-runtime";');
    await expect(run(tool("interlock"), "worker", module)).rejects.toThrow("needs --allow-exec");
  });
});
