import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import { availableParallelism } from "node:os";
import { setTimeout as delay } from "node:timers/promises";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { ignore } from "../deferred.js";
import { thisProcess } from "../processes/identity.js";
import { signalGroup, spawnTethered } from "../processes/tether.js";
import { isAtLeast } from "./binary.js";
import { replacePrivateFile } from "./files.js";
import type { ServerFolder } from "./folder.js";
import type { FileLock } from "./lock.js";
import { beginLog, boundLog, complaintsIn } from "./log.js";
import { isServing, LOOPBACK } from "./loopback.js";

/** After a crash the server checks its whole store before it listens, which may be gigabytes. */
export const START_TIMEOUT_MS = 120_000;

/** An empty server is ready in some tens of milliseconds, and every start waits for it. */
const READY_CHECK_MS = 5;

/** Time to flush the store. A server that needs longer is killed, and recovers at its next start. */
const STOP_GRACE_MS = 10_000;

/** From this version on, a server can drop a slow subscriber's messages instead of holding up their sender. */
const UNSTALLING_VERSION = "2.11";

/** It begins to drop at three quarters of this, which the largest submission must stay well under. */
const MAX_PENDING = "128MB";

/** The rest are for the supervisor and the workers. On two cores, a job in a row then takes a fifth less time. */
const SERVER_CORES = Math.ceil(availableParallelism() / 2);

/**
 * Runs a command once a line comes on standard input. A child is tethered only when `spawn` has
 * returned: if this process is killed before that, input ends, and no server holds the folder for ever.
 */
const ON_CUE = ["/bin/sh", "-c", 'read -r cue && exec "$@"', "sh"] as const;

/** All that it takes to run a folder's server, the first time and every time after. */
export interface ServerPlan {
  folder: ServerFolder;
  binary: string;
  version: string;
  syncsEveryWrite: boolean;
  port: number;
  token: string;
}

/** One run of nats-server. */
export interface ServerProcess {
  /** Resolves once the process is gone, to a phrase that says how it ended. */
  ended: Promise<string>;
  stop(): Promise<void>;
}

/**
 * Starts the server and records it in the folder, once it accepts connections. On failure, or
 * when `signal` aborts first, no process is left.
 */
export async function launch(
  plan: ServerPlan,
  lock: FileLock,
  signal?: AbortSignal,
): Promise<ServerProcess> {
  const { folder, port, version, syncsEveryWrite } = plan;
  // Tells this run apart from anything else that may answer on the port.
  const name = `interlock-${randomUUID()}`;
  await replacePrivateFile(folder.configFile, configuration(plan, name));
  const server = await spawnServer(plan, lock);
  try {
    await untilServing(server, plan, name, signal);
    const running = { name, version, syncsEveryWrite, owner: thisProcess() };
    await folder.writeRecord({ port, running });
    return server;
  } catch (error) {
    await server.stop();
    throw error;
  }
}

/** The store's path is relative, so that no folder name ever needs NATS's own quoting. */
function configuration(
  { port, token, version, syncsEveryWrite }: ServerPlan,
  name: string,
): string {
  return [
    "# Interlock rewrites this file at every start.",
    `server_name: "${name}"`,
    `listen: "${LOOPBACK}:${port}"`,
    `authorization { token: "${token}" }`,
    `jetstream { store_dir: "."${syncsEveryWrite ? ", sync_interval: always" : ""} }`,
    `max_pending: ${MAX_PENDING}`,
    ...(isAtLeast(version, UNSTALLING_VERSION) ? ["no_fast_producer_stall: true"] : []),
    "",
  ].join("\n");
}

async function spawnServer({ folder, binary }: ServerPlan, lock: FileLock): Promise<ServerProcess> {
  const log = await beginLog(folder.logFile);
  try {
    const command = [binary, "--config", folder.configFile] as const;
    const [program, ...args] = process.platform === "win32" ? command : [...ON_CUE, ...command];
    const child = spawnTethered(program, args, {
      cwd: folder.path,
      env: { GOMAXPROCS: String(SERVER_CORES), ...process.env },
      // With the lock's descriptor the server holds the folder for as long as it lives.
      stdio: ["pipe", log.fd, log.fd, lock.fd],
      orphanSignal: "SIGTERM",
    });
    // The write fails only if the child has ended, which `endOf` reports.
    child.stdin?.on("error", ignore).end("\n");
    const ended = endOf(child, folder.logFile).finally(boundLog(folder.logFile));
    const stop = async () => {
      signalGroup(child, "SIGTERM");
      const impatience = setTimeout(signalGroup, STOP_GRACE_MS, child, "SIGKILL");
      await ended;
      clearTimeout(impatience);
    };
    return { ended, stop };
  } finally {
    await log.close();
  }
}

async function endOf(child: ChildProcess, logFile: string): Promise<string> {
  const ending = await new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(`could not be run (${messageOf(error)})`));
    child.on("exit", (status, signal) => {
      resolve(signal ? `was ended by ${signal}` : `exited with status ${status}`);
    });
  });
  const complaints = await complaintsIn(logFile);
  return complaints ? `${ending}: ${complaints}` : ending;
}

async function untilServing(
  server: ServerProcess,
  { folder, port }: ServerPlan,
  name: string,
  signal?: AbortSignal,
): Promise<void> {
  const deadline = performance.now() + START_TIMEOUT_MS;
  let failure: string | undefined;
  void server.ended.then((ending) => {
    failure = ending;
  });
  while (!(await isServing(port, name))) {
    if (performance.now() > deadline) failure ??= `was not ready in ${START_TIMEOUT_MS / 1000} s`;
    if (failure !== undefined) {
      throw new InterlockError("server-failed", `nats-server ${failure} (log: ${folder.logFile})`);
    }
    await delay(READY_CHECK_MS, undefined, { signal });
  }
}
