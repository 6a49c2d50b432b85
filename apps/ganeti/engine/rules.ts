/** The limits on what a host may take. A hard one always holds; a soft one can be waived. */

import { type Failure, figure } from "../model/policy.js";
import { type Guest, NOWHERE } from "./guest.js";
import type { Host, Site } from "./host.js";

/** `mirror` is the hard limits less disk space, for disks that are on the host already. */
export type Limits = "all" | "hard" | "mirror" | "none";

export interface Rule {
  name: string;
  failure: Failure;
  /** `peer` is the guest's primary, or the host that it would migrate from. */
  explain(host: Host, guest: Guest, peer: Site | undefined): string;
}

/** Why a node, or a whole group, cannot take an instance. */
export interface Refusal {
  instance: string;
  node?: string;
  group?: string;
  rule: string;
  message: string;
}

const rule = (name: string, failure: Failure, explain: Rule["explain"]): Rule => ({
  name,
  failure,
  explain,
});

const unfit = (what: string, needed: number, left: number, state: string): string =>
  `${what} ${figure(needed)} MiB does not fit below the ${figure(left)} ${state}`;

const LATER = "left once stopped and forthcoming instances run";

const MEMORY = rule("memory", "FailMem", (host, guest) =>
  unfit("memory", guest.memory, host.unallocatedMemory, "unallocated"),
);
const PLANNED_MEMORY = rule("memory", "FailMem", (host, guest) =>
  unfit("memory", guest.memory, host.plannedFreeMemory, LATER),
);
const DISK = rule("disk", "FailDisk", (host, guest) =>
  unfit("disk", guest.disk, host.freeDisk, "free"),
);
const PLANNED_DISK = rule("disk", "FailDisk", (host, guest) =>
  unfit("disk", guest.disk, host.plannedFreeDisk, LATER),
);
const MIN_DISK = rule(
  "min-disk",
  "FailDisk",
  (host, guest) =>
    `free disk would be ${figure(host.plannedFreeDisk - guest.disk)} MiB, below the minimum of ${figure(host.site.minFreeDisk)}`,
);
const SPINDLES = rule("spindles", "FailSpindles", (host, { spindles }) =>
  spindles === undefined
    ? "exclusive storage needs a spindle count for each disk"
    : `${spindles} spindles are more than the ${host.plannedFreeSpindles} free`,
);
const SPINDLE_USE = rule(
  "spindle-ratio",
  "FailDisk",
  (host, guest) =>
    `spindle use would be ${figure(host.plannedSpindleUse + guest.spindleUse)}, above the maximum of ${figure(host.site.maxSpindleUse)}`,
);
const VCPU_RATIO = rule(
  "vcpu-ratio",
  "FailCPU",
  ({ plannedVcpus, site }, guest) =>
    `vCPUs would be ${figure(plannedVcpus + guest.vcpus)}, above the maximum of ${figure(site.policy.vcpuRatio * site.cpus)}`,
);
const shortOfN1 = (unallocated: number, reserved: number): string =>
  `${figure(unallocated)} MiB would be unallocated, and failover needs more than ${figure(reserved)}`;
const PRIMARY_N1 = rule("n+1", "FailMem", (host, guest) =>
  shortOfN1(host.unallocatedMemory - guest.usedMemory, host.reservedMemory),
);
const SECONDARY_N1 = rule("n+1", "FailMem", (host, guest, peer) =>
  shortOfN1(
    host.unallocatedMemory,
    host.reservationWith(peer?.index ?? NOWHERE, guest.reservedMemory),
  ),
);
const EXCLUSION = rule(
  "exclusion-tag",
  "FailTags",
  (host, guest) => `an instance there has the exclusion tag ${sharedTag(host, guest)}`,
);
const UNMIRRORED = rule(
  "disk-template",
  "FailDisk",
  (_, { instance }) => `disk template ${instance.diskTemplate} has no secondary`,
);
export const MIGRATION = rule(
  "migration-tag",
  "FailMig",
  ({ site }, _, from) =>
    `it does not accept the migration tag ${from && unacceptedTag(from, site)} of ${from?.name}`,
);

export function unacceptedTag(from: Site, to: Site): string | undefined {
  if (from.migrationTags.length === 0) return undefined;
  return from.migrationTags.find((tag) => !to.acceptedMigrationTags.includes(tag));
}

/** The first rule that bars the guest. Their order decides which failure is counted. */
export function barsPrimary(host: Host, guest: Guest, limits: Limits): Rule | undefined {
  if (limits === "none") return undefined;
  const soft = limits === "all";
  if (!guest.forthcoming) {
    const memory = host.unallocatedMemory - guest.usedMemory;
    if (memory <= 0) return MEMORY;
    const storage = guest.hasLocalDisks && barsDisks(host, guest, limits);
    if (storage) return storage;
    if (!soft) return undefined;
    if (memory <= host.reservedMemory && !host.failsN1) return PRIMARY_N1;
    if (exceedsVcpuRatio(host.site, host.vcpus + guest.vcpus)) return VCPU_RATIO;
    if (sharedTag(host, guest) !== undefined) return EXCLUSION;
  }
  if (!soft) return undefined;
  if (host.plannedFreeMemory <= guest.memory) return PLANNED_MEMORY;
  const storage = guest.hasLocalDisks && barsPlannedDisks(host, guest);
  if (storage) return storage;
  return exceedsVcpuRatio(host.site, host.plannedVcpus + guest.vcpus) ? VCPU_RATIO : undefined;
}

export function barsSecondary(
  host: Host,
  guest: Guest,
  primary: number,
  limits: Limits,
): Rule | undefined {
  const soft = limits === "all";
  if (limits === "none" || (guest.forthcoming && !soft)) return undefined;
  if (guest.mirroring !== "internal") return UNMIRRORED;
  if (!guest.forthcoming) {
    const storage = barsDisks(host, guest, limits);
    if (storage || !soft) return storage;
    const memory = host.unallocatedMemory;
    if (memory <= guest.reservedMemory) return MEMORY;
    if (!host.failsN1 && memory <= host.reservationWith(primary, guest.reservedMemory))
      return SECONDARY_N1;
  }
  const storage = barsPlannedDisks(host, guest);
  return storage ?? (host.plannedFreeMemory <= guest.reservedMemory ? PLANNED_MEMORY : undefined);
}

function barsDisks(host: Host, guest: Guest, limits: Limits): Rule | undefined {
  const soft = limits === "all";
  const free = host.freeDisk - guest.disk;
  if (free <= 0 && limits !== "mirror") return DISK;
  if (soft && free < host.site.minFreeDisk) return MIN_DISK;
  if (host.spindlesAfter(host.freeSpindles, guest, 1) < 0) return SPINDLES;
  return soft && exceedsSpindleUse(host.site, host.spindleUse, guest) ? SPINDLE_USE : undefined;
}

function barsPlannedDisks(host: Host, guest: Guest): Rule | undefined {
  const free = host.plannedFreeDisk - guest.disk;
  if (free <= 0) return PLANNED_DISK;
  if (free < host.site.minFreeDisk) return MIN_DISK;
  if (host.spindlesAfter(host.plannedFreeSpindles, guest, 1) < 0) return SPINDLES;
  return exceedsSpindleUse(host.site, host.plannedSpindleUse, guest) ? SPINDLE_USE : undefined;
}

function exceedsSpindleUse(site: Site, inUse: number, guest: Guest): boolean {
  return !site.exclusiveStorage && inUse + guest.spindleUse > site.maxSpindleUse;
}

/** A negative ratio is no limit. */
function exceedsVcpuRatio({ policy, cpus }: Site, vcpus: number): boolean {
  return policy.vcpuRatio >= 0 && vcpus / cpus > policy.vcpuRatio;
}

function sharedTag(host: Host, guest: Guest): string | undefined {
  if (guest.exclusionTags.length === 0) return undefined;
  return guest.exclusionTags.find((tag) => host.exclusionTags.has(tag));
}
