import { existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { MAX_TEXT_CHARS } from "../../machines/limits.js";
import { noteCommandEnd } from "./stop-signals.js";
import { signalGroup, spawnTethered } from "./tether.js";

/** A command that is told to stop, and has not after this long, is killed with its children. */
const KILL_AFTER_MS = 500;

export interface CommandOptions {
  cwd?: string | undefined;
  /** Added to this process's own. */
  env?: Record<string, string> | undefined;
  /** Stops the command and its children. */
  signal: AbortSignal;
  /** Each line of output. A very long one comes in parts, and `goesOn` is true for all but the last. */
  onLine(line: string, stream: "stdout" | "stderr", goesOn?: boolean): void;
}

/** How a command ended. `failure` says so in words unless its exit status was 0. */
export interface CommandEnd {
  exitCode: number | null;
  failure: string | undefined;
}

/** Runs a command without a shell. Neither it nor its children outlive it, or this process. */
export function runCommand(
  [command = "", ...args]: readonly string[],
  options: CommandOptions,
): Promise<CommandEnd> {
  const { cwd, env, signal, onLine } = options;
  return new Promise((resolve) => {
    signal.throwIfAborted();
    const child = spawnTethered(command, args, {
      cwd,
      env: { ...process.env, ...env },
      stdio: ["ignore", "pipe", "pipe"],
      orphanSignal: "SIGKILL",
    });
    let timer: NodeJS.Timeout | undefined;
    const stop = (): void => {
      signalGroup(child, "SIGTERM");
      timer ??= setTimeout(() => {
        signalGroup(child, "SIGKILL");
        // A child that left the group may still hold the pipes.
        child.stdout?.destroy();
        child.stderr?.destroy();
      }, KILL_AFTER_MS);
    };
    const finish = (end: CommandEnd): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", stop);
      // What it left running would go on without the step's locks.
      signalGroup(child, "SIGKILL");
      resolve(end);
    };
    signal.addEventListener("abort", stop);
    readLines(child.stdout, (line, goesOn) => onLine(line, "stdout", goesOn));
    readLines(child.stderr, (line, goesOn) => onLine(line, "stderr", goesOn));
    child.on("error", (error: NodeJS.ErrnoException) =>
      finish({ exitCode: null, failure: `${command} ${whyNotStarted(error, cwd)}` }),
    );
    child.on("close", (exitCode, killedBy) => {
      noteCommandEnd(signal, exitCode, killedBy);
      const how = killedBy ? `was killed by ${killedBy}` : `exited with status ${exitCode}`;
      finish({ exitCode, failure: exitCode === 0 ? undefined : `${command} ${how}` });
    });
  });
}

function whyNotStarted({ code, message }: NodeJS.ErrnoException, cwd: string | undefined): string {
  if (cwd !== undefined && !existsSync(cwd))
    return `could not be started: there is no folder ${cwd}`;
  if (code === "ENOENT") return "was not found";
  return code === "EACCES" ? "is not executable" : `could not be started: ${message}`;
}

function readLines(stream: Readable | null, onLine: (line: string, goesOn: boolean) => void): void {
  let unfinished = "";
  stream?.setEncoding("utf8");
  stream?.on("data", (text: string) => {
    const lines = (unfinished + text).split(/\r?\n/);
    unfinished = lines.pop() ?? "";
    for (const line of lines) onLine(line, false);
    if (unfinished.length > MAX_TEXT_CHARS) {
      onLine(unfinished, true);
      unfinished = "";
    }
  });
  stream?.on("end", () => unfinished && onLine(unfinished, false));
}
