import type { Command } from "commander";
import { filter, from, type Observable, takeUntil, takeWhile } from "rxjs";
import type { Client, InterlockEvent } from "../../../runtime/index.js";
import { withClient } from "../connection.js";
import { badInput } from "../failure.js";
import { eventType } from "../input/event-types.js";
import { commaList, jobId, wholeNumber } from "../input/values.js";
import { note, outputClosed, print, printJson } from "../output/terminal.js";
import { examples } from "../subcommands.js";

interface EventsOptions {
  after?: number;
  type?: string[];
  job?: number;
  follow: boolean;
}

export function define(command: Command): void {
  command
    .option("--after <seq>", "first replay what came after this event; 0 is all", wholeNumber(0))
    .option("--type <a,b>", "only these types, or kinds such as job or lock", commaList(eventType))
    .option("--job <id>", "only those that name this job", jobId)
    .option("--no-follow", "stop at the newest event; --after is then 0 by default")
    .action((options: EventsOptions) =>
      withClient(command, async (client, { json }) => {
        const events = await eventsFor(client, options);
        await events
          .pipe(
            filter((event) => isWanted(event, options)),
            takeUntil(from(outputClosed)),
          )
          .forEach(json ? printJson : printEvent);
      }),
    );
  examples(command, "events --type job.error,worker", "events --after 0 --no-follow --json");
}

async function eventsFor(
  client: Client,
  { follow, after }: EventsOptions,
): Promise<Observable<InterlockEvent>> {
  const { seq: newest } = await client.queue.status();
  if (after !== undefined && after > newest)
    throw badInput(`--after ${after} is past the newest event, which is ${newest}`);
  if (follow) {
    if (after === undefined) note(`following from event ${newest + 1}; --after replays older ones`);
    return client.events({ after: after ?? newest });
  }
  if (after === newest) return from([]);
  return client.events({ after: after ?? 0 }).pipe(takeWhile(({ seq }) => seq < newest, true));
}

function isWanted(event: InterlockEvent, { type: types, job }: EventsOptions): boolean {
  if (job !== undefined && !("job" in event && event.job === job)) return false;
  return types?.some((type) => `${event.type}.`.startsWith(`${type}.`)) ?? true;
}

function printEvent({ seq, at, type, ...rest }: InterlockEvent): void {
  const fields = Object.entries(rest).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  print([seq, new Date(at).toISOString(), type, ...fields].join(" "));
}
