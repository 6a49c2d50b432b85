import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";

export const COMMAND = fileURLToPath(new URL("../../dist/apps/cli/main.js", import.meta.url));

/** As `launchBinary`, for a Node program. */
export function launch(program: string | URL, args: string[] = [], options = {}) {
  const path = program instanceof URL ? fileURLToPath(program) : program;
  return launchBinary(process.execPath, [path, ...args], options);
}

/** Runs a program, which is killed when the test ends. `stdout` and `stderr` grow as it writes. */
export function launchBinary(path: string, args: string[] = [], options = {}) {
  const child = spawn(path, args, options);
  const output = () => running.stdout + running.stderr;
  let hasEnded = false;
  child.on("close", () => (hasEnded = true));
  const running = {
    child,
    stdout: "",
    stderr: "",
    /** Its exit status, or the signal that ended it. */
    ended: once(child, "close").then(([status, signal]) => status ?? signal),
    /** Fails at once if the program ends without having printed it. */
    async untilOutput(pattern: string | RegExp) {
      const isThere = () =>
        typeof pattern === "string" ? output().includes(pattern) : output().search(pattern) >= 0;
      await expect.poll(() => hasEnded || isThere() || output()).toBe(true);
      expect(output()).toMatch(pattern);
    },
    /** The first line that it prints, as JSON. */
    async firstReport() {
      await expect.poll(() => running.stdout.includes("\n") || hasEnded).toBe(true);
      expect(running.stdout, running.stderr).toContain("\n");
      return JSON.parse(running.stdout.split("\n")[0]);
    },
    kill(signal: NodeJS.Signals = "SIGKILL") {
      child.kill(signal);
      return running.ended;
    },
  };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream]?.setEncoding("utf8").on("data", (text) => {
      running[stream] += text;
    });
  }
  onTestFinished(async () => void (await running.kill()));
  return running;
}
