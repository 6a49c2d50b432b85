import type { Command } from "commander";
import type { CancelOptions, Client } from "../../../runtime/index.js";
import { Batch } from "../batch.js";
import { withClient } from "../connection.js";
import { badInput, forEachApart } from "../failure.js";
import { duration, each, jobId, PRIORITY_HELP, priority, wholeNumber } from "../input/values.js";
import { printJob, printLog, printWhy } from "../jobs/details.js";
import { defineList } from "../jobs/list.js";
import { watchJob } from "../jobs/watch.js";
import { note, printJson, printResult } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import type { SharedOptions } from "../shared-options.js";
import { within } from "../stopping.js";
import { examples, subcommand } from "../subcommands.js";

export function define(group: Command): void {
  examples(group, "job list --status running,waiting", "job why 17");
  defineList(group);
  defineLooking(group);
  defineSteering(group);
}

function defineLooking(group: Command): void {
  subcommand(group, "info", "Show jobs with their steps, also archived ones", "job info 17")
    .argument("<id...>", "the jobs", each(jobId))
    .action((ids: number[], _, command: Command) =>
      forEachJob(command, ids, async (id, client, { json }) => {
        const job = await client.job(id).snapshot();
        if (json) printJson(job);
        else printJob(job);
      }),
    );

  subcommand(group, "why", "Say what a job waits for, or what held it", "job why 17")
    .argument("<id>", "the job", jobId)
    .action((id: number, _, command: Command) =>
      withClient(command, async (client, shared) => printWhy(shared, await client.job(id).why())),
    );

  subcommand(group, "log", "Print a job's log", "job log 17 --after 40")
    .argument("<id>", "the job", jobId)
    .option("--after <serial>", "only newer entries", wholeNumber(0))
    .action((id: number, options: { after?: number }, command: Command) =>
      withClient(command, async (client, shared) => {
        const entries = await client.job(id).log(options);
        const cut = (entries[0]?.serial ?? 0) - (options.after ?? 0) - 1;
        if (cut > 0)
          note(`the job no longer keeps ${counted(cut, "earlier line")}; see "interlock events"`);
        printLog(shared, entries);
      }),
    );

  subcommand(group, "watch", "Follow a job's status, progress and log to its end", "job watch 17")
    .argument("<id>", "the job", jobId)
    .action((id: number, _, command: Command) =>
      withClient(command, (client, shared) => watchJob(client.job(id), shared)),
    );

  subcommand(group, "wait", "Wait for jobs and their follow-ups to end", "job wait 17 18")
    .argument("<id...>", "the jobs", each(jobId))
    .option("--timeout <time>", "give up after this long", duration)
    .action((ids: number[], { timeout }: { timeout?: number }, command: Command) =>
      withClient(command, async (client, shared) => {
        const batch = new Batch(
          client,
          ids.map((id) => ({ id })),
        );
        await within(timeout, "not every job ended", batch.follow());
        await batch.report(shared);
      }),
    );
}

function defineSteering(group: Command): void {
  subcommand(group, "cancel", "Cancel jobs", "job cancel 17", "job cancel 17 --kill --grace 5s")
    .argument("<id...>", "the jobs", each(jobId))
    .option("--kill", "fence a step that has not stopped after the grace, and free its locks")
    .option("--grace <time>", "for --kill; default 2s", duration)
    .option("--reason <text>", "becomes the job's error message")
    .action(cancel);

  subcommand(group, "retry", "Submit a job's unfinished steps as a new job", "job retry 17")
    .argument("<id...>", "failed or canceled jobs", each(jobId))
    .action((ids: number[], _, command: Command) =>
      forEachJob(command, ids, async (retryOf, client, shared) => {
        const { id } = await client.job(retryOf).retry();
        printResult(shared, { id, retryOf }, String(id));
      }),
    );

  subcommand(group, "priority", "Change the priority of a job's later steps", "job priority 17 -5")
    .argument("<id>", "the job", jobId)
    .argument("<priority>", PRIORITY_HELP, priority)
    .action((id: number, value: number, _, command: Command) =>
      withClient(command, async (client, shared) => {
        await client.job(id).setPriority(value);
        printResult(shared, { id, priority: value }, `job ${id} has priority ${value}`);
      }),
    );

  subcommand(group, "archive", "Archive finished jobs", "job archive --older-than 6h")
    .argument("[id...]", "the jobs", each(jobId))
    .option("--older-than <time>", "all that ended at least this long ago", duration)
    .action(archive);
}

function cancel(
  ids: number[],
  { grace, ...options }: Omit<CancelOptions, "graceMs"> & { grace?: number },
  command: Command,
): Promise<void> {
  if (grace !== undefined && !options.kill) throw badInput("--grace goes with --kill");
  return forEachJob(command, ids, async (id, client, shared) => {
    const status = await client.job(id).cancel({ ...options, graceMs: grace });
    printResult(shared, { id, status }, `job ${id} is ${status}`);
  });
}

function archive(
  jobs: number[],
  { olderThan }: { olderThan?: number },
  command: Command,
): Promise<void> {
  if (jobs.length > 0 === (olderThan !== undefined))
    throw badInput("give either the ids of jobs or --older-than");
  return withClient(command, async (client, shared) => {
    const which = olderThan === undefined ? { jobs } : { olderThanMs: olderThan };
    const archived = await client.jobs.archive(which);
    printResult(shared, { archived }, `archived ${counted(archived, "job")}`);
  });
}

function forEachJob(
  command: Command,
  ids: number[],
  act: (id: number, client: Client, shared: SharedOptions) => Promise<void>,
): Promise<void> {
  return withClient(command, (client, shared) =>
    forEachApart(ids, (id) => act(id, client, shared)),
  );
}
