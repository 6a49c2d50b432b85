import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { signalGroup, spawnTethered } from "../../../dist/runtime/processes/tether.js";
import { findProcesses, isRunning, onlyOne } from "../../support/process-table.js";
import { launch } from "../../support/processes.js";
import { scratchFolder } from "../../support/queue.js";

const CHILD = "echo $$; exec sleep 120";
const GRANDCHILD = "sleep 120 & echo $!; wait";
const LEFT_BEHIND = "sleep 120 & echo $!";
const DEAF = "trap '' TERM; echo $$; exec sleep 120";

/** A process that has tethered these scripts, with the `pids` that they print. */
async function parentOf(orphanSignal: string, ...scripts: string[]) {
  const parent = launch(new URL("programs/tether.mjs", import.meta.url), [
    orphanSignal,
    ...scripts,
  ]);
  return { ...parent, pids: await parent.firstReport() };
}

const watchdogsOf = (pid) =>
  findProcesses(({ parent, command }) => parent === pid && command.includes("interlock-watchdog"));

test("every member of every group dies with a parent that is killed", async () => {
  const scripts = [CHILD, GRANDCHILD, LEFT_BEHIND, DEAF];
  const { child, pids, kill } = await parentOf("SIGKILL", ...scripts);
  expect(pids.filter(isRunning)).toHaveLength(scripts.length);
  const watchdog = onlyOne(watchdogsOf(child.pid));
  await kill();
  await expect.poll(() => [...pids, watchdog].filter(isRunning)).toEqual([]);
});

test("an orphan that is to get SIGTERM can clean up", async () => {
  const farewell = join(scratchFolder(), "farewell");
  const script = `trap 'touch "${farewell}"' TERM; ${GRANDCHILD}`;
  const { kill } = await parentOf("SIGTERM", script);
  await kill();
  await expect.poll(() => existsSync(farewell)).toBe(true);
});

test("the watchdog keeps neither the parent alive nor its output open", async () => {
  const { child, pids, ended } = await parentOf("SIGKILL", CHILD);
  child.stdin.end();
  expect(await ended).toBe(0);
  await expect.poll(() => pids.filter(isRunning)).toEqual([]);
});

test("a watchdog that is killed is replaced", async () => {
  const { child, pids } = await parentOf("SIGKILL", CHILD);
  const first = onlyOne(watchdogsOf(child.pid));
  process.kill(first, "SIGKILL");
  await expect.poll(() => watchdogsOf(child.pid).filter((pid) => pid !== first)).toHaveLength(1);
  child.stdin.end();
  await expect.poll(() => pids.filter(isRunning)).toEqual([]);
});

test("signalGroup reaches what a finished child left behind", async () => {
  const child = spawnTethered("sh", ["-c", LEFT_BEHIND], { orphanSignal: "SIGKILL" });
  const [[output]] = await Promise.all([once(child.stdout ?? child, "data"), once(child, "exit")]);
  expect(isRunning(Number(output))).toBe(true);
  signalGroup(child, "SIGKILL");
  await expect.poll(() => isRunning(Number(output))).toBe(false);
});

test("a group that has ended is never signalled, since its id may be reused", async () => {
  const child = spawnTethered("true", [], { orphanSignal: "SIGKILL" });
  await once(child, "exit");
  const signalled = vi.spyOn(process, "kill");
  signalGroup(child, "SIGKILL");
  expect(signalled).not.toHaveBeenCalled();
  signalled.mockRestore();
});

test("a missing command fails as it does with spawn", async () => {
  const child = spawnTethered("no-such-command", [], { orphanSignal: "SIGKILL" });
  signalGroup(child, "SIGKILL");
  expect(await once(child, "error")).toMatchObject([{ code: "ENOENT" }]);
});
