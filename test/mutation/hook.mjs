/** Loads the built charts without the part that `INTERLOCK_MUTANT` names. */

import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

if (isMainThread) register(import.meta.url);

export async function load(url, context, nextLoad) {
  const loaded = await nextLoad(url, context);
  if (!url.includes("/dist/machines/charts/")) return loaded;
  const source = String(loaded.source).replace(
    "createMachine(definition)",
    "createMachine(mutant(definition, process.env.INTERLOCK_MUTANT))",
  );
  const parts = new URL("parts.mjs", import.meta.url);
  return { ...loaded, source: `import { mutant } from "${parts}";${source}` };
}
