import { execFileSync } from "node:child_process";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import type { ProcessIdentity } from "../../machines/schemas/worker.js";

let identity: ProcessIdentity | undefined;

export function thisProcess(): ProcessIdentity {
  if (!identity) {
    const scope = readScope();
    identity = Object.freeze({ host: hostname(), pid: process.pid, ...(scope && { scope }) });
  }
  return identity;
}

/** True only when it is certain. False says nothing: the process may be out of sight. */
export function isKnownDead({ host, pid, scope }: ProcessIdentity): boolean {
  const here = thisProcess();
  if (scope === undefined || scope !== here.scope || host !== here.host) return false;
  // Zero and below address process groups.
  if (pid <= 0) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ESRCH") return true;
  }
  return isZombie(pid);
}

function readScope(): string | undefined {
  try {
    if (process.platform === "darwin") {
      const query = ["-n", "kern.bootsessionuuid"];
      return execFileSync("/usr/sbin/sysctl", query, { encoding: "utf8", stdio: "pipe" }).trim();
    }
    // A /proc that was mounted for another pid namespace describes other processes.
    if (readlinkSync("/proc/self") !== String(process.pid)) return undefined;
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return `${boot}/${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    return undefined;
  }
}

/** A zombie has ended, but keeps its pid until its parent collects it. */
function isZombie(pid: number): boolean {
  try {
    // The line reads "pid (name) state ...", and the name may hold parentheses itself.
    const line = readFileSync(`/proc/${pid}/stat`, "latin1");
    return line.startsWith(") Z", line.lastIndexOf(")"));
  } catch {
    return false;
  }
}
