import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { spawnTethered } from "interlock-runtime";
import { expect, onTestFinished } from "vitest";
import { findServerBinary } from "../../dist/runtime/server/binary.js";
import { silentLogger } from "./loggers.js";
import { scratchFolder } from "./queue.js";

/** A nats-server on loopback with this configuration, run in a folder of its own until the test ends. */
export async function startOwnServer(configuration: string, env = {}) {
  const binary = await findServerBinary(silentLogger);
  const cwd = scratchFolder();
  let log = "";
  let stop = async () => {};
  const run = async (text: string, port: string) => {
    writeFileSync(join(cwd, "nats.conf"), text);
    const child = spawnTethered(binary, ["-c", "nats.conf", "-a", "127.0.0.1", "-p", port], {
      cwd,
      env: { ...process.env, ...env },
      stdio: ["ignore", "ignore", "pipe"],
      orphanSignal: "SIGKILL",
    });
    const ended = once(child, "close");
    stop = async () => {
      child.kill();
      await ended;
    };
    log = "";
    child.stderr.on("data", (chunk) => {
      log += chunk;
    });
    await expect.poll(() => child.exitCode !== null || log.includes("Server is ready")).toBe(true);
    expect(log).toContain("Server is ready");
    return /client connections on 127\.0\.0\.1:(\d+)/.exec(log)[1];
  };
  onTestFinished(() => stop());
  const port = await run(configuration, "-1");
  return {
    servers: `nats://127.0.0.1:${port}`,
    log: () => log,
    stop: () => stop(),
    /** On the same port and the same stored data. */
    async restart(changed: string) {
      await stop();
      await run(changed, port);
    },
  };
}
