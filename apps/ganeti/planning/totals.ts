import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { scoreOf, sum } from "../engine/score.js";

/** Sums over all nodes, offline ones too. `available` is free and not reserved. */
export interface Totals {
  score: number;
  instances: number;
  memory: Stock & Headroom & { overhead: number };
  disk: Stock & Headroom;
  spindles: Stock;
  /** `normalised` is the vCPUs in use, as physical CPUs at the policy's ratio. */
  cpus: { physical: number; virtual: number; used: number; normalised: number };
}

interface Stock {
  total: number;
  used: number;
  free: number;
}

interface Headroom {
  available: number;
  mostOnOneNode: number;
}

export interface Resources {
  vcpus: number;
  normalisedCpus: number;
  memory: number;
  disk: number;
  spindles: number;
}

export function maxVcpusOf({ site }: Host): number {
  return Math.floor(site.policy.vcpuRatio * site.cpus);
}

export function totalsOf(layout: Layout): Totals {
  const { members } = layout;
  const total = (of: (host: Host) => number): number => sum(members.map(of));
  const headroom = (of: (host: Host) => number): Headroom => ({
    available: total(of),
    mostOnOneNode: Math.max(0, ...members.map(of)),
  });
  return {
    score: scoreOf(layout).total,
    instances: total((host) => host.primaryCount),
    memory: {
      total: total(({ site }) => site.totalMemory),
      used: total((host) => host.instanceMemory),
      free: total((host) => host.unallocatedMemory),
      overhead: total(({ site }) => site.missingMemory + site.node.nodeMemory),
      ...headroom((host) => host.availableMemory),
    },
    disk: {
      total: total(({ site }) => site.totalDisk),
      used: total(({ site, freeDisk }) => Math.trunc(site.totalDisk) - freeDisk),
      free: total((host) => host.freeDisk),
      ...headroom(({ site, freeDisk }) => Math.max(0, freeDisk - site.minFreeDisk)),
    },
    spindles: {
      total: total(({ site }) => site.spindles),
      used: total(({ site, freeSpindles }) => site.spindles - freeSpindles),
      free: total((host) => host.freeSpindles),
    },
    cpus: {
      physical: total(({ site }) => site.cpus),
      virtual: total(maxVcpusOf),
      used: total((host) => host.vcpus),
      normalised: total(({ site, vcpus }) => vcpus / site.policy.vcpuRatio),
    },
  };
}

/** What was in use before a cluster was filled, what filling it took, and what it could not use. */
export function allocationDelta(
  before: Totals,
  after: Totals,
): Record<"used" | "pool" | "unavailable", Resources> {
  const inUse = ({ cpus, memory, disk, spindles }: Totals): Resources => ({
    vcpus: cpus.used,
    normalisedCpus: cpus.normalised,
    memory: memory.used,
    disk: disk.used,
    spindles: spindles.used,
  });
  const everything: Resources = {
    vcpus: after.cpus.virtual,
    normalisedCpus: after.cpus.physical,
    memory: Math.trunc(after.memory.total),
    disk: Math.trunc(after.disk.total),
    spindles: after.spindles.total,
  };
  return {
    used: inUse(before),
    pool: difference(inUse(after), inUse(before)),
    unavailable: difference(everything, inUse(after)),
  };
}

function difference(a: Resources, b: Resources): Resources {
  return {
    vcpus: a.vcpus - b.vcpus,
    normalisedCpus: a.normalisedCpus - b.normalisedCpus,
    memory: a.memory - b.memory,
    disk: a.disk - b.disk,
    spindles: a.spindles - b.spindles,
  };
}
