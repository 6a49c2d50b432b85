/**
 * Scores a try in constant time, from running sums and variances. This is the hot loop of every
 * search, so it works on typed arrays; `score.ts` is its oracle.
 */

// biome-ignore-all lint/style/noNonNullAssertion: hot loops, whose indices are within bounds

import type { Guest } from "./guest.js";
import type { Host, Site } from "./host.js";
import type { Layout } from "./layout.js";
import { LOCATION_EXCLUSION, LocationCensus, RESERVED_TOTAL, TERMS } from "./score.js";

/** What a try does to a layout. */
export interface Change {
  /** The first `size` of these are the hosts that it touches, as it leaves them. */
  readonly drafts: readonly Host[];
  readonly size: number;
  readonly guest: Guest | undefined;
  /** Where the guest ran before, unless it is new, and where it runs afterwards. */
  readonly origin: Site | undefined;
  readonly primary: Site | undefined;
}

// Not shared between files: V8 treats a constant as one only if it is not exported.
const WIDTH = TERMS.length;
const WEIGHTS = Float64Array.from(TERMS, ({ weight }) => weight);
const IS_SPREAD = Uint8Array.from(TERMS, ({ kind }) => Number(kind === "spread"));
const LOCATIONS = TERMS.indexOf(LOCATION_EXCLUSION);
const RESERVED = TERMS.indexOf(RESERVED_TOTAL);

/** A running variance is good to 1e-15 of its values' squares. Near zero, its root is to this. */
const ROOT_ERROR = 1e-7;
const ROUNDING_ERROR = 1e-9;

/** A move touches a primary, a secondary and a target. */
const MAX_DRAFTS = 3;
const OUT_OF_SCOPE = -1;
const NO_LOCATIONS: readonly string[] = [];

export class Scoreboard {
  /** The number of online hosts in scope. */
  readonly count: number;
  readonly score: number;
  /** How far an estimate may be from the exact score. */
  readonly tolerance: number;
  /** By term: as the layout is, and after the try that was last estimated. */
  readonly sums = new Float64Array(WIDTH);
  readonly variances = new Float64Array(WIDTH);
  readonly nextSums = new Float64Array(WIDTH);
  readonly nextVariances = new Float64Array(WIDTH);

  /** A row of terms for each host in scope, the online ones first. */
  private readonly rows: Float64Array;
  private readonly rowStarts: Int32Array;
  private readonly draftRows = new Float64Array(MAX_DRAFTS * WIDTH);
  private readonly draftStarts = new Int32Array(MAX_DRAFTS);
  private readonly census: LocationCensus;

  constructor(private readonly layout: Layout) {
    const { online, members } = layout;
    const hosts = [...online, ...members.filter(({ site }) => site.offline)];
    this.count = online.length;
    this.rows = new Float64Array(hosts.length * WIDTH);
    this.rowStarts = new Int32Array(layout.hosts.length).fill(OUT_OF_SCOPE);
    for (const [position, host] of hosts.entries()) {
      this.rowStarts[host.site.index] = position * WIDTH;
      writeTerms(host, this.rows, position * WIDTH);
    }
    for (let k = 0; k < WIDTH; k++) this.tally(k, this.sums, this.variances);
    this.census = new LocationCensus(online);
    this.sums[LOCATIONS] = this.census.conflicts;
    this.score = this.total(this.sums, this.variances);
    this.tolerance = ROUNDING_ERROR + ROOT_ERROR * this.magnitude();
  }

  /** The score after the try, within `tolerance`. Also sets `nextSums` and `nextVariances`. */
  estimate(change: Change): number {
    const { count, rows, draftRows, draftStarts, sums, variances, nextSums, nextVariances } = this;
    let touched = 0;
    for (let i = 0; i < change.size; i++) {
      const draft = change.drafts[i]!;
      const start = this.rowStarts[draft.site.index]!;
      if (start === OUT_OF_SCOPE) continue;
      writeTerms(draft, draftRows, touched * WIDTH);
      draftStarts[touched++] = start;
    }
    const locationConflicts = this.locationConflictsOf(change);
    let score = 0;
    for (let k = 0; k < WIDTH; k++) {
      let sum = k === LOCATIONS ? sums[k]! + locationConflicts : sums[k]!;
      let variance = variances[k]!;
      for (let i = 0; i < touched; i++) {
        const before = rows[draftStarts[i]! + k]!;
        const after = draftRows[i * WIDTH + k]!;
        if (before === after) continue;
        const shift = after - before;
        const growth = count * (after * after - before * before) - 2 * sum * shift - shift * shift;
        sum += shift;
        variance += growth / (count * count);
        if (!(variance > 0)) variance = 0;
      }
      nextSums[k] = sum;
      nextVariances[k] = variance;
      if (IS_SPREAD[k] === 0) score += WEIGHTS[k]! * sum;
      else if (variance > 0) score += WEIGHTS[k]! * Math.sqrt(variance);
    }
    return score;
  }

  /** The score after the try, to the last bit, in time proportional to the hosts. */
  exact(change: Change): number {
    this.estimate(change);
    for (let i = 0; i < change.size; i++) this.enter(change.drafts[i]!);
    for (let k = 0; k < WIDTH; k++)
      if (IS_SPREAD[k] || k === RESERVED) this.tally(k, this.nextSums, this.nextVariances);
    for (let i = 0; i < change.size; i++)
      this.enter(this.layout.host(change.drafts[i]!.site.index));
    return this.total(this.nextSums, this.nextVariances);
  }

  private enter(host: Host): void {
    const start = this.rowStarts[host.site.index]!;
    if (start !== OUT_OF_SCOPE) writeTerms(host, this.rows, start);
  }

  private tally(k: number, sums: Float64Array, variances: Float64Array): void {
    const { rows, count } = this;
    let sum = 0;
    for (let i = k; i < rows.length; i += WIDTH) sum += rows[i]!;
    sums[k] = sum;
    if (!IS_SPREAD[k]) return;
    const mean = sum / count;
    let squares = 0;
    for (let i = k; i < count * WIDTH; i += WIDTH) squares += (rows[i]! - mean) * (rows[i]! - mean);
    variances[k] = squares / count;
  }

  private total(sums: Float64Array, variances: Float64Array): number {
    if (this.count === 0) return 0;
    let score = 0;
    for (let k = 0; k < WIDTH; k++)
      score += WEIGHTS[k]! * (IS_SPREAD[k] ? Math.sqrt(variances[k]!) : sums[k]!);
    return score;
  }

  /** The size of the numbers whose rounding reaches the score. */
  private magnitude(): number {
    let magnitude = 0;
    for (let k = 0; k < WIDTH; k++) {
      if (!IS_SPREAD[k]) continue;
      const mean = Math.abs(this.sums[k]!) / this.count;
      magnitude += WEIGHTS[k]! * (mean / Math.sqrt(this.count) + Math.sqrt(this.variances[k]!));
    }
    return magnitude;
  }

  private locationConflictsOf({ guest, origin, primary }: Change): number {
    if (!guest?.exclusionTags.length || guest.forthcoming) return 0;
    const [left, entered] = [this.locationsOf(origin), this.locationsOf(primary)];
    let conflicts = 0;
    for (const tag of guest.exclusionTags) {
      for (const location of left)
        if (!entered.includes(location) && this.census.count(location, tag) > 1) conflicts--;
      for (const location of entered)
        if (!left.includes(location) && this.census.count(location, tag) > 0) conflicts++;
    }
    return conflicts;
  }

  private locationsOf(site: Site | undefined): readonly string[] {
    const counts = site && !site.offline && this.rowStarts[site.index] !== OUT_OF_SCOPE;
    return counts ? site.locations : NO_LOCATIONS;
  }
}

/** `TERMS`, unrolled, but for the conflicts in locations, which belong to no one host. */
function writeTerms(host: Host, row: Float64Array, start: number): void {
  const { offline, totalMemory, cpus, cpuSpeed, maxSpindleUse } = host.site;
  const guests = host.primaryCount + host.secondaryCount;
  if (offline) {
    row.fill(0, start, start + WIDTH);
    row[start + 4] = guests;
    row[start + 5] = host.primaryCount;
    return;
  }
  const reserved = host.reservedMemory / totalMemory;
  row[start] = host.unallocatedMemory / totalMemory;
  row[start + 1] = host.diskShare(host.freeDisk, host.freeSpindles);
  row[start + 2] = host.failsN1 ? guests : 0;
  row[start + 3] = reserved;
  row[start + 4] = 0;
  row[start + 5] = 0;
  row[start + 6] = host.vcpus / cpus / cpuSpeed;
  row[start + 7] = host.cpuLoad;
  row[start + 8] = host.memoryLoad;
  row[start + 9] = host.diskLoad;
  row[start + 10] = host.networkLoad;
  row[start + 11] = host.tagConflicts;
  row[start + 12] = host.spindleUse / maxSpindleUse;
  row[start + 13] = host.plannedFreeMemory / totalMemory;
  row[start + 14] = host.diskShare(host.plannedFreeDisk, host.plannedFreeSpindles);
  row[start + 15] = host.plannedVcpus / cpus / cpuSpeed;
  row[start + 16] = host.plannedSpindleUse / maxSpindleUse;
  row[start + 17] = host.misplacements;
  row[start + 19] = reserved;
}
