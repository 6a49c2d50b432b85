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
  const running = {
    child,
    stdout: "",
    stderr: "",
    /** Its exit status, or the signal that ended it. */
    ended: once(child, "close").then(([status, signal]) => status ?? signal),
    untilOutput: (pattern: string | RegExp) =>
      expect.poll(() => running.stdout + running.stderr).toMatch(pattern),
    /** The first line that it prints, as JSON. */
    async firstReport() {
      await expect.poll(() => running.stdout.includes("\n") || running.stderr).toBe(true);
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
