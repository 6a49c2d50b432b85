/** What the commands that plan share: they show their plan, and run it if asked to. */

import type { Command } from "commander";
import type { Job, JobOptions } from "../../../runtime/index.js";
import { readCluster, requireCluster } from "../../ganeti/maintenance/state.js";
import type { Cluster, Placement } from "../../ganeti/model/cluster.js";
import { shortenerFor } from "../../ganeti/model/names.js";
import { nodesOf } from "../../ganeti/model/traits.js";
import type { Move } from "../../ganeti/planning/moves.js";
import { priority } from "../input/values.js";
import { columns, formatTable } from "../output/table.js";
import { note, print, printJson, printPainted } from "../output/terminal.js";
import { addDriverOptions, type DriverOptions, driverOf } from "./driver-options.js";
import { execute, provideWorker } from "./execution.js";
import { withSession } from "./session.js";

interface ExecutionOptions extends DriverOptions {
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
    const driver = await driverOf(options);
    const cluster = await requireCluster(client);
    const proposal = await plan(cluster);
    if (shared.json) printJson(proposal.data);
    else show(proposal, cluster);
    const jobs = proposal.jobs({ priority: options.priority, reason: options.reason });
    if (jobs.length > 0 && options.execute) {
      await provideWorker(session, driver, options);
      await execute(jobs, session);
    } else if (jobs.length > 0) note("nothing was changed; add --execute to run this plan");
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
