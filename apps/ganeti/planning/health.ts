import { type Guest, present } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { sum } from "../engine/score.js";
import type { Failure } from "../model/policy.js";

/** Below these, a difference between a node's report and the records is only noise. */
const MISSING_MEMORY_MIB = 512;
const MISSING_DISK_MIB = 1024;

/** The online hosts that fail N+1. */
export function badHosts(layout: Layout): Host[] {
  return layout.online.filter((host) => host.failsN1);
}

export function badGuests(layout: Layout): Guest[] {
  const guests = badHosts(layout).flatMap((host) => [...host.primaries, ...host.secondaries]);
  const distinct = new Map(present(guests).map((guest) => [guest.index, guest]));
  return [...distinct.values()].sort((a, b) => a.index - b.index);
}

export function splitGuests(layout: Layout): Guest[] {
  return layout.guests.filter((guest) => layout.isSplit(guest));
}

/** The soft limit that the host is beyond already, if any. */
export function exceededLimit({ site, spindleUse, vcpus }: Host): Failure | undefined {
  if (spindleUse > site.maxSpindleUse) return "FailDisk";
  return vcpus / site.cpus > site.policy.vcpuRatio ? "FailCPU" : undefined;
}

/** Nodes that report less free memory or disk than their instances account for. */
export function missingResources(layout: Layout): { node: string; memory: number; disk: number }[] {
  return layout.hosts.flatMap(({ site, freeDisk, primaries, secondaries }) => {
    const recorded = sum(present([...primaries, ...secondaries]).map((g) => g.instance.disk));
    const disk = Math.trunc(site.totalDisk) - freeDisk - recorded;
    const memory = site.missingMemory;
    const matters = memory > MISSING_MEMORY_MIB || disk > MISSING_DISK_MIB;
    return matters ? [{ node: site.name, memory, disk }] : [];
  });
}
