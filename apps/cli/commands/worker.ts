import type { Command } from "commander";
import {
  type AnyOperation,
  type Client,
  DEFAULT_DATA_DIR,
  type WorkOptions,
} from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { reach } from "../connection.js";
import { loadOperations } from "../input/operations-module.js";
import { duration, wholeNumber } from "../input/values.js";
import { note, printResult } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import {
  DEFAULT_SLOTS,
  HOOKS_DIR_HELP,
  PATIENT_CONNECT_MS,
  passToChildren,
  sharedOptions,
} from "../shared-options.js";
import { nextStopSignal, onStopSignal } from "../stopping.js";
import { workGuarded } from "../strays.js";
import { examples } from "../subcommands.js";

interface WorkerOptions {
  concurrency: number;
  allowExec?: boolean;
  hooksDir?: string;
  grace?: number;
}

export function define(command: Command): void {
  command
    .argument("[module]", "a module that exports operations; sleep is always offered")
    .option("--concurrency <n>", "how many steps run at a time", wholeNumber(1), DEFAULT_SLOTS)
    .option("--allow-exec", "offer exec: whoever may submit can then run any command here")
    .option("--hooks-dir <dir>", HOOKS_DIR_HELP)
    .option("--grace <time>", "how long steps may finish after SIGTERM; default 5s", duration)
    .action(work);
  examples(command, "worker ops.mjs --concurrency 25", "worker --allow-exec --grace 1m");
}

async function work(
  path: string | undefined,
  { concurrency, allowExec = false, hooksDir, grace }: WorkerOptions,
  command: Command,
): Promise<void> {
  const { operations, around } = await loadOperations(path, { allowExec });
  await runWorker(
    command,
    { concurrency, hooksDir, graceMs: grace, around },
    async () => operations,
  );
}

export async function runWorker(
  command: Command,
  options: WorkOptions & { concurrency: number },
  operationsFor: (client: Client) => Promise<AnyOperation[]>,
): Promise<void> {
  const { concurrency } = options;
  // A worker is often started together with its supervisor.
  const defaults = { dataDir: DEFAULT_DATA_DIR, connectTimeout: PATIENT_CONNECT_MS };
  const shared = { ...defaults, ...sharedOptions(command) };
  const client = await reach(shared, (why) =>
    note(`${why}\ntrying again for ${formatDuration(shared.connectTimeout)}`),
  );
  try {
    passToChildren(shared);
    const stopped = nextStopSignal();
    const operations = await operationsFor(client);
    const { worker, throwIfStrayed } = await workGuarded(client, operations, options);
    const names = operations.map(({ name }) => name);
    printResult(
      shared,
      { id: worker.id, slots: concurrency, operations: names },
      `Worker ${worker.id} is ready, with ${counted(concurrency, "slot")} for: ${names.join(", ")}`,
    );
    const signal = await Promise.race([stopped, worker.closed]);
    if (!signal) throwIfStrayed();
    if (!signal) return note('stopped by "interlock workers stop"');
    onStopSignal(() => void worker.close({ graceMs: 0 }));
    note(`${signal}: running steps may finish within the grace, or until the next signal`);
    await worker.close();
  } finally {
    await client.close();
  }
}
