import { once } from "node:events";
import type { Command } from "commander";
import {
  DEFAULT_DATA_DIR,
  type Held,
  type LockOptions,
  signalGroup,
  spawnTethered,
} from "../../../runtime/index.js";
import { withClient } from "../connection.js";
import { badInput, CommandFailure } from "../failure.js";
import { namesByLevel } from "../input/lock-names.js";
import { duration, each, PRIORITY_HELP, priority, wholeNumber } from "../input/values.js";
import { passToChildren } from "../shared-options.js";
import { exitStatusFor, onStopSignal } from "../stopping.js";
import { examples } from "../subcommands.js";

interface Options extends Pick<LockOptions, "priority" | "atLeast" | "atMost" | "label"> {
  shared?: boolean;
  alone?: boolean;
  all?: string[];
  timeout?: number;
}

/** A command that has lost its locks is killed after this long, while the lease still has margin. */
const KILL_AFTER_MS = 500;

/** Of a long path, the end says the most. */
const DEFAULT_LABEL_CHARS = 100;

/** As in a shell. */
const EXIT_NOT_EXECUTABLE = 126;
const EXIT_NOT_FOUND = 127;

export function define(command: Command): void {
  command
    .usage("[options] LEVEL/NAME... -- COMMAND [ARGUMENT...]")
    .argument("[words...]")
    .option("--shared", "share the locks with other shared holders")
    .option("--all <level>", "every lock of a level; may be repeated", each(String))
    .option("--alone", "also take the global lock, so that nothing else runs; needs no names")
    .option("--timeout <time>", "give up after this long; 0 tries once", duration)
    .option("--priority <n>", PRIORITY_HELP, priority)
    .option("--at-least <n>", "take whichever of the names are free, n or more", wholeNumber(1))
    .option("--at-most <n>", "take no more than n of the free names", wholeNumber(1))
    .option("--label <text>", "shown to those who wait; default the command's name")
    .addHelpText(
      "after",
      "\nThe exit status is the command's. It finds the names that were got in INTERLOCK_LOCKS,\nas JSON, and the fencing token in INTERLOCK_FENCING_TOKEN.",
    )
    .action(lock);
  examples(
    command,
    "lock account/alice account/bob -- ./transfer.sh",
    "lock --shared --all account --timeout 30s -- tar czf books.tgz books",
  );
}

async function lock(words: string[], options: Options, command: Command): Promise<void> {
  // Commander drops the "--", so only the raw arguments tell where the command begins.
  const divider = process.argv.indexOf("--");
  const [program, ...args] = divider < 0 ? [] : process.argv.slice(divider + 1);
  if (!program) throw badInput('expected "--" and a command, as in: lock account/a -- make');
  const {
    shared: isShared,
    alone,
    all,
    timeout,
    label = program.slice(-DEFAULT_LABEL_CHARS),
    ...terms
  } = options;
  const named = words.slice(0, -1 - args.length);
  const names = alone && !all && named.length === 0 ? [] : [...namesByLevel(named, all)];
  const locks = Object.fromEntries(
    names.map(([level, wanted]) => [level, isShared ? { shared: wanted } : wanted]),
  );
  await withClient(command, async (client, shared) => {
    passToChildren({ dataDir: DEFAULT_DATA_DIR, ...shared });
    const impatience = new AbortController();
    onStopSignal((signal) =>
      impatience.abort(new CommandFailure(`stopped by ${signal}`, exitStatusFor(signal))),
    );
    process.exitCode = await client.withLocks(locks, (held) => runHolding(program, args, held), {
      ...terms,
      exclusive: alone,
      label,
      timeoutMs: timeout,
      signal: impatience.signal,
    });
  });
}

/** Gives the exit status. Neither the command nor its children go on without the locks. */
async function runHolding(program: string, args: string[], held: Held): Promise<number> {
  const child = spawnTethered(program, args, {
    stdio: "inherit",
    orphanSignal: "SIGKILL",
    env: {
      ...process.env,
      ...held.env,
      INTERLOCK_LOCKS: JSON.stringify(held.names),
      INTERLOCK_FENCING_TOKEN: String(held.fencingToken),
    },
  });
  const send = (signal: NodeJS.Signals): void => signalGroup(child, signal);
  onStopSignal(send);
  held.signal.addEventListener("abort", () => {
    send("SIGTERM");
    setTimeout(send, KILL_AFTER_MS, "SIGKILL");
  });
  const [status, signal] = await once(child, "exit").catch(({ code }: NodeJS.ErrnoException) => {
    throw code === "ENOENT"
      ? new CommandFailure(`${program} was not found`, EXIT_NOT_FOUND)
      : new CommandFailure(`${program} could not be started: ${code}`, EXIT_NOT_EXECUTABLE);
  });
  send("SIGKILL");
  return status ?? exitStatusFor(signal);
}
