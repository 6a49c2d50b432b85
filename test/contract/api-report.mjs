/** The public API's types, as API Extractor reports them. */

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";

export function apiReport() {
  const { name, exports } = JSON.parse(readFileSync("package.json", "utf8"));
  const entries = Object.entries(exports).filter(([, { types }]) => types);
  const files = entries.map(([, { types }]) => resolve(types.default));
  const folder = mkdtempSync(join(tmpdir(), "interlock-api-"));
  const configs = files.map((file) => configFor(file, files, folder));
  const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: files });
  const sections = entries.map(([path], index) => {
    Extractor.invoke(configs[index], { localBuild: true, compilerState, messageCallback: silence });
    const [types] = /^```ts$.*^```$/ms.exec(readFileSync(join(folder, "report.api.md"), "utf8"));
    return `## ${join(name, path)}\n\n${types.replace(/^ *\/\/ (@public|\(undoc).*\n/gm, "")}\n`;
  });
  rmSync(folder, { recursive: true });
  return `# The public API\n\nWritten by \`npm run contract\`.\n\n${sections.join("\n")}`;
}

function silence(message) {
  message.handled = true;
}

function configFor(entry, files, folder) {
  const quiet = { default: { logLevel: "none", addToApiReportFile: false } };
  const compilerOptions = {
    module: "nodenext",
    target: "es2023",
    types: ["node"],
    skipLibCheck: true,
  };
  return ExtractorConfig.prepare({
    packageJsonFullPath: resolve("package.json"),
    configObject: {
      projectFolder: resolve("."),
      mainEntryPointFilePath: entry,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions, files } },
      apiReport: {
        enabled: true,
        reportFileName: "report",
        reportFolder: folder,
        reportTempFolder: join(folder, "temporary"),
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: quiet, tsdocMessageReporting: quiet },
    },
  });
}
