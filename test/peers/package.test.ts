/** The package as a user gets it: installed in an empty folder, from a packed file and from a git URL. */

import { execFile } from "node:child_process";
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { blocksOf, ROOT } from "../support/manual.js";
import { runScript, USERS_ENV } from "../support/terminal.js";

/** An install from git builds the package. */
const INSTALL_MS = 400_000;

const scratch = mkdtempSync(join(tmpdir(), "interlock-package-"));
const repository = join(scratch, "repository");
const own = (program) => join(ROOT, "node_modules", ".bin", program);
let packed: { filename: string; files: { path: string }[] };

async function run(cwd, command, ...args) {
  const { stdout } = await promisify(execFile)(command, args, { cwd, env: USERS_ENV }).catch(
    (error) => {
      throw new Error(`${error.message}${error.stdout}`);
    },
  );
  return stdout;
}

beforeAll(async () => {
  const files = await run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard");
  for (const file of files.trim().split("\n")) cpSync(join(ROOT, file), join(repository, file));
  const author = ["-c", "user.name=test", "-c", "user.email=test@localhost"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "All"]])
    await run(repository, "git", ...args);
  symlinkSync(join(ROOT, "node_modules"), join(repository, "node_modules"));
  const said = await run(
    repository,
    "npm",
    "pack",
    "--json",
    "--silent",
    "--foreground-scripts=false",
  );
  [packed] = JSON.parse(said);
}, INSTALL_MS);

afterAll(() => rmSync(scratch, { recursive: true }));

test("the packed file holds only what users need, and passes publint", async () => {
  const needed =
    /^(dist\/(machines|actors|runtime|apps|commonjs)\/|(package\.json|README\.md|LICENSE)$)/;
  expect(packed.files.map(({ path }) => path).filter((path) => !needed.test(path))).toEqual([]);
  expect(await run(repository, own("publint"), packed.filename, "--strict")).toContain("All good");
});

describe.each([
  ["file", () => join(repository, packed.filename)],
  ["git", () => `git+file://${repository}`],
])("installed from %s", (kind, source) => {
  const project = join(scratch, kind);

  beforeAll(async () => {
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{ "type": "module" }');
    await run(
      project,
      "npm",
      "install",
      "--prefer-offline",
      "--no-audit",
      source(),
      "zod",
      "@types/node@20",
    );
  }, INSTALL_MS);

  test("the first steps of the manual work, and the visualizer serves its page", async () => {
    const steps = blocksOf("docs/getting-started.md", "sh").join("");
    const terminal = runScript(project, `${steps}npx interlock ui`);
    const url = /http:\/\/127\.0\.0\.1:\S+/;
    await expect.poll(() => url.test(terminal.output) || terminal.status !== undefined).toBe(true);
    expect(terminal.output).toMatch(url);
    expect(terminal.output).toContain("{ moved: true }");
    const page = await fetch(url.exec(terminal.output)[0]);
    expect([page.status, await page.text()]).toEqual([200, expect.stringContaining("<script")]);
  });

  test("hbal balances a cluster", async () => {
    const simulated = ["--simulate", "p,3,1T,64g,16", "--standard-alloc", "100g,4g,1"];
    await run(project, "npx", "interlock", "hspace", ...simulated, "--save", "cluster");
    const said = await run(project, "npx", "interlock", "hbal", "-t", "cluster.standard");
    expect(said).toMatch(/^Loaded 3 nodes, [1-9]\d* instances/);
  });

  test("the README's example compiles under strict TypeScript, and runs", async () => {
    writeFileSync(
      join(project, "example.ts"),
      blocksOf("README.md", "ts").join("").replace(".interlock", "data"),
    );
    await run(
      project,
      own("tsc"),
      "--strict",
      "--module",
      "nodenext",
      "--types",
      "node",
      "example.ts",
    );
    expect(await run(project, process.execPath, "example.js")).toBe("true\n");
  });
});

test("the manual's test of a user's jobs passes, and nothing runs on installing", async () => {
  const project = join(scratch, "file");
  symlinkSync(join(ROOT, "node_modules", "vitest"), join(project, "node_modules", "vitest"));
  writeFileSync(join(project, "charge.test.ts"), blocksOf("docs/testing.md", "ts").join(""));
  expect(await run(project, own("vitest"), "run", "--no-color")).toMatch(/Tests +1 passed/);
  const { packages } = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
  expect(Object.keys(packages).filter((name) => packages[name].hasInstallScript)).toEqual([]);
});
