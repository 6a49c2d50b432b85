import { createHash } from "node:crypto";
import type { Command } from "commander";
import {
  type AnyOperation,
  type JobSnapshot,
  type Level,
  type Runtime,
  type StartOptions,
  start,
} from "../../../runtime/index.js";
import { countUnfinished } from "../../job-facts.js";
import { Batch } from "../batch.js";
import { connectOptions } from "../connection.js";
import { CommandFailure, codeOf } from "../failure.js";
import { JobFile } from "../input/job-file.js";
import { loadOperations, type Offer } from "../input/operations-module.js";
import { levels, wholeNumber } from "../input/values.js";
import { addUiOptions, type Listening, serveVisualizer, type UiOptions } from "../listening.js";
import { isInteractive, note } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import {
  DEFAULT_SLOTS,
  HOOKS_DIR_HELP,
  isOnCommandLine,
  passToChildren,
  type SharedOptions,
  sharedOptions,
  syncOption,
} from "../shared-options.js";
import { exitStatusFor, nextStopSignal } from "../stopping.js";
import { workGuarded } from "../strays.js";
import { examples } from "../subcommands.js";

interface RunOptions extends UiOptions {
  workers: number;
  levels?: Level[];
  operations?: string;
  hooksDir?: string;
  sync?: StartOptions["sync"];
}

interface Setup extends SharedOptions, Offer, Pick<RunOptions, "workers" | "hooksDir"> {
  file: JobFile;
}

export function define(command: Command): void {
  command
    .argument("<file>", "JSON Lines or a JSON array of jobs; - is standard input")
    .option("--workers <n>", "how many jobs run at a time", wholeNumber(1), DEFAULT_SLOTS)
    .option("--levels <a,b>", "the lock levels, in order; default resource", levels)
    .option("--operations <module>", "a module of operations, beside exec and sleep")
    .option("--hooks-dir <dir>", HOOKS_DIR_HELP)
    .addOption(syncOption())
    .addHelpText(
      "after",
      "\nNothing is kept unless --data-dir is given. With it, the same jobs run again resume.",
    );
  addUiOptions(command).action(run);
  examples(
    command,
    "run jobs.jsonl --workers 4",
    "run transfers.jsonl --levels account --operations ops.mjs --data-dir state",
  );
}

async function run(path: string, options: RunOptions, command: Command): Promise<void> {
  const shared = sharedOptions(command);
  // A job of another queue inherits that queue's folder, and may well call `run`.
  if (!isOnCommandLine(command, "dataDir")) delete shared.dataDir;
  const file = await JobFile.read(path);
  const offer = await loadOperations(options.operations, { allowExec: true });
  const settings = await connectOptions(shared);
  const stopped = nextStopSignal();
  // Archiving is off so that a run which resumes finds every job as it ended.
  const runtime = await start({
    ...settings,
    levels: options.levels,
    sync: options.sync,
    archive: false,
  });
  let visualizer: Listening | undefined;
  try {
    if (options.ui) visualizer = await serveVisualizer(runtime, options);
    if (visualizer) note(`the visualizer is at ${visualizer.url}`);
    passToChildren({ ...shared, dataDir: runtime.server?.dataDir });
    const setup = { ...shared, ...options, file, ...offer };
    const signal = await Promise.race([
      runFile(runtime, setup),
      stopped,
      runtime.supervisor.stopped,
    ]);
    if (signal) {
      const advice = shared.dataDir ? "; run the same command again to resume" : "";
      throw new CommandFailure(`stopped by ${signal}${advice}`, exitStatusFor(signal));
    }
    // A script must get its answer. A person will want to see how it went.
    if (visualizer && isInteractive(process.stdout)) {
      note("the visualizer stays up until Ctrl-C");
      await stopped;
    }
  } finally {
    visualizer?.close();
    await runtime.close({ graceMs: 0 });
  }
}

async function runFile(runtime: Runtime, setup: Setup): Promise<void> {
  const { file, operations, dataDir, workers, hooksDir, around } = setup;
  const before = await runtime.queue.status();
  await file.check({ levels: before.levels, operations });
  // The journal remembers the answer to a request, so the same jobs get the same ids again.
  const requestId = dataDir === undefined ? undefined : `run-${digest(file)}`;
  const jobs = await file.submit(runtime, { requestId });
  if (jobs.length === 0) return;
  const unfinished = countUnfinished(before);
  if (dataDir !== undefined && jobs.every(({ id }) => id <= before.lastJobId)) {
    note(`resuming from ${dataDir}: jobs that ended there are not run again`);
  } else if (unfinished > 0) {
    note(
      `the queue also has ${counted(unfinished, "unfinished job")} from before, which may run too`,
    );
  }
  const { worker, throwIfStrayed } = await workGuarded(runtime, operations, {
    concurrency: workers,
    hooksDir,
    around,
  });
  const batch = new Batch(runtime, jobs);
  const followed = batch.follow((job) => cancelIfUnrunnable(runtime, job, operations));
  const hasLeft = await Promise.race([followed, worker.closed.then(() => true)]);
  if (hasLeft && countUnfinished(await runtime.queue.status()) > 0)
    throwIfStrayed(dataDir ? "; run the same command again to resume" : "");
  await followed;
  await batch.report(setup);
  throwIfStrayed();
}

/** Of the jobs and not the bytes, so that a file which is only saved differently still resumes. */
function digest({ jobs }: JobFile): string {
  const hash = createHash("sha256");
  for (const job of jobs) hash.update(JSON.stringify(job, withSortedFields));
  return hash.digest("hex");
}

function withSortedFields(_name: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A follow-up job could not be checked with the file, and would wait for ever for a worker. */
async function cancelIfUnrunnable(
  runtime: Runtime,
  { id, steps }: JobSnapshot,
  operations: readonly AnyOperation[],
): Promise<void> {
  const missing = steps.find(({ op }) => operations.every(({ name }) => name !== op));
  if (!missing) return;
  await runtime
    .job(id)
    .cancel({ reason: `this run has no operation "${missing.op}"` })
    .catch((error: unknown) => {
      if (codeOf(error) !== "job-finished") throw error;
    });
}
