/** Running a plan's jobs from the command line. */

import { type Client, hasEnded, JOB_STATUSES, type Job } from "../../../runtime/index.js";
import { DEFINITIONS } from "../../ganeti/maintenance/catalog.js";
import { clusterOperations, type Driver } from "../../ganeti/maintenance/index.js";
import { Batch } from "../batch.js";
import { badInput, CommandFailure, codeOf } from "../failure.js";
import { note } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import { passToChildren } from "../shared-options.js";
import { exitStatusFor, nextStopSignal } from "../stopping.js";
import type { DriverOptions } from "./driver-options.js";
import { checkLevels, type Session } from "./session.js";

const isOpcode = (operation: string): boolean => DEFINITIONS.some(({ name }) => name === operation);

/** A rehearsing worker must never turn up unasked in a queue that others serve with a real driver. */
export async function provideWorker(
  { client, shared, isAlone }: Session,
  driver: Driver,
  options: DriverOptions,
): Promise<void> {
  const { concurrency, hooksDir } = options;
  await checkLevels(client);
  // A supervisor that has only just started still lists the workers of its last run.
  const workers = await client.workers.list();
  const isServed = !isAlone && workers.some(({ operations }) => operations.some(isOpcode));
  if (isServed && (options.driver ?? hooksDir ?? concurrency) !== undefined)
    throw badInput(
      "the cluster has workers already; give them --driver, --hooks-dir and --concurrency instead",
    );
  if (isServed) return note("the cluster's workers will run the plan, with their own driver");
  if (!isAlone && options.driver === undefined)
    throw new CommandFailure(
      'no worker offers the cluster\'s operations; start "interlock cluster worker", or give --driver',
    );
  await refuseLeftovers(
    client,
    workers.flatMap(({ jobs }) => jobs),
  );
  note(driver.description);
  passToChildren(shared);
  await client.work(clusterOperations(client, driver), { concurrency, hooksDir });
}

/** A new worker would take them too, though they may have been meant for another driver. */
async function refuseLeftovers(client: Client, onLostWorkers: number[]): Promise<void> {
  const status = JOB_STATUSES.filter((each) => !hasEnded(each));
  const { jobs } = await client.jobs.list({ status, fields: ["id", "steps"], limit: Infinity });
  const left = jobs.filter(
    ({ id, steps }) => !onLostWorkers.includes(id) && steps.some(({ op }) => isOpcode(op)),
  );
  if (left.length === 0) return;
  throw new CommandFailure(
    `the plan was not run, since ${counted(left.length, "earlier job")} would run with it; first finish that work with "interlock cluster serve", or add --no-worker to that and use "interlock job list" and "job cancel"`,
  );
}

/** A signal cancels what has not begun. A second one ends the wait for the rest. */
export async function execute(jobs: Job[], { client, shared }: Session): Promise<void> {
  const stopped = nextStopSignal();
  const ids = (await client.submitMany(jobs)).map(({ id }) => id);
  note(`submitted ${ids.length > 1 ? `jobs ${ids[0]} to ${ids.at(-1)}` : `job ${ids[0]}`}`);
  const batch = new Batch(
    client,
    ids.map((id) => ({ id })),
  );
  let signal: NodeJS.Signals | undefined;
  const followed = batch.follow(async ({ id }) => (signal ? withdraw(client, id) : ids.push(id)));
  signal = await Promise.race([followed.then(() => undefined), stopped]);
  if (signal) {
    note(`${signal}: canceling what has not started, and waiting for the rest or the next signal`);
    const again = nextStopSignal();
    await Promise.all(ids.toReversed().map((id) => withdraw(client, id)));
    if (await Promise.race([followed, again]))
      throw new CommandFailure("stopped before all jobs had ended", exitStatusFor(signal));
  }
  await batch.report(shared);
  if (signal) process.exitCode = exitStatusFor(signal);
}

async function withdraw(client: Client, id: number): Promise<void> {
  const job = client.job(id);
  try {
    // A move that has begun is left to finish.
    if ((await job.snapshot()).startedAt === null) await job.cancel({ unlessRunning: true });
  } catch (error) {
    if (codeOf(error) !== "job-running" && codeOf(error) !== "job-finished") throw error;
  }
}
