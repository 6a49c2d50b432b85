/** What follows from a node's flags, and from an instance's template and status. */

import type {
  DiskTemplate,
  InstanceStatus,
  Load,
  NewInstance,
  Node,
  Placement,
} from "./cluster.js";

export const DEFAULT_LOAD: Load = { cpu: 1, memory: 1, disk: 1, network: 1 };

/** `internal`: on two nodes. `external`: within reach of every node. */
export type Mirroring = "none" | "internal" | "external";

export function mirroringOf(template: DiskTemplate): Mirroring {
  if (template === "drbd") return "internal";
  return template === "plain" || template === "file" ? "none" : "external";
}

export function nodesNeededBy(template: DiskTemplate): 1 | 2 {
  return template === "drbd" ? 2 : 1;
}

export function usesLocalDisks(template: DiskTemplate): boolean {
  return template === "drbd" || template === "plain";
}

/** As in Ganeti, balancing leaves an instance without disks where it is. */
export function isMovable(template: DiskTemplate): boolean {
  return mirroringOf(template) !== "none" && template !== "diskless";
}

const STOPPED: readonly InstanceStatus[] = [
  "ADMIN_down",
  "ADMIN_offline",
  "USER_down",
  "ERROR_down",
];

export function usesMemory({ status, forthcoming }: NewInstance): boolean {
  return !forthcoming && !STOPPED.includes(status);
}

export function isRunning({ status }: NewInstance): boolean {
  return status === "running" || status === "ERROR_up";
}

/** Nothing if any disk does not say. */
export function spindlesOf({ disks }: NewInstance): number | undefined {
  let total = 0;
  for (const { spindles } of disks) {
    if (spindles === undefined) return undefined;
    total += spindles;
  }
  return total;
}

export function isOutOfService({ offline, drained = false }: Node): boolean {
  return offline || drained;
}

export function nodesOf({ primary, secondary }: Placement): string[] {
  return secondary === undefined ? [primary] : [primary, secondary];
}
