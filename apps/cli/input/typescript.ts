/** Imports a user's module, which may be TypeScript. */

import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";

const TYPESCRIPT_FILE = /\.([cm]?ts|tsx)$/;
const TYPESCRIPT_LOADER = /\b(tsx|ts-node|swc-node)\b/;

/** Node's errors for TypeScript that it cannot read by itself. */
const BEYOND_NODE = ["ERR_UNKNOWN_FILE_EXTENSION", "ERR_UNSUPPORTED_TYPESCRIPT_SYNTAX"];

/** Like `import`, for a path. */
export async function importFile(path: string): Promise<Record<string, unknown>> {
  const hasLoader = TYPESCRIPT_FILE.test(path) && (await ensureLoader(path));
  // Imported through a loader, such a file could not itself require an ES module on Node 20.
  if (hasLoader && path.endsWith(".cts"))
    return { default: createRequire(resolve(path))(resolve(path)) };
  return import(pathToFileURL(path).href);
}

/**
 * Turns on the `tsx` of the module's project, unless Node was started with a loader. It goes before
 * Node's own support, which lacks enums and path aliases, since Node does not try a failed import again.
 */
async function ensureLoader(path: string): Promise<boolean> {
  if (TYPESCRIPT_LOADER.test([...process.execArgv, process.env.NODE_OPTIONS].join(" ")))
    return true;
  const tsx = findTsx(path);
  if (tsx) await import(pathToFileURL(tsx).href);
  return tsx !== undefined;
}

/** What to do about an import that failed for want of a loader. */
export function adviceOn(path: string, code: string): string | undefined {
  if (!TYPESCRIPT_FILE.test(path) || !BEYOND_NODE.includes(code)) return undefined;
  return `Node ${process.versions.node} cannot read this TypeScript by itself; run "npm install tsx" in its project, or compile it first`;
}

function findTsx(path: string): string | undefined {
  try {
    return createRequire(resolve(path)).resolve("tsx");
  } catch {
    return undefined;
  }
}
