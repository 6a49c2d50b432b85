import { defineConfig } from "vite";
import { layOutCharts } from "./layout.js";

export default defineConfig(async () => ({
  logLevel: "warn" as const,
  define: { DRAWINGS: JSON.stringify(await layOutCharts()) },
  build: {
    outDir: "../../../dist/apps/visualizer/page",
    emptyOutDir: true,
    cssCodeSplit: false,
    license: { fileName: "licenses.md" },
    rolldownOptions: {
      input: `${import.meta.dirname}/main.tsx`,
      // The server writes the document, since each address in it needs the token.
      output: { entryFileNames: "page.js", assetFileNames: "page[extname]" },
    },
  },
}));
