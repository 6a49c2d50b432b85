/** N+1 for a whole group: could the other nodes take over all that runs on any one of them? */

import { type Guest, isPaired, present } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { Ranking } from "../engine/ranking.js";
import { FAILOVER, FAILOVER_TO_ANY } from "../engine/routes.js";
import { unacceptedTag } from "../engine/rules.js";
import { Trial } from "../engine/trial.js";
import type { Group } from "../model/cluster.js";
import { policyCheckFor } from "./candidates.js";

export interface RedundancyOptions {
  /** Offline nodes need not be evacuable. */
  acceptExisting?: boolean;
  ignoredGroups?: readonly Group[];
}

const EMERGENCY = { ignoreSoftLimits: true };

/** Checks a layout, and then many that have one more guest. */
export class Redundancy {
  private stranded: { host: Host | undefined } | undefined;
  private suspect: number | undefined;

  constructor(
    private readonly base: Layout,
    private readonly options: RedundancyOptions = {},
  ) {}

  /** A host whose mirrored guests cannot all fail over. No further guest can mend that. */
  get hopeless(): Host | undefined {
    if (!this.stranded) {
      const trial = new Trial(this.base, EMERGENCY);
      this.stranded = { host: this.checked(this.base).find((host) => !takeover(trial, host)) };
    }
    return this.stranded.host;
  }

  /** A host that could not be evacuated, in the base or in the base with one more guest. */
  weakHost(layout = this.base): Host | undefined {
    if (this.hopeless) return this.hopeless;
    const hosts = this.checked(layout);
    // The host that failed one candidate is likely to fail the next.
    const suspect = hosts.find(({ site }) => site.index === this.suspect);
    const trial = new Trial(layout, EMERGENCY);
    const isWeak = (host: Host): boolean =>
      this.needsCheck(host, layout) && !evacuates(trial, host);
    const weak = suspect && isWeak(suspect) ? suspect : hosts.find(isWeak);
    this.suspect = weak?.site.index ?? this.suspect;
    return weak;
  }

  /** Mirrored guests whose two hosts are as in the base fail over as they did there. */
  private needsCheck(host: Host, { hosts }: Layout): boolean {
    const before = this.base.hosts;
    if (host !== before[host.site.index]) return true;
    return host.primaries.some((g) => !isPaired(g) || hosts[g.secondary] !== before[g.secondary]);
  }

  private checked({ members }: Layout): Host[] {
    const { acceptExisting, ignoredGroups = [] } = this.options;
    return members.filter(
      ({ site }) => !(acceptExisting && site.offline) && !ignoredGroups.includes(site.group),
    );
  }
}

export function canEvacuate(layout: Layout, host: Host): boolean {
  return evacuates(new Trial(layout, EMERGENCY), host);
}

function evacuates(trial: Trial, host: Host): boolean {
  const takenOver = takeover(trial, host);
  if (!takenOver) return false;
  const { layout } = trial;
  const displaced = present(host.primaries).filter((guest) => !isPaired(guest));
  if (displaced.length === 0) return true;
  const refuges = layout.members.filter((o) => o !== host && o.site.group === host.site.group);
  return (
    surelyFit(displaced, host, refuges, takenOver) || rehearse(layout, host, displaced, refuges)
  );
}

/** The memory that each secondary would take over, unless one of them could not. */
function takeover(trial: Trial, host: Host): Map<number, number> | undefined {
  const taken = new Map<number, number>();
  for (const guest of host.primaries) {
    if (guest.forthcoming || !isPaired(guest)) continue;
    const memory = (taken.get(guest.secondary) ?? 0) + guest.usedMemory;
    if (memory >= trial.layout.host(guest.secondary).unallocatedMemory) return undefined;
    if (trial.move(guest, FAILOVER)) return undefined;
    taken.set(guest.secondary, memory);
  }
  return taken;
}

/** A shortcut: there is room even if every guest were as large as the largest in each respect. */
function surelyFit(
  guests: Guest[],
  host: Host,
  refuges: Host[],
  takenOver: Map<number, number>,
): boolean {
  let [memory, disk, spindles] = [1, 1, 1];
  for (const guest of guests) {
    memory = Math.max(memory, guest.usedMemory);
    disk = Math.max(disk, guest.disk);
    spindles = Math.max(spindles, guest.spindles ?? Infinity);
  }
  const recreated = guests.filter((guest) => !restartsElsewhere(guest)).map(policyCheckFor);
  let places = 0;
  for (const refuge of refuges) {
    const { site } = refuge;
    if (unacceptedTag(host.site, site) !== undefined) continue;
    if (recreated.some((breachOn) => breachOn(refuge))) continue;
    const unallocated = refuge.unallocatedMemory - (takenOver.get(site.index) ?? 0);
    let room = (unallocated - 1) / memory;
    if (recreated.length > 0) {
      room = Math.min(room, (refuge.freeDisk - 1) / disk);
      if (site.exclusiveStorage) room = Math.min(room, refuge.freeSpindles / spindles);
    }
    places += Math.max(0, Math.floor(room));
    if (places >= guests.length) return true;
  }
  return false;
}

/** Fails the mirrored guests over, and gives each of the others the best place that is left. */
function rehearse(start: Layout, host: Host, displaced: Guest[], refuges: Host[]): boolean {
  let layout = start;
  for (const guest of present(host.primaries).filter(isPaired)) {
    const trial = new Trial(layout, EMERGENCY);
    trial.move(guest, FAILOVER);
    layout = trial.commit().layout;
  }
  const recreated = displaced.filter((guest) => !restartsElsewhere(guest));
  recreated.sort((a, b) => b.memory - a.memory);
  for (const guest of [...displaced.filter(restartsElsewhere), ...recreated]) {
    const restarts = restartsElsewhere(guest);
    const trial = new Trial(layout.within(restarts ? host.site.group : start.scope), EMERGENCY);
    const targets = refuges.map(({ site }) => layout.host(site.index));
    const breachOn = policyCheckFor(guest);
    const compliant = targets.filter(
      (target) => restarts || !(breachOn(target) ?? trial.barsNew(guest, target)),
    );
    const ranking = new Ranking(trial, compliant, (target) =>
      restarts ? trial.move(guest, FAILOVER_TO_ANY, target) : trial.place(guest, target),
    );
    if (!ranking.take()) return false;
    layout = trial.commit().layout;
  }
  return true;
}

/** The others are created anew. Ganeti counts block devices among those. */
function restartsElsewhere({ mirroring, instance }: Guest): boolean {
  return mirroring === "external" && instance.diskTemplate !== "blockdev";
}
