/** What runs on this machine, from Linux's /proc. A zombie has no command line, and counts as ended. */

import { readdirSync, readFileSync } from "node:fs";

function describe(pid: number) {
  try {
    const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
    const parent = /^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
    return command ? { pid, parent: Number(parent), command } : undefined;
  } catch {
    return undefined;
  }
}

export const isRunning = (pid: number) => describe(pid) !== undefined;

/** The pids of the processes that pass a test of their `command` and `parent`. */
export function findProcesses(passes: (found: { parent: number; command: string }) => boolean) {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => describe(Number(name)) ?? [])
    .filter(passes)
    .map(({ pid }) => pid);
}

export function onlyOne(pids: number[]): number {
  if (pids.length !== 1) throw new Error(`expected one process, and found [${pids}]`);
  return pids[0];
}
