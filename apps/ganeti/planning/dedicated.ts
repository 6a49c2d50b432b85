/**
 * With exclusive storage, nodes are filled rather than balanced. A place costs the instances of
 * the policy's smallest sizes that no longer fit, the largest first, and then the disk left over.
 */

import type { Guest } from "../engine/guest.js";
import type { Host } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { barsPrimary } from "../engine/rules.js";
import { sum } from "../engine/score.js";
import { requireSome } from "./candidates.js";
import { type Cost, compareCosts, type Placer, Search } from "./place.js";
import { instanceOfSize } from "./sizes.js";

/** A policy whose minimum is nothing would let a node take instances for ever. */
const MAX_FIT = 100_000;

/** Whether all nodes of the named group, or of all allocable groups, have exclusive storage. */
export function isDedicated({ hosts }: Layout, groupName?: string): boolean {
  return hosts.every(({ site: { group, exclusiveStorage } }) => {
    const matters =
      groupName === undefined ? group.allocationPolicy !== "unallocable" : group.name === groupName;
    return exclusiveStorage || !matters;
  });
}

export const placeDedicated: Placer = (layout, guest, candidates, options) => {
  requireSome(candidates);
  const search = new Search(layout, guest, options);
  const { trial, attempt } = search;
  const pairs =
    candidates.nodes === 2
      ? candidates.pairs
      : candidates.primaries.map((primary) => ({ primary, secondaries: [undefined] }));
  const known = new Map<string, number[]>();
  const lossOn = (draft: Host, role: number): number[] => {
    const key = `${draft.site.index} ${role} ${draft.reservedMemory}`;
    const loss = known.get(key) ?? lostAllocations(layout, draft);
    known.set(key, loss);
    return loss;
  };
  for (const pair of pairs) {
    const primary = layout.host(pair.primary);
    if (!search.admits(primary, pair.secondaries.length)) continue;
    for (const index of pair.secondaries) {
      const secondary = index === undefined ? undefined : layout.host(index);
      const rule = secondary && trial.barsNewSecondary(guest, primary, secondary);
      if (rule) {
        attempt.failures[rule.failure]++;
        continue;
      }
      attempt.successes++;
      trial.place(guest, primary, secondary);
      const drafts = trial.drafts.slice(0, trial.size);
      const [first = [], second = []] = drafts.map(lossOn);
      const lost = first.map((count, i) => count + (second[i] ?? 0));
      const cost: Cost = [...lost, sum(drafts.map(({ freeDisk }) => freeDisk))];
      if (!attempt.best || compareCosts(cost, attempt.best.cost) <= 0)
        attempt.best = { ...trial.commit(), cost };
    }
  }
  return attempt;
};

function lostAllocations(layout: Layout, after: Host): number[] {
  const before = layout.host(after.site.index);
  const minimums = after.site.policy.ranges.map(({ min }) => min);
  return minimums
    .sort((a, b) => b.diskSize - a.diskSize)
    .map(({ memory, diskSize, vcpus, spindleUse }) => {
      const size = { memory, disk: diskSize, vcpus, spindles: 0 };
      const probe = layout.newGuest(instanceOfSize("probe", size, "plain", spindleUse), 0);
      return timesFitting(probe, before) - timesFitting(probe, after);
    });
}

function timesFitting(probe: Guest, host: Host): number {
  const draft = host.draft();
  let count = 0;
  for (; count < MAX_FIT && !barsPrimary(draft, probe, "all"); count++)
    draft.bookPrimary(probe, undefined, 1);
  return count;
}
