/** `job list`: its columns, and its paging. */

import type { Command } from "commander";
import {
  type Client,
  describeError,
  JOB_STATUSES,
  type JobQuery,
  type JobSnapshot,
  type JobStatus,
  limits,
  type SnapshotField,
} from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { withClient } from "../connection.js";
import { commaList, duration, oneOf, wholeNumber } from "../input/values.js";
import { type Column, printListing } from "../output/table.js";
import { isOutputClosed, note, printJson } from "../output/terminal.js";
import { formatTime, STATUS_STYLES } from "../output/wording.js";
import type { SharedOptions } from "../shared-options.js";
import { defaultSubcommand } from "../subcommands.js";

interface JobColumn extends Omit<Column<JobSnapshot>, "heading"> {
  /** All that `cell` reads, and what `--json` gives for this column. */
  fields: SnapshotField[];
}

const plain = (field: SnapshotField): JobColumn => ({ fields: [field], cell: (job) => job[field] });

const time = (field: `${"received" | "started" | "ended"}At`): JobColumn => ({
  fields: [field],
  cell: (job) => formatTime(job[field]),
});

const COLUMNS = {
  id: plain("id"),
  status: { ...plain("status"), style: ({ status }) => STATUS_STYLES[status] },
  op: { fields: ["steps"], cell: ({ steps }) => steps.map(({ op }) => op).join(",") },
  args: { fields: ["steps"], cell: ({ steps }) => steps[0]?.args },
  tag: plain("tag"),
  priority: plain("priority"),
  key: plain("key"),
  locks: plain("locks"),
  worker: {
    fields: ["steps"],
    cell: ({ steps }) => steps.findLast(({ worker }) => worker)?.worker?.id,
  },
  age: {
    fields: ["receivedAt"],
    cell: ({ receivedAt }) => formatDuration(Date.now() - receivedAt),
  },
  received: time("receivedAt"),
  started: time("startedAt"),
  ended: time("endedAt"),
  took: {
    fields: ["startedAt", "endedAt"],
    cell: ({ startedAt, endedAt }) =>
      startedAt && formatDuration((endedAt ?? Date.now()) - startedAt),
  },
  result: { fields: ["steps"], cell: ({ steps }) => steps.at(-1)?.result },
  error: { fields: ["error"], cell: ({ error }) => error && describeError(error) },
} satisfies Record<string, JobColumn>;

type ColumnName = keyof typeof COLUMNS;

const COLUMN_NAMES = Object.keys(COLUMNS) as ColumnName[];
const DEFAULT_COLUMNS: ColumnName[] = ["id", "status", "op", "tag", "age", "took", "error"];

/** A person gets a page. A program gets every job, since it would not see the note of a cut. */
const TERMINAL_LIMIT = 100;

interface ListOptions extends Pick<JobQuery, "tag" | "op" | "newestFirst" | "after" | "limit"> {
  status?: JobStatus[];
  olderThan?: number;
  newerThan?: number;
  columns?: ColumnName[];
}

export function defineList(group: Command): void {
  defaultSubcommand(
    group,
    "list",
    "List the jobs that are not archived",
    "job list --status error --newer-than 1h",
    "job list --tag customer-17 --columns id,status,result",
  )
    .option("--status <a,b>", JOB_STATUSES.join(", "), commaList(oneOf(JOB_STATUSES)))
    .option("--tag <tag>", "with this tag")
    .option("--op <name>", "with a step of this operation")
    .option("--older-than <time>", "submitted at least this long ago", duration)
    .option("--newer-than <time>", "submitted at most this long ago", duration)
    .option("--newest-first", "by falling id")
    .option("--limit <n>", `default ${TERMINAL_LIMIT} on a terminal, else all`, wholeNumber(1))
    .option("--after <id>", "go on after this job", wholeNumber(0))
    .option("--columns <a,b>", COLUMN_NAMES.join(", "), commaList(oneOf(COLUMN_NAMES)))
    .action((options: ListOptions, command: Command) =>
      withClient(command, (client, shared) => list(client, options, shared)),
    );
}

async function list(client: Client, options: ListOptions, shared: SharedOptions): Promise<void> {
  const { columns, olderThan, newerThan, limit, ...query } = options;
  const layout = (columns ?? DEFAULT_COLUMNS).map((name) => ({ heading: name, ...COLUMNS[name] }));
  const fields =
    shared.json && !columns ? undefined : [...new Set(layout.flatMap(({ fields }) => fields))];
  const rows: JobSnapshot[] = [];
  let left = limit ?? (process.stdout.isTTY ? TERMINAL_LIMIT : Infinity);
  let { after } = query;
  do {
    const { jobs, next } = await client.jobs.list({
      ...query,
      olderThanMs: olderThan,
      newerThanMs: newerThan,
      limit: Math.min(left, limits.MAX_PAGE_SIZE),
      after,
      fields,
    });
    if (shared.json) jobs.forEach(printJson);
    else rows.push(...jobs);
    left -= jobs.length;
    after = next ?? undefined;
  } while (after !== undefined && left > 0 && !isOutputClosed());
  printListing(shared, rows, layout, "no jobs match");
  if (after !== undefined && left === 0) note(`there may be more; go on with --after ${after}`);
}
