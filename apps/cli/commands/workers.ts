import type { Command } from "commander";
import type { WorkerSnapshot } from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { withClient } from "../connection.js";
import { forEachApart } from "../failure.js";
import { wholeNumber } from "../input/values.js";
import { columns, printListing } from "../output/table.js";
import { printResult } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import { defaultSubcommand, examples, subcommand } from "../subcommands.js";

const COLUMNS = columns<WorkerSnapshot>({
  id: ({ id }) => id,
  state: ({ state }) => state,
  slots: ({ busy, slots }) => `${busy}/${slots}`,
  host: ({ host }) => host,
  pid: ({ pid }) => pid,
  up: ({ joinedAt }) => formatDuration(Date.now() - joinedAt),
  operations: ({ operations }) => operations.join(","),
  jobs: ({ jobs }) => jobs.join(",") || undefined,
});

export function define(group: Command): void {
  examples(group, "workers", "workers resize w1f3a9c0b72de 4");

  defaultSubcommand(group, "list", "List the workers", "workers list --json").action(
    (_, command: Command) =>
      withClient(command, async (client, shared) => {
        const ifEmpty = 'there are no workers; start one with "interlock worker"';
        printListing(shared, await client.workers.list(), COLUMNS, ifEmpty);
      }),
  );

  subcommand(group, "resize", "Change a worker's slots", "workers resize w1f3a9c0b72de 4")
    .argument("<id>", "the worker")
    .argument("<slots>", "running steps go on; 0 starts no more", wholeNumber(0))
    .action((id: string, slots: number, _, command: Command) =>
      withClient(command, async (client, shared) => {
        await client.workers.resize(id, slots);
        printResult(shared, { id, slots }, `worker ${id} has ${counted(slots, "slot")}`);
      }),
    );

  subcommand(
    group,
    "stop <id...>",
    "Tell workers to stop, as SIGTERM does",
    "workers stop w1f3a9c0b72de",
  ).action((ids: string[], _, command: Command) =>
    withClient(command, (client, shared) =>
      forEachApart(ids, async (id) => {
        await client.workers.stop(id);
        const words = `worker ${id} takes no more steps, and leaves within its grace`;
        printResult(shared, { id, state: "draining" }, words);
      }),
    ),
  );
}
