/** graphile-worker with the batching that its page on performance advises. Tags are named queues. */

import { execFileSync } from "node:child_process";
import { chownSync, readdirSync } from "node:fs";
import { Logger, makeWorkerUtils, run } from "graphile-worker";
import { freePort } from "../../../support/ports.mjs";
import { startServer } from "../../processes.mjs";
import { tally } from "./tally.mjs";

/** Where Debian keeps each version's programs. */
const INSTALLED = "/usr/lib/postgresql";

/** PostgreSQL does not run as root. */
const NOBODY = 65_534;

export async function serve(folder, durability) {
  const programs = process.env.POSTGRES_BIN ?? `${INSTALLED}/${readdirSync(INSTALLED).at(-1)}/bin`;
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY, cwd: folder } : {};
  if (user.uid) chownSync(folder, NOBODY, NOBODY);
  execFileSync(`${programs}/initdb`, ["-D", folder, "-U", "bench", "-A", "trust", "--no-sync"], {
    ...user,
    stdio: "pipe",
  });
  const port = await freePort();
  const settings = {
    listen_addresses: "127.0.0.1",
    port,
    unix_socket_directories: "",
    shared_buffers: "512MB",
    synchronous_commit: durability === "always" ? "on" : "off",
  };
  const args = Object.entries(settings).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const ready = /ready to accept connections/;
  const stop = await startServer(`${programs}/postgres`, ["-D", folder, ...args], ready, user);
  return { address: `postgres://bench@127.0.0.1:${port}/postgres`, stop };
}

export async function open(connectionString, { concurrency, handler, keepsTags }) {
  const completions = tally();
  const logger = new Logger(() => () => {});
  const worker = {
    connectionString,
    logger,
    concurrentJobs: concurrency,
    maxPoolSize: 25,
    // With a local queue, it fetches many jobs of one named queue and runs them at once.
    localQueue: { size: keepsTags ? -1 : 500 },
    completeJobBatchDelay: 0,
    failJobBatchDelay: 0,
  };
  const runner = await run({
    preset: { worker },
    taskList: { work: handler },
    noHandleSignals: true,
  });
  runner.events.on("job:complete", completions.add);
  const queue = await makeWorkerUtils({ connectionString, logger });
  const toJob = ({ args, tag }) => ({ identifier: "work", payload: args, queueName: tag });
  return {
    submitMany: (jobs) => queue.addJobs(jobs.map(toJob)),
    completed: completions.reached,
    close: () => Promise.all([runner.stop(), queue.release()]),
  };
}
