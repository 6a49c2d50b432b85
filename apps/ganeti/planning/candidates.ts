/** The hosts that are asked to take a new instance, and the count of their answers. */

import type { Guest } from "../engine/guest.js";
import type { Host, Site } from "../engine/host.js";
import { ClusterError } from "../model/cluster.js";
import { type Breach, breachOf, type Failure } from "../model/policy.js";

/** Host indices: single nodes, or each primary with its possible secondaries. */
export type Candidates = { nodes: 1; primaries: number[] } | { nodes: 2; pairs: Pairs };

export type Pairs = { primary: number; secondaries: number[] }[];

export type FailureCounts = Record<Failure, number>;

export function noFailures(): FailureCounts {
  return {
    FailMem: 0,
    FailDisk: 0,
    FailCPU: 0,
    FailN1: 0,
    FailTags: 0,
    FailMig: 0,
    FailDiskCount: 0,
    FailSpindles: 0,
    FailInternal: 0,
  };
}

export function candidatesAmong(hosts: readonly Host[], nodes: number): Candidates {
  const sites = hosts.map(({ site }) => site);
  if (nodes === 1) return { nodes, primaries: sites.map(({ index }) => index) };
  if (nodes !== 2)
    throw new ClusterError("Unsupported number of nodes, only one or two  supported");
  const pairs = sites.map((site) => ({
    primary: site.index,
    secondaries: sites.filter((o) => o !== site && o.group === site.group).map((o) => o.index),
  }));
  return { nodes, pairs: pairs.filter(({ secondaries }) => secondaries.length > 0) };
}

export function requireSome(candidates: Candidates): void {
  if (candidates.nodes === 1 && candidates.primaries.length === 0)
    throw new ClusterError("No online nodes");
  if (candidates.nodes === 2 && candidates.pairs.length === 0)
    throw new ClusterError("Not enough online nodes");
}

/** Holds a guest to a host's policy. Like hosts in a row share one verdict. */
export function policyCheckFor({ instance }: Guest): (host: Host) => Breach | undefined {
  let last: Site | undefined;
  let breach: Breach | undefined;
  return ({ site }) => {
    if (site.group !== last?.group || site.exclusiveStorage !== last.exclusiveStorage)
      breach = breachOf(site.policy, instance, site.exclusiveStorage);
    last = site;
    return breach;
  };
}
