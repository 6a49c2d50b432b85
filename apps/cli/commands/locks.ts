import { setTimeout as delay } from "node:timers/promises";
import type { Command } from "commander";
import type { Client, LockSnapshot, LockUser } from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { withClient } from "../connection.js";
import { forEachApart } from "../failure.js";
import { namesByLevel } from "../input/lock-names.js";
import { duration, each } from "../input/values.js";
import { columns, formatTable, printListing } from "../output/table.js";
import {
  eraseScreen,
  isInteractive,
  isOutputClosed,
  note,
  printJson,
  printPainted,
  printResult,
} from "../output/terminal.js";
import { formatTime } from "../output/wording.js";
import type { SharedOptions } from "../shared-options.js";
import { defaultSubcommand, examples, subcommand } from "../subcommands.js";

interface Query {
  level?: string;
  free?: boolean;
}

interface ChangeOptions {
  timeout?: number;
  all?: string[];
}

const WATCH_EVERY_MS = 500;
const NONE_IN_USE = "no lock is held or waited for";

const COLUMNS = columns<LockSnapshot>({
  lock: (lock) => {
    if ("global" in lock) return "(global)";
    return "all" in lock ? `${lock.level} (all)` : `${lock.level}/${lock.name}`;
  },
  mode: ({ state }) => state,
  holders: ({ holders, holderCount }) => describeUsers(holders, holderCount, false),
  waiters: ({ waiters, waiterCount }) => describeUsers(waiters, waiterCount, true),
});

export function define(group: Command): void {
  examples(group, "locks --watch", "locks add node/n1 node/n2");

  defaultSubcommand(group, "list", "List locks with holders and waiters", "locks --level account")
    .option("--level <level>", "only this level's")
    .option("--free", "also the free locks of registered levels")
    .option("--watch", "keep the list up to date; with --json, an array a line")
    .action(({ watch, ...query }: Query & { watch?: boolean }, command: Command) =>
      withClient(command, async (client, shared) => {
        if (watch) await watchLocks(client, query, shared);
        else printListing(shared, await client.locks.list(query), COLUMNS, NONE_IN_USE);
      }),
    );

  subcommand(
    group,
    "registered <level>",
    "List the names of a registered level",
    "locks registered node",
  ).action((level: string, _, command: Command) =>
    withClient(command, async (client, shared) => {
      const names = await client.locks.registered(level);
      for (const name of names) printResult(shared, { level, name }, name);
      if (names.length === 0 && !shared.json) note(`level "${level}" has no names yet`);
    }),
  );

  subcommand(group, "add", "Add locks to a registered level", "locks add node/n1 node/n2")
    .argument("<lock...>", "LEVEL/NAME")
    .option("--timeout <time>", "give up after this long; 0 tries once", duration)
    .action((words: string[], options: ChangeOptions, command: Command) =>
      change("added", words, options, command),
    );

  subcommand(group, "remove", "Remove registered locks, once free", "locks remove node/n2")
    .argument("[lock...]", "LEVEL/NAME")
    .option("--all <level>", "every lock of a level", each(String))
    .option("--timeout <time>", "give up after this long; 0 tries once", duration)
    .action((words: string[], options: ChangeOptions, command: Command) =>
      change("removed", words, options, command),
    );
}

function change(
  how: "added" | "removed",
  words: string[],
  { timeout: timeoutMs, all }: ChangeOptions,
  command: Command,
): Promise<void> {
  const byLevel = [...namesByLevel(words, all)];
  return withClient(command, ({ locks }, shared) =>
    forEachApart(byLevel, async ([level, names]) => {
      const changed = await (how === "removed" || names === "all"
        ? locks.remove(level, names, { timeoutMs })
        : locks.add(level, names, { timeoutMs }));
      for (const name of changed) printResult(shared, { level, name }, `${how} ${level}/${name}`);
    }),
  );
}

/** Redraws a terminal. Elsewhere it prints the list whenever more than the times has changed. */
async function watchLocks(client: Client, query: Query, { json }: SharedOptions): Promise<void> {
  const isLive = !json && isInteractive(process.stdout);
  let shown: string | undefined;
  for (; !isOutputClosed(); await delay(WATCH_EVERY_MS)) {
    const locks = await client.locks.list(query);
    const gist = JSON.stringify(locks, (key, value) => (key === "forMs" ? undefined : value));
    if (!isLive && gist === shown) continue;
    shown = gist;
    if (json) {
      printJson(locks);
      continue;
    }
    const table = locks.length > 0 ? formatTable(locks, COLUMNS) : [NONE_IN_USE];
    const lines = [
      `${formatTime(Date.now())}, locks${query.free ? "" : " in use"}: ${locks.length}`,
      ...table,
    ];
    if (isLive) eraseScreen();
    printPainted(isLive ? lines.slice(0, (process.stdout.rows || Infinity) - 1) : lines);
  }
}

function describeUsers(users: LockUser[], count: number, withMode: boolean): string | undefined {
  const parts = users.map((user) => {
    const who = "job" in user ? `job ${user.job}` : (user.label ?? user.holder);
    return `${who} (${withMode ? `${user.mode}, ` : ""}${formatDuration(user.forMs)})`;
  });
  if (count > users.length) parts.push(`${count - users.length} more`);
  return parts.join(", ") || undefined;
}
