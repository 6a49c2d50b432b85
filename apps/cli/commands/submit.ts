import type { Command } from "commander";
import type { Client, JobSpec } from "../../../runtime/index.js";
import { workerCommandFor } from "../../wording.js";
import { Batch } from "../batch.js";
import { reach } from "../connection.js";
import { JobFile } from "../input/job-file.js";
import { note, printResult } from "../output/terminal.js";
import { sharedOptions } from "../shared-options.js";
import { examples } from "../subcommands.js";

interface SubmitOptions {
  wait?: boolean;
  overrideDrain?: boolean;
  requestId?: string;
}

export function define(command: Command): void {
  command
    .argument("<file>", "JSON Lines or a JSON array of jobs; - is standard input")
    .option("--wait", "wait for the jobs to end; with --json, print their final snapshots")
    .option("--override-drain", "submit although the queue is drained")
    .option("--request-id <id>", "submitting again with this id gives the same jobs")
    .action(submit);
  examples(command, "submit jobs.jsonl --wait", "submit maintenance.json --override-drain");
}

async function submit(
  path: string,
  { wait, ...terms }: SubmitOptions,
  command: Command,
): Promise<void> {
  const shared = sharedOptions(command);
  const file = await JobFile.read(path);
  const client = await reach(shared).catch(async (error: unknown) => {
    // What is wrong with the file can be mended without a queue.
    await file.check({});
    throw error;
  });
  try {
    const { levels } = await client.queue.status();
    await file.check({ levels });
    const jobs = await file.submit(client, terms);
    if (!(wait && shared.json)) for (const { id } of jobs) printResult(shared, { id }, String(id));
    if (!wait || jobs.length === 0) return;
    await noteMissingWorkers(client, file.jobs);
    const batch = new Batch(client, jobs);
    await batch.follow();
    await batch.report(shared);
  } finally {
    await client.close();
  }
}

/** Their jobs would wait without a word. */
async function noteMissingWorkers(client: Client, jobs: readonly JobSpec[]): Promise<void> {
  const offered = new Set((await client.workers.list()).flatMap(({ operations }) => operations));
  const wanted = new Set(jobs.flatMap((job) => (job.steps ?? [job]).flatMap(({ op }) => op ?? [])));
  for (const op of wanted) {
    if (!offered.has(op))
      note(`no worker offers "${op}" yet; start one with "${workerCommandFor(op)}"`);
  }
}
