/**
 * Puts what `interlock machines --split` prints into the manual, after a build. A chart's diagrams
 * stand together, and replace those that a page has of it. To place a new chart, write a `mermaid`
 * block with the line `%% NAME`.
 */

import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { MACHINE_NAMES } from "../../../dist/apps/visualizer/charts.js";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
const FENCE = "```";

const pages = readdirSync(`${ROOT}docs`).filter((name) => name.endsWith(".md"));
for (const machine of MACHINE_NAMES) {
  const command = [`${ROOT}dist/apps/cli/main.js`, "machines", machine, "--split"];
  const blocks = execFileSync(process.execPath, command, { encoding: "utf8" })
    .trimEnd()
    .split("\n\n")
    .map((diagram) => `${FENCE}mermaid\n${diagram}\n${FENCE}`);
  const block = `${FENCE}mermaid\\n[^\`]*%% ${machine}\\b[^\`]*${FENCE}`;
  const drawn = new RegExp(`${block}(\\n\\n${block})*`);
  const page = pages.find((name) => drawn.test(readFileSync(`${ROOT}docs/${name}`, "utf8")));
  if (!page) throw new Error(`no page in docs/ has a mermaid block with "%% ${machine}"`);
  const text = readFileSync(`${ROOT}docs/${page}`, "utf8");
  writeFileSync(
    `${ROOT}docs/${page}`,
    text.replace(drawn, () => blocks.join("\n\n")),
  );
}
