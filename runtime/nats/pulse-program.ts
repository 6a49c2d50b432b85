import { existsSync } from "node:fs";

/** What a thread runs: a file, or the text of a script. */
export type Program = URL | string;

/** The heartbeat thread's own file. A bundler leaves that behind, and takes its text along instead. */
export async function findPulseProgram(): Promise<Program> {
  // A CommonJS bundle has no URL.
  const here: string | undefined = import.meta.url;
  const file = here?.endsWith("/nats/pulse-program.js") && new URL("pulse-thread.js", here);
  return file && existsSync(file) ? file : (await import("./pulse-bundle.js")).script;
}
