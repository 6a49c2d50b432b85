/** Adds to tsc's output what bundlers and CommonJS tools need. See docs/packaging.md. */

import { readFileSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, parse, relative } from "node:path";
import { build } from "vite";

const manifest = JSON.parse(readFileSync("package.json", "utf8"));

/** Vite as a plain bundler for Node. */
function bundle({ input, output, external, ...options }) {
  return build({
    configFile: false,
    logLevel: "warn",
    ssr: { noExternal: true },
    build: {
      ssr: true,
      target: "node20",
      ...options,
      rolldownOptions: { input, output, external },
    },
  });
}

/** The heartbeat thread as text, which a user's bundler carries along like any other module. */
async function writePulseBundle() {
  const { output } = await bundle({
    input: "dist/runtime/nats/pulse-thread.js",
    output: { format: "cjs", codeSplitting: false },
    minify: true,
    write: false,
    license: { fileName: "licenses.md" },
  });
  const licenses = output.find(({ fileName }) => fileName === "licenses.md").source;
  writeFileSync("dist/runtime/nats/pulse-bundle.licenses.md", licenses);
  writeFileSync(
    "dist/runtime/nats/pulse-bundle.js",
    `export const script = ${JSON.stringify(output[0].code)};\n`,
  );
}

/** For loaders that cannot `require` an ES module, such as Jest's. All entries share their classes. */
async function writeCommonJs() {
  const entries = Object.values(manifest.exports).filter((entry) => entry.require);
  await bundle({
    input: Object.fromEntries(entries.map((entry) => [parse(entry.require).name, entry.default])),
    output: { format: "cjs", entryFileNames: "[name].cjs", chunkFileNames: "[name]-[hash].cjs" },
    external: (id) => !id.startsWith(".") && !isAbsolute(id),
    outDir: "dist/commonjs",
  });
  // Both ways of loading have the same declarations, so that a value of one fits the other's types.
  for (const { types, default: module } of entries) {
    writeFileSync(
      types.require,
      "// @ts-ignore Before TypeScript 5.8, CommonJS may not name an ES module, even for its types.\n" +
        `export * from "${relative(dirname(types.require), module).replaceAll("\\", "/")}";\n`,
    );
  }
}

await writePulseBundle();
await writeCommonJs();
