import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../", import.meta.url));
export const PAGES = [
  "README.md",
  "examples/README.md",
  ...readdirSync(`${ROOT}docs`).map((name) => `docs/${name}`),
].filter((page) => page.endsWith(".md"));

export const textOf = (page) => readFileSync(`${ROOT}${page}`, "utf8");

export const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);

export const blocksOf = (page, language) =>
  captures(textOf(page), new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms"));

/** In the manual, an ellipsis stands for what differs from run to run. */
export const patternOf = (line) =>
  line.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&").replaceAll("…", ".+");
