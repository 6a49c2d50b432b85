/** A page's `js` blocks are one program. In test/peers, pages.test.ts runs `sh` blocks and package.test.ts `ts` blocks. */

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { blocksOf, captures, PAGES, patternOf, ROOT, textOf } from "../support/manual.js";

async function node(...args) {
  const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined };
  return (await promisify(execFile)(process.execPath, args, { cwd: ROOT, env })).stdout.trimEnd();
}

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

test.each(PAGES.filter((page) => blocksOf(page, "js").length > 0))(
  "the examples in %s print what they say",
  async (page) => {
    const program = blocksOf(page, "js").join("");
    const promised = captures(program, /\/\/ → (.*)/g).map((line) => `^${patternOf(line)}$`);
    const printed = await node("--input-type=module", "--eval", program);
    expect(printed.split("\n")).toEqual(promised.map((line) => expect.stringMatching(line)));
  },
);

test("every link leads to a file and a heading, and the README lists every page", () => {
  const isBroken = (page, link) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(ROOT, target))) return true;
    return (
      anchor &&
      !captures(textOf(target), /^#+ (.*)/gm)
        .map(anchorOf)
        .includes(anchor)
    );
  };
  const linksOf = (page) => captures(textOf(page), /\]\(([^():\s]+)\)/g);
  const broken = PAGES.flatMap((page) =>
    linksOf(page).flatMap((link) => (isBroken(page, link) ? [`${page}: ${link}`] : [])),
  );
  expect(broken).toEqual([]);
  expect(linksOf("README.md")).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

test("the files that the page on architecture names are there", () => {
  let folder = "";
  const paths = captures(textOf("docs/architecture.md"), /`([\w/-]+\.ts)`/g).map((name) => {
    if (name.includes("/")) folder = dirname(name);
    return join(folder, basename(name));
  });
  expect(paths).toContain("runtime/client/requester.ts");
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test("the example of invoices numbers them without gaps, and lets small customers in early", async () => {
  const issued = (await node("examples/invoices.mjs")).split(" ");
  expect(issued.filter((number) => number.startsWith("big"))).toEqual(
    Array.from({ length: 20 }, (_, index) => `big-${index + 1}`),
  );
  expect(issued.slice(0, -10)).toEqual(expect.arrayContaining(["small-1", "small-2", "tiny-1"]));
});

test("the example of transfers keeps the money, and refuses an overdraft", async () => {
  expect(await node("examples/transfers.mjs")).toBe(
    "job 13 failed: ada has less than 1000\n{ ada: 100, ben: 100, cy: 100, dee: 100 }",
  );
});
