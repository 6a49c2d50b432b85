import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";

/** A user's environment: without what `npm run` and vitest have put there. */
export const USERS_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local)|VITEST|FORCE_COLOR)/.test(name),
  ),
);

/** Runs a script up to its first failure. What it leaves in the background ends with the test. */
export function runScript(cwd, script, env = {}) {
  const child = spawn("bash", ["-e", "-o", "pipefail", "-c", script], {
    cwd,
    env: { ...USERS_ENV, ...env },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const terminal = { output: "", status: undefined };
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding("utf8").on("data", (text) => {
      terminal.output += text;
    });
  child.on("exit", (status, signal) => Object.assign(terminal, { status: status ?? signal }));
  const closed = once(child, "close");
  onTestFinished(async () => {
    if (!child.stdout.closed || !child.stderr.closed) process.kill(-child.pid, "SIGTERM");
    await closed;
  });
  return terminal;
}
