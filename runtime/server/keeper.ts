import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { messageOf } from "../../machines/errors.js";
import { ignore } from "../deferred.js";
import { untilDiskRecovers } from "./disk.js";
import { launch, type ServerPlan, type ServerProcess } from "./launch.js";
import { type FileLock, waitForLock } from "./lock.js";

/** A server that fails more often than this in one window will not be cured by another start. */
export const MAX_RESTARTS = 5;
const RESTART_WINDOW_MS = 60_000;

/** Doubles with each restart in the window, which gives a passing cause three seconds to pass. */
const FIRST_RESTART_DELAY_MS = 100;

/** What the process that runs a folder's server has. */
export interface Ownership {
  lock: FileLock;
  server: ServerProcess;
}

/**
 * Sees to it that the folder has a server until `closing` aborts: restarts this process's own,
 * or, without `ownership`, first waits to take over from another process. Resolves when this
 * process neither runs a server nor holds the lock. Never rejects.
 */
export async function keepServing(
  plan: ServerPlan,
  ownership: Ownership | undefined,
  closing: AbortSignal,
  logger: Logger,
): Promise<void> {
  try {
    const lock = ownership?.lock ?? (await waitForLock(plan.folder.lockFile, closing));
    try {
      if (!ownership) logger.info("taking over the NATS server, whose owner has gone");
      await restartOnFailure(plan, lock, ownership?.server, closing, logger);
    } finally {
      await lock.close();
    }
  } catch (error) {
    if (closing.aborted) return;
    logger.error(`giving up on the NATS server of ${plan.folder.dataDir}: ${messageOf(error)}`);
  }
}

async function restartOnFailure(
  plan: ServerPlan,
  lock: FileLock,
  first: ServerProcess | undefined,
  closing: AbortSignal,
  logger: Logger,
): Promise<void> {
  let restarts: number[] = [];
  for (let server = first; !closing.aborted; server = undefined) {
    const failure = await Promise.resolve(server ?? launch(plan, lock, closing))
      .then((started) => serveUntilEnded(started, plan, closing))
      .catch(messageOf);
    if (closing.aborted) return;
    const now = performance.now();
    restarts = restarts.filter((at) => now - at < RESTART_WINDOW_MS);
    if (restarts.length >= MAX_RESTARTS) {
      throw new Error(`after ${MAX_RESTARTS} restarts, ${failure}`);
    }
    logger.warn(`${failure}; starting it again`);
    await delay(FIRST_RESTART_DELAY_MS * 2 ** restarts.length, undefined, { signal: closing });
    restarts.push(now);
  }
}

/** Stops the server when `closing` aborts or a full disk has room again, unless it ends first. Says how it ended. */
async function serveUntilEnded(
  server: ServerProcess,
  { folder, port }: ServerPlan,
  closing: AbortSignal,
): Promise<string> {
  const served = new AbortController();
  const { signal } = served;
  const wasDiskFull =
    !closing.aborted &&
    (await Promise.race([
      server.ended.then(() => false),
      once(closing, "abort", { signal }).then(() => false),
      untilDiskRecovers(folder.path, signal).then(() => true),
    ]));
  served.abort();
  // First, so that nobody attaches to a server on its way out. The folder may be gone by now.
  await folder.writeRecord({ port }).catch(ignore);
  await server.stop();
  return wasDiskFull
    ? "the disk was full, which stops JetStream"
    : `nats-server ${await server.ended}`;
}
