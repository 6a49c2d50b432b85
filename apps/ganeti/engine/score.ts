/** The cluster score, plainly. Lower is better. The scoreboard gives the same, faster. */

import { present } from "./guest.js";
import type { Host } from "./host.js";
import type { Layout } from "./layout.js";

export interface Term {
  name: string;
  weight: number;
  /** `spread` and `sum` run over the online hosts, `offline` sums over the others. */
  kind: "spread" | "sum" | "offline" | "locations";
  of(host: Host): number;
}

export interface Score {
  total: number;
  terms: { name: string; weight: number; value: number }[];
}

const term = (name: string, weight: number, kind: Term["kind"], of: Term["of"]): Term => ({
  name,
  weight,
  kind,
  of,
});

const guestCount = (host: Host): number => host.primaryCount + host.secondaryCount;
const reservedShare = (host: Host): number => host.reservedMemory / host.site.totalMemory;

export const RESERVED_SPREAD = term("reserved_mem_cv", 1, "spread", reservedShare);
export const RESERVED_TOTAL = term("reserved_mem_rtotal", 0.25, "sum", reservedShare);
export const LOCATION_EXCLUSION = term("location_exclusion_score", 1, "locations", () => 0);

/** With Ganeti's names, and in its order: the order of a sum decides ties in the last bit. */
export const TERMS: readonly Term[] = [
  term("free_mem_cv", 0.5, "spread", (h) => h.unallocatedMemory / h.site.totalMemory),
  term("free_disk_cv", 0.5, "spread", (h) => h.diskShare(h.freeDisk, h.freeSpindles)),
  term("n1_cnt", 1, "sum", (h) => (h.failsN1 ? guestCount(h) : 0)),
  RESERVED_SPREAD,
  term("offline_all_cnt", 4, "offline", guestCount),
  term("offline_pri_cnt", 16, "offline", (h) => h.primaryCount),
  term("vcpu_ratio_cv", 0.5, "spread", (h) => h.vcpus / h.site.cpus / h.site.cpuSpeed),
  term("cpu_load_cv", 1, "spread", (h) => h.cpuLoad),
  term("mem_load_cv", 1, "spread", (h) => h.memoryLoad),
  term("disk_load_cv", 1, "spread", (h) => h.diskLoad),
  term("net_load_cv", 1, "spread", (h) => h.networkLoad),
  term("pri_tags_score", 2, "sum", (h) => h.tagConflicts),
  term("spindles_cv", 0.5, "spread", (h) => h.spindleUse / h.site.maxSpindleUse),
  term("free_mem_cv_forth", 0.5, "spread", (h) => h.plannedFreeMemory / h.site.totalMemory),
  term("free_disk_cv_forth", 0.5, "spread", (h) =>
    h.diskShare(h.plannedFreeDisk, h.plannedFreeSpindles),
  ),
  term("vcpu_ratio_cv_forth", 0.5, "spread", (h) => h.plannedVcpus / h.site.cpus / h.site.cpuSpeed),
  term("spindles_cv_forth", 0.5, "spread", (h) => h.plannedSpindleUse / h.site.maxSpindleUse),
  term("location_score", 1, "sum", (h) => h.misplacements),
  LOCATION_EXCLUSION,
  RESERVED_TOTAL,
];

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** Without an online host there is nothing to score. */
export function scoreOf(layout: Layout): Score {
  const { online, members } = layout;
  if (online.length === 0) return { total: 0, terms: [] };
  const offline = members.filter(({ site }) => site.offline);
  const measure = ({ kind, of }: Term): number => {
    if (kind === "locations") return new LocationCensus(online).conflicts;
    const values = (kind === "offline" ? offline : online).map(of);
    return kind === "spread" ? deviation(values) : sum(values);
  };
  const terms = TERMS.map((each) => ({
    name: each.name,
    weight: each.weight,
    value: measure(each),
  }));
  return { total: sum(terms.map(({ weight, value }) => weight * value)), terms };
}

function deviation(values: number[]): number {
  const mean = sum(values) / values.length;
  return Math.sqrt(sum(values.map((value) => (value - mean) * (value - mean))) / values.length);
}

/** No layout scores below this, since some memory has to be reserved for failover. */
export function optimalScoreOf({ members }: Layout): number {
  const sizes = members.map(({ site }) => site.totalMemory);
  const total = sum(sizes);
  const withoutLargest = total - Math.max(...sizes);
  if (members.length < 2 || withoutLargest <= 0) return 0;
  const mirrored = sum(members.map(({ peers }) => sum(peers.values())));
  return RESERVED_TOTAL.weight * (mirrored / withoutLargest - mirrored / total);
}

/** How many primaries with each exclusion tag there are in each location. */
export class LocationCensus {
  conflicts = 0;
  readonly counts = new Map<string, Map<string, number>>();

  constructor(hosts: readonly Host[]) {
    for (const { site, primaries, exclusionTags } of hosts) {
      if (exclusionTags.size === 0 || site.locations.length === 0) continue;
      const tags = present(primaries).flatMap((guest) => guest.exclusionTags);
      for (const location of site.locations) for (const tag of tags) this.add(location, tag);
    }
  }

  count(location: string, tag: string): number {
    return this.counts.get(location)?.get(tag) ?? 0;
  }

  private add(location: string, tag: string): void {
    const count = this.count(location, tag);
    if (count > 0) this.conflicts++;
    this.counts.set(location, (this.counts.get(location) ?? new Map()).set(tag, count + 1));
  }
}
