/** How many more instances fit: of one size, or of the largest size that still does. */

import type { Guest } from "../engine/guest.js";
import type { Layout } from "../engine/layout.js";
import type { Refusal } from "../engine/rules.js";
import { sum } from "../engine/score.js";
import { ClusterError, type DiskTemplate, type Group } from "../model/cluster.js";
import { FAILURES, type Failure, figure } from "../model/policy.js";
import { nodesNeededBy } from "../model/traits.js";
import { type Candidates, candidatesAmong, type FailureCounts, noFailures } from "./candidates.js";
import { badHosts } from "./health.js";
import { type Attempt, type PlaceOptions, placeByScore } from "./place.js";
import { Redundancy } from "./redundancy.js";
import { instanceOfSize, keyOf, type Size, shrunk, sizeOf, stepsWithinPolicies } from "./sizes.js";

export interface FillOptions {
  /** By default the first that the cluster's policy allows, and its standard spindle use. */
  diskTemplate?: DiskTemplate;
  spindleUse?: number;
  maxInstances?: number;
  capacityChecks?: boolean;
  /** Go on although nodes fail N+1 already. */
  acceptExisting?: boolean;
  /** Leave out the groups that fail N+1, and fill the others. */
  independentGroups?: boolean;
  /** Called with the count so far. */
  onPlaced?: (count: number) => void;
}

export interface Filling {
  layout: Layout;
  added: { guest: Guest; size: Size }[];
  /** The last size that was tried, and why its candidates failed. */
  lastSize: Size;
  failures: FailureCounts;
}

/** Between checks of redundancy, Ganeti places what memory suggests, then tens, then ones. */
const MIN_LEAP = 20;
const STRIDE = 10;

const UNCHECKED: PlaceOptions = { capacityChecks: false };

export class CapacityPlanner {
  readonly diskTemplate: DiskTemplate;
  readonly candidates: Candidates;
  /** Whether failures of N+1 forbid any allocation. */
  readonly isBlocked: boolean;
  private readonly placing: PlaceOptions;
  private readonly spindleUse: number;
  private readonly firstIndex: number;

  constructor(
    private readonly start: Layout,
    private readonly options: FillOptions = {},
  ) {
    const { policy, groups } = start.source;
    const { acceptExisting, independentGroups, capacityChecks } = options;
    if (!policy.diskTemplates[0])
      throw new ClusterError("null list of disk templates received from cluster");
    this.diskTemplate = options.diskTemplate ?? policy.diskTemplates[0];
    this.spindleUse = options.spindleUse ?? policy.standard.spindleUse;
    this.firstIndex = start.guests.length;
    const failing = acceptExisting ? [] : badHosts(start).map(({ site }) => site.group);
    const ignoredGroups = independentGroups ? this.weakGroups() : [];
    const closed = [...failing, ...ignoredGroups];
    const open = groups.filter((g) => g.allocationPolicy !== "unallocable" && !closed.includes(g));
    const hosts = start.online.filter(({ site }) => open.includes(site.group));
    this.candidates = candidatesAmong(hosts, nodesNeededBy(this.diskTemplate));
    this.isBlocked = failing.length > 0 && !(independentGroups && open.length > 0);
    this.placing = { acceptExisting, capacityChecks, ignoredGroups };
  }

  /** The groups in which some node could not be evacuated. */
  weakGroups(): Group[] {
    const { start, options } = this;
    return start.groups.filter((group) => new Redundancy(start.within(group), options).weakHost());
  }

  standard(size: Size): Filling {
    const empty = this.empty(size);
    return this.isBlocked ? empty : this.fill(empty, size, this.options.maxInstances ?? Infinity);
  }

  /** The given size, or else the largest of each of the policy's ranges. */
  firstTiers(given?: Size): [Size, ...Size[]] {
    const { ranges } = this.start.source.policy;
    const [first, ...others] = given ? [given] : ranges.map(({ max }) => sizeOf(max));
    if (!first) throw new ClusterError("Empty list of specs received from the cluster");
    return [first, ...others];
  }

  /** Begins with each of the sizes in turn. */
  tiered(sizes: [Size, ...Size[]]): Filling {
    let filling = this.empty(sizes[0]);
    for (const size of this.isBlocked ? [] : sizes) {
      const limit = (this.options.maxInstances ?? Infinity) - filling.added.length;
      if (limit > 0) filling = this.descend(filling, size, limit);
    }
    return filling;
  }

  /** Tries one more instance, to hear why it is refused. */
  explain({ layout, lastSize }: Filling, onRefusal: (refusal: Refusal) => void): void {
    const instance = instanceOfSize("new", lastSize, this.diskTemplate, this.spindleUse);
    if (!this.isBlocked) {
      // Mirrored instances are placed without the check, so it cannot be what stopped them.
      const capacityChecks = this.diskTemplate !== "drbd" && this.options.capacityChecks;
      const options = { ...this.placing, capacityChecks, onRefusal };
      placeByScore(layout, layout.newGuest(instance), this.candidates, options);
      return;
    }
    for (const { site, unallocatedMemory, reservedMemory } of badHosts(layout)) {
      const message = `it fails N+1 already: ${figure(unallocatedMemory)} MiB is unallocated, and failover needs ${figure(reservedMemory)}`;
      onRefusal({ instance: instance.name, node: site.name, rule: "n+1", message });
    }
  }

  private empty(lastSize: Size): Filling {
    const failures = { ...noFailures(), FailN1: Number(this.isBlocked) };
    return { layout: this.start, added: [], lastSize, failures };
  }

  private attempt(layout: Layout, count: number, size: Size, checked: boolean): Attempt {
    const instance = instanceOfSize(`new-${count}`, size, this.diskTemplate, this.spindleUse);
    const guest = layout.newGuest(instance, this.firstIndex + count);
    const options = checked ? this.placing : UNCHECKED;
    return placeByScore(layout, guest, this.candidates, options);
  }

  private placeUpTo(from: Filling, size: Size, limit: number, checked: boolean): Filling {
    let { layout } = from;
    const added: Filling["added"] = [];
    for (;;) {
      const count = from.added.length + added.length;
      const { best, failures } = this.attempt(layout, count, size, checked);
      if (!best || added.length === limit) {
        const all = added.length > 0 ? [...from.added, ...added] : from.added;
        return { layout, added: all, lastSize: size, failures };
      }
      layout = best.layout;
      added.push({ guest: best.guest, size });
      this.options.onPlaced?.(count + 1);
    }
  }

  /** A mirrored instance brings its own redundancy, by the memory reserved on its secondary. */
  private fill(from: Filling, size: Size, limit: number): Filling {
    if (this.options.capacityChecks === false || this.diskTemplate === "drbd")
      return this.placeUpTo(from, size, limit, false);
    let filling = from;
    const left = (): number => limit - (filling.added.length - from.added.length);
    for (const strideOf of [leapFor, () => STRIDE]) {
      for (;;) {
        const stride = strideOf(filling.layout, size);
        const next = this.placeUpTo(filling, size, Math.min(stride, left()), false);
        const isStuck = next.added === filling.added;
        if (isStuck && left() !== 0) return next;
        if (new Redundancy(next.layout, this.placing).weakHost()) break;
        if (isStuck || left() <= stride) return next;
        filling = next;
      }
    }
    return this.placeUpTo(filling, size, left(), true);
  }

  /**
   * Fills with a size, shrinks what most candidates lacked by one step, and so on. Where that leads
   * nowhere, it goes back through the sizes since the last success, to shrink any one resource far
   * enough.
   */
  private descend(from: Filling, first: Size, firstLimit: number): Filling {
    let filling = from;
    let next: Size | undefined = first;
    let limit = firstLimit;
    let trail: { size: Size; limit: number; failures?: FailureCounts }[] = [];
    let shortcuts = new Map<string, Size | undefined>();
    while (next) {
      const before = filling.added.length;
      filling = this.fill(filling, next, limit);
      if (filling.added.length > before) [trail, shortcuts] = [[], new Map()];
      limit -= filling.added.length;
      next = undefined;
      if (limit > 0) {
        const { lastSize, failures } = filling;
        const [failure] = byFrequency(failures);
        const skipped = failure && limit === Infinity ? this.failingAlike(filling, failure) : [];
        trail.push({ size: lastSize, limit, failures });
        for (const size of skipped) trail.push({ size, limit });
        next = shrunk(skipped.at(-1) ?? lastSize, failure);
      }
      while (!next && trail.length > 0) {
        const { layout, added } = filling;
        const step = trail.pop() as (typeof trail)[number];
        const failures =
          step.failures ?? this.attempt(layout, added.length, step.size, false).failures;
        filling = { layout, added, lastSize: step.size, failures };
        limit = step.limit;
        for (const failure of byFrequency(failures))
          next ??= this.shrinkToFit(filling, failure, shortcuts);
      }
    }
    return filling;
  }

  /**
   * The next sizes, as far as they are sure to fit nowhere and mostly for the same lack. Between
   * the bounds of the policies, what holds for a size holds for all larger ones.
   */
  private failingAlike({ layout, added, lastSize }: Filling, failure: Failure): Size[] {
    const reach = stepsWithinPolicies(lastSize, failure, this.start.source.groups);
    const after = (steps: number): Size => shrunk(lastSize, failure, steps) ?? lastSize;
    let sure = 0;
    for (let steps = 2; steps <= reach; steps *= 2) {
      const { best, failures } = this.attempt(layout, added.length, after(steps), false);
      if (best || byFrequency(failures)[0] !== failure) break;
      sure = steps;
    }
    return Array.from({ length: sure }, (_, i) => after(i + 1));
  }

  /** Shrinks one resource for as long as it is lacking. `known` holds the ends of earlier walks. */
  private shrinkToFit(
    { layout, added, lastSize, failures }: Filling,
    failure: Failure,
    known: Map<string, Size | undefined>,
  ): Size | undefined {
    const walked: string[] = [];
    const lacks = (attempt: Attempt): boolean => !attempt.best && attempt.failures[failure] > 0;
    let mayLeap = true;
    let found: Size | undefined;
    let size = failures[failure] > 0 ? shrunk(lastSize, failure) : undefined;
    // Ganeti stops one step short of the smallest size.
    while (size && shrunk(size, failure)) {
      const key = `${failure} ${keyOf(size)}`;
      found = known.get(key);
      if (known.has(key)) break;
      walked.push(key);
      const attempt = this.attempt(layout, added.length, size, true);
      if (attempt.best) found = size;
      if (!lacks(attempt)) break;
      // What still lacks at the far end of a stretch lacks all along it.
      const reach = stepsWithinPolicies(size, failure, this.start.source.groups);
      const far = shrunk(size, failure, reach) ?? size;
      mayLeap &&= lacks(this.attempt(layout, added.length, far, false));
      size = shrunk(mayLeap ? far : size, failure);
    }
    for (const key of walked) known.set(key, found);
    return found;
  }
}

/** The runs of instances of one size. */
export function tiersOf({ added }: Filling): { size: Size; count: number }[] {
  const tiers: { size: Size; count: number }[] = [];
  for (const { size } of added) {
    const last = tiers.at(-1);
    if (last && keyOf(last.size) === keyOf(size)) last.count++;
    else tiers.push({ size, count: 1 });
  }
  return tiers;
}

function leapFor({ hosts }: Layout, { memory }: Size): number {
  const fitting = Math.floor(sum(hosts.map((host) => host.availableMemory)) / Math.max(1, memory));
  return Math.max(MIN_LEAP, fitting - hosts.length);
}

/** The most frequent first, and of equals the last kind. */
function byFrequency(failures: FailureCounts): Failure[] {
  return FAILURES.filter((failure) => failures[failure] > 0)
    .reverse()
    .sort((a, b) => failures[b] - failures[a]);
}
