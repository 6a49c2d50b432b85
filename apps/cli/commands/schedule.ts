import { type Command, Option } from "commander";
import type { Schedule, ScheduleSpec } from "../../../runtime/index.js";
import { printable } from "../../printable.js";
import { withClient } from "../connection.js";
import { badInput, forEachApart } from "../failure.js";
import { JobFile } from "../input/job-file.js";
import { columns, printListing } from "../output/table.js";
import { note, printResult } from "../output/terminal.js";
import { counted, formatTime } from "../output/wording.js";
import { defaultSubcommand, examples, subcommand } from "../subcommands.js";

const COLUMNS = columns<Schedule>({
  name: ({ name }) => name,
  cron: ({ cron }) => cron,
  zone: ({ timeZone = "UTC" }) => timeZone,
  next: ({ nextAt }) => formatTime(nextAt),
  "last job": ({ lastJob }) => lastJob,
  op: ({ job }) => job.op ?? job.steps?.map(({ op }) => op).join(","),
  stalled: ({ stalled }) => stalled && `no worker offers "${stalled.op}"`,
});

export function define(group: Command): void {
  const example = 'schedule set nightly "0 3 * * *" backup.json --time-zone Europe/Berlin';
  examples(group, example, "schedule list");

  defaultSubcommand(group, "list", "List the schedules", "schedule list").action(list);

  subcommand(group, "set", "Add a schedule, or replace the one of this name", example)
    .argument("<name>", "the schedule's name")
    .argument("<cron>", "five fields, or six with seconds first")
    .argument("<file>", "holds the job; - is standard input")
    .option("--time-zone <name>", "an IANA name; default UTC")
    .addOption(
      new Option("--missed <rule>", "for runs due with no supervisor; default run-once").choices([
        "run-once",
        "skip",
      ]),
    )
    .addOption(
      new Option("--overlap <rule>", "for a run due before the last ended; default skip").choices([
        "skip",
        "allow",
      ]),
    )
    .action(set);

  subcommand(group, "remove <name...>", "Remove schedules", "schedule remove nightly").action(
    (names: string[], _, command: Command) =>
      withClient(command, (client, shared) =>
        forEachApart(names, async (name) =>
          printResult(shared, await client.schedules.remove(name), `removed schedule ${name}`),
        ),
      ),
  );
}

function list(_: unknown, command: Command): Promise<void> {
  return withClient(command, async (client, shared) => {
    const schedules = await client.schedules.list();
    printListing(shared, schedules, COLUMNS, "there are no schedules");
    for (const { name, stalled } of shared.json ? [] : schedules) {
      if (!stalled) continue;
      const remedy = `start such a worker, or run "interlock job cancel ${stalled.job}"`;
      note(printable(`schedule ${name} leaves out its runs: ${stalled.text}; ${remedy}`));
    }
  });
}

async function set(
  name: string,
  cron: string,
  path: string,
  options: Pick<ScheduleSpec, "timeZone" | "missed" | "overlap">,
  command: Command,
): Promise<void> {
  const file = await JobFile.read(path);
  await withClient(command, async (client, shared) => {
    await file.check(await client.queue.status());
    const [job, ...others] = file.jobs;
    if (!job || others.length > 0)
      throw badInput(`${file.name} has ${counted(file.jobs.length, "job")}; a schedule takes one`);
    const schedule = await client.schedules.set({ ...options, name, cron, job });
    const next = formatTime(schedule.nextAt);
    printResult(shared, schedule, `schedule ${name} ${next ? `runs next at ${next}` : "is over"}`);
  });
}
