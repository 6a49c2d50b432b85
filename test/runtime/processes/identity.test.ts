import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { isKnownDead, thisProcess } from "../../../dist/runtime/processes/identity.js";
import { launchBinary } from "../../support/processes.js";

test("a process is known dead once it has ended, and only from where its pid has meaning", async () => {
  const { child, kill } = launchBinary("sleep", ["120"]);
  const identity = { ...thisProcess(), pid: Number(child.pid) };
  expect(isKnownDead(identity)).toBe(false);
  await kill();
  expect(isKnownDead(identity)).toBe(true);
  expect(isKnownDead({ ...identity, scope: "another boot" })).toBe(false);
  expect(isKnownDead({ ...identity, scope: undefined })).toBe(false);
  expect(isKnownDead({ ...identity, host: "elsewhere" })).toBe(false);
  expect(isKnownDead({ ...identity, pid: -identity.pid })).toBe(false);
});

test("a zombie is known dead", async () => {
  const script = "sleep 120 >&- 2>&- & echo $!; exec sleep 120";
  const { child: parent, firstReport } = launchBinary("sh", ["-c", script]);
  const pid = await firstReport();
  // Unlike the shell that it replaces, sleep never collects a child.
  await expect.poll(() => readFileSync(`/proc/${parent.pid}/comm`, "utf8")).toBe("sleep\n");
  process.kill(pid, "SIGKILL");
  await expect.poll(() => isKnownDead({ ...thisProcess(), pid })).toBe(true);
  expect(existsSync(`/proc/${pid}`)).toBe(true);
});
