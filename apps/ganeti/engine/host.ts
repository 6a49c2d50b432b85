import type { Group, Node, Policy } from "../model/cluster.js";
import type { Guest } from "./guest.js";

/** What no move changes about a node. */
export interface Site {
  readonly node: Node;
  readonly name: string;
  readonly index: number;
  readonly group: Group;
  readonly offline: boolean;
  readonly totalMemory: number;
  readonly totalDisk: number;
  readonly cpus: number;
  readonly cpuSpeed: number;
  readonly spindles: number;
  readonly exclusiveStorage: boolean;
  /** By how much the reported free memory falls short of what the records leave. */
  readonly missingMemory: number;
  readonly policy: Policy;
  readonly minFreeDisk: number;
  readonly maxSpindleUse: number;
  readonly locations: readonly string[];
  readonly migrationTags: readonly string[];
  readonly acceptedMigrationTags: readonly string[];
}

/** 1 books a guest in, and -1 out. */
type Sign = 1 | -1;

const NO_COUNTS: ReadonlyMap<never, number> = new Map<never, number>();

/**
 * A node with its guests. A host in a layout never changes. The search books a guest on a draft,
 * which changes only figures, and `settled` makes a new host of the draft that wins.
 */
export class Host {
  /** The latest arrival first. */
  primaries: readonly Guest[] = [];
  secondaries: readonly Guest[] = [];
  /** The memory to take over if another host fails, by its index. The latest change is last. */
  peers: ReadonlyMap<number, number> = NO_COUNTS;
  exclusionTags: ReadonlyMap<string, number> = NO_COUNTS;

  primaryCount = 0;
  secondaryCount = 0;
  /** The lesser of the reported and the recorded free memory. */
  unallocatedMemory = 0;
  /** For the worst failure of one peer. */
  reservedMemory = 0;
  failsN1 = false;
  freeDisk = 0;
  freeSpindles = 0;
  vcpus = 0;
  spindleUse = 0;
  cpuLoad = 0;
  memoryLoad = 0;
  diskLoad = 0;
  networkLoad = 0;
  tagConflicts = 0;
  /** Locations that primaries share with their secondaries, and desired ones that they miss. */
  misplacements = 0;

  // Once every stopped and forthcoming instance runs.
  plannedFreeMemory = 0;
  plannedFreeDisk = 0;
  plannedFreeSpindles = 0;
  plannedVcpus = 0;
  plannedSpindleUse = 0;

  constructor(public site: Site) {}

  /** Makes this a draft of `host`. */
  copy(host: Host): this {
    this.site = host.site;
    this.primaries = host.primaries;
    this.secondaries = host.secondaries;
    this.peers = host.peers;
    this.exclusionTags = host.exclusionTags;
    this.primaryCount = host.primaryCount;
    this.secondaryCount = host.secondaryCount;
    this.unallocatedMemory = host.unallocatedMemory;
    this.reservedMemory = host.reservedMemory;
    this.failsN1 = host.failsN1;
    this.freeDisk = host.freeDisk;
    this.freeSpindles = host.freeSpindles;
    this.vcpus = host.vcpus;
    this.spindleUse = host.spindleUse;
    this.cpuLoad = host.cpuLoad;
    this.memoryLoad = host.memoryLoad;
    this.diskLoad = host.diskLoad;
    this.networkLoad = host.networkLoad;
    this.tagConflicts = host.tagConflicts;
    this.misplacements = host.misplacements;
    this.plannedFreeMemory = host.plannedFreeMemory;
    this.plannedFreeDisk = host.plannedFreeDisk;
    this.plannedFreeSpindles = host.plannedFreeSpindles;
    this.plannedVcpus = host.plannedVcpus;
    this.plannedSpindleUse = host.plannedSpindleUse;
    return this;
  }

  draft(): Host {
    return new Host(this.site).copy(this);
  }

  get instanceMemory(): number {
    const { totalMemory, node, missingMemory } = this.site;
    const usable = Math.trunc(totalMemory) - node.nodeMemory - Math.max(0, missingMemory);
    return usable - this.unallocatedMemory;
  }

  get availableMemory(): number {
    return Math.max(0, this.unallocatedMemory - this.reservedMemory);
  }

  /** With exclusive storage, the spindles stand for the disk. */
  diskShare(freeDisk: number, freeSpindles: number): number {
    const { exclusiveStorage, spindles, totalDisk } = this.site;
    if (exclusiveStorage) return spindles === 0 ? 1 : freeSpindles / spindles;
    return totalDisk === 0 ? 1 : freeDisk / totalDisk;
  }

  bookPrimary(guest: Guest, secondary: Site | undefined, sign: Sign): void {
    if (guest.exclusionTags.length > 0) this.tagConflicts += sign * this.conflictsOf(guest, sign);
    this.plannedFreeMemory -= sign * guest.memory;
    this.plannedVcpus += sign * guest.vcpus;
    this.bookDisks(guest, sign);
    if (guest.forthcoming) return;
    this.primaryCount += sign;
    this.unallocatedMemory -= sign * guest.usedMemory;
    this.failsN1 = this.unallocatedMemory <= this.reservedMemory;
    this.vcpus += sign * guest.vcpus;
    this.cpuLoad += sign * guest.load.cpu;
    this.memoryLoad += sign * guest.load.memory;
    this.networkLoad += sign * guest.load.network;
    if (guest.desiredLocations.length > 0 || this.site.locations.length > 0)
      this.misplacements += sign * misplacementsOf(guest, this.site, secondary);
  }

  bookSecondary(guest: Guest, primary: number, sign: Sign): void {
    this.bookDisks(guest, sign);
    if (guest.forthcoming) return;
    this.secondaryCount += sign;
    this.reservedMemory = this.reservationWith(primary, sign * guest.reservedMemory);
    this.failsN1 = this.unallocatedMemory <= this.reservedMemory;
  }

  /** What is to be reserved if the memory to take over from one peer changes by so much. */
  reservationWith(peer: number, change: number): number {
    const held = this.peers.get(peer) ?? 0;
    if (change >= 0 || held < this.reservedMemory)
      return Math.max(this.reservedMemory, held + change);
    let largest = held + change;
    this.peers.forEach((memory, other) => {
      if (other !== peer && memory > largest) largest = memory;
    });
    return largest;
  }

  /** Negative if the guest does not say how many it takes. */
  spindlesAfter(free: number, guest: Guest, sign: Sign): number {
    if (!this.site.exclusiveStorage) return 0;
    if (guest.spindles !== undefined) return free - sign * guest.spindles;
    return sign > 0 ? -1 : free;
  }

  private conflictsOf({ exclusionTags }: Guest, sign: Sign): number {
    const itself = sign > 0 ? 0 : 1;
    return exclusionTags.filter((tag) => (this.exclusionTags.get(tag) ?? 0) > itself).length;
  }

  private bookDisks(guest: Guest, sign: Sign): void {
    const spindleUse = this.site.exclusiveStorage ? 0 : guest.spindleUse;
    this.plannedFreeDisk -= sign * guest.disk;
    this.plannedFreeSpindles = this.spindlesAfter(this.plannedFreeSpindles, guest, sign);
    this.plannedSpindleUse += sign * spindleUse;
    if (guest.forthcoming) return;
    this.freeDisk -= sign * guest.disk;
    this.freeSpindles = this.spindlesAfter(this.freeSpindles, guest, sign);
    this.spindleUse += sign * spindleUse;
    this.diskLoad += sign * guest.load.disk;
  }

  /** Brings the lists up to the figures, for a guest that was `before` and is now `after`. */
  settled(before: Guest | undefined, after: Guest | undefined): Host {
    const host = this.draft();
    if (before) host.list(before, -1);
    if (after) host.list(after, 1);
    return host;
  }

  /** Enters the guest in this host's lists, or strikes it out, for whichever role it has here. */
  list(guest: Guest, sign: Sign): void {
    const update = (guests: readonly Guest[]): Guest[] =>
      sign > 0 ? [guest, ...guests] : guests.filter(({ index }) => index !== guest.index);
    if (guest.primary === this.site.index) {
      this.primaries = update(this.primaries);
      for (const tag of guest.exclusionTags)
        this.exclusionTags = adjusted(this.exclusionTags, tag, sign);
    }
    if (guest.secondary === this.site.index) {
      this.secondaries = update(this.secondaries);
      if (!guest.forthcoming)
        this.peers = adjusted(this.peers, guest.primary, sign * guest.reservedMemory, sign > 0);
    }
  }
}

export function namesOf(hosts: readonly Host[]): string[] {
  return hosts.map(({ site }) => site.name);
}

export function indicesOf(hosts: readonly Host[]): number[] {
  return hosts.map(({ site }) => site.index);
}

function adjusted<Key>(
  counts: ReadonlyMap<Key, number>,
  key: Key,
  change: number,
  keepZero = false,
): Map<Key, number> {
  const copy = new Map(counts);
  const count = (copy.get(key) ?? 0) + change;
  copy.delete(key);
  return count > 0 || keepZero ? copy.set(key, count) : copy;
}

function misplacementsOf(guest: Guest, primary: Site, secondary: Site | undefined): number {
  let count = 0;
  for (const location of guest.desiredLocations) if (!primary.locations.includes(location)) count++;
  for (const location of primary.locations) if (secondary?.locations.includes(location)) count++;
  return count;
}
