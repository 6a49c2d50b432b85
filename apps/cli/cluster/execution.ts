/** Showing a plan, and running it. */

import type { Command } from "commander";
import type { Client, Job, JobOptions } from "../../../runtime/index.js";
import { clusterOperations } from "../../cluster/maintenance/index.js";
import { migrate } from "../../cluster/maintenance/operations/moves.js";
import { readCluster, requireCluster } from "../../cluster/maintenance/state.js";
import type { Cluster, Placement } from "../../cluster/model/cluster.js";
import { shortenerFor } from "../../cluster/model/names.js";
import { nodesOf } from "../../cluster/model/traits.js";
import type { Move } from "../../cluster/planning/moves.js";
import { Batch } from "../batch.js";
import { badInput, CommandFailure, codeOf } from "../failure.js";
import { priority } from "../input/values.js";
import { columns, formatTable } from "../output/table.js";
import { note, print, printJson, printPainted } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import { exitStatusFor, nextStopSignal } from "../stopping.js";
import { addDriverOptions, type DriverOptions, driverOf } from "./driver-options.js";
import { checkLevels, type Session, withSession } from "./session.js";

export interface ExecutionOptions extends DriverOptions {
  execute?: boolean;
  priority?: number;
  reason?: string;
}

export interface Proposal {
  /** For `--json`. */
  data: object;
  /** For people, before the table of moves. */
  lines: string[];
  moves?: Move[];
  jobs(options: JobOptions): Job[];
  /** Called last, with the cluster as it is then. */
  conclude?(cluster: Cluster): void;
}

export function addExecutionOptions(command: Command): Command {
  command
    .optionsGroup("Running the plan:")
    .option("--execute", "run the plan; without it, the plan is only shown")
    .option("--priority <n>", "of its jobs, from -20 (first) to 19 (last)", priority)
    .option("--reason <text>", "for its jobs' reason trails");
  return addDriverOptions(command);
}

/** The body of a command that plans. */
export function propose(
  command: Command,
  plan: (cluster: Cluster) => Proposal | Promise<Proposal>,
): Promise<void> {
  const options = command.opts<ExecutionOptions>();
  return withSession(command, async (session) => {
    const { client, shared } = session;
    const cluster = await requireCluster(client);
    const proposal = await plan(cluster);
    if (shared.json) printJson(proposal.data);
    else show(proposal, cluster);
    const jobs = proposal.jobs({ priority: options.priority, reason: options.reason });
    if (jobs.length > 0 && options.execute) await execute(jobs, session, options);
    else if (jobs.length > 0) note("nothing was changed; add --execute to run this plan");
    proposal.conclude?.(await readCluster(client));
  });
}

function show({ lines, moves = [] }: Proposal, cluster: Cluster): void {
  const shorten = shortenerFor(cluster);
  const place = (placement: Placement): string => nodesOf(placement).map(shorten).join(":");
  const layout = columns<Move>({
    instance: ({ instance }) => shorten(instance),
    from: ({ from }) => place(from),
    to: ({ to }) => place(to),
    move: ({ kind }) => kind,
  });
  for (const line of lines) print(line);
  if (moves.length > 0) printPainted(formatTable(moves, layout));
}

async function execute(jobs: Job[], session: Session, options: ExecutionOptions): Promise<void> {
  const { client, shared } = session;
  await checkLevels(client);
  await provideWorker(session, options);
  const stopped = nextStopSignal();
  const ids = (await client.submitMany(jobs)).map(({ id }) => id);
  note(`submitted ${counted(ids.length, "job")}, from job ${ids[0]} on`);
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

/** A rehearsing worker must never turn up unasked in a queue that others serve with a real driver. */
async function provideWorker({ client, isAlone }: Session, options: DriverOptions): Promise<void> {
  const workers = await client.workers.list();
  const isServed = !isAlone && workers.some(({ operations }) => operations.includes(migrate.name));
  if (isServed && (options.driver ?? options.hooksDir ?? options.concurrency) !== undefined)
    throw badInput(
      "the cluster has workers already; give them --driver, --hooks-dir and --concurrency instead",
    );
  if (isServed) return note("the cluster's workers will run the plan, with their own driver");
  if (!isAlone && options.driver === undefined)
    throw new CommandFailure(
      'no worker offers the cluster\'s operations; start "interlock cluster worker", or give --driver',
    );
  const driver = await driverOf(options);
  note(driver.description);
  const { concurrency, hooksDir } = options;
  await client.work(clusterOperations(client, driver), { concurrency, hooksDir });
}
