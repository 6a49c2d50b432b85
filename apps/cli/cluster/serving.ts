/** The commands that stay: `cluster serve` and `cluster worker`. */

import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { type Command, Option } from "commander";
import {
  type Client,
  DEFAULT_DATA_DIR,
  type SocketServer,
  type WorkOptions,
} from "../../../runtime/index.js";
import { CLUSTER_LEVELS, clusterOperations, serveLuxi } from "../../ganeti/maintenance/index.js";
import { addServeOptions, type ServeOptions, serve } from "../commands/serve.js";
import { runWorker } from "../commands/worker.js";
import { badInput } from "../failure.js";
import { duration } from "../input/values.js";
import { loggerFor } from "../output/log.js";
import { note } from "../output/terminal.js";
import { DEFAULT_SLOTS, passToChildren, sharedOptions } from "../shared-options.js";
import { onStopSignal } from "../stopping.js";
import { addDriverOptions, type DriverOptions, driverOf } from "./driver-options.js";
import { checkLevels } from "./session.js";

/** Copying disks takes long, and a command that is cut short leaves its instance in doubt. */
const DRIVER_GRACE_MS = 3_600_000;

interface WorkerOptions extends DriverOptions {
  grace?: number;
}

function addWorkerOptions(command: Command): Command {
  const description = "how long steps may finish after SIGTERM; default 1h with a driver, else 5s";
  return addDriverOptions(command).option("--grace <time>", description, duration);
}

function workOptionsOf(options: WorkerOptions): WorkOptions & { concurrency: number } {
  const { concurrency = DEFAULT_SLOTS, hooksDir, driver, grace } = options;
  return { concurrency, hooksDir, graceMs: grace ?? (driver ? DRIVER_GRACE_MS : undefined) };
}

export function defineWorker(command: Command): void {
  addWorkerOptions(command).action(async (options: WorkerOptions) => {
    const driver = await driverOf(options);
    await runWorker(command, workOptionsOf(options), async (client) => {
      await checkLevels(client);
      note(driver.description);
      return clusterOperations(client, driver);
    });
  });
}

export function defineServe(command: Command): void {
  const withoutWorker = new Option("--no-worker", 'leave the steps to "cluster worker"');
  command
    .option("--socket <path>", "speak Ganeti's LUXI on this Unix socket")
    .addOption(withoutWorker.conflicts(["driver", "hooksDir", "concurrency", "grace"]));
  addServeOptions(addWorkerOptions(command)).action(
    async (options: ServeOptions & WorkerOptions & { worker: boolean }) => {
      const driver = await driverOf(options);
      await serve({ ...options, levels: CLUSTER_LEVELS }, command, async (runtime) => {
        await checkLevels(runtime);
        const socket = await listen(runtime, options.socket, command);
        if (!options.worker) return socket;
        note(driver.description);
        passToChildren({ dataDir: DEFAULT_DATA_DIR, ...sharedOptions(command) });
        const worker = await runtime
          .work(clusterOperations(runtime, driver), workOptionsOf(options))
          .catch(async (error: unknown) => {
            await socket?.close();
            throw error;
          });
        return {
          async close() {
            onStopSignal(() => void worker.close({ graceMs: 0 }));
            note("running steps may finish within the grace, or until the next signal");
            await worker.close();
            await socket?.close();
          },
        };
      });
    },
  );
}

/** Ganeti's clients look for the socket several folders deep. */
async function listen(
  client: Client,
  path: string | undefined,
  command: Command,
): Promise<SocketServer | undefined> {
  if (path === undefined) return undefined;
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    throw badInput(`cannot listen on ${path}: ${(error as Error).message}`);
  }
  return serveLuxi(client, path, { logger: loggerFor(sharedOptions(command)) });
}
