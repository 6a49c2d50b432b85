/** The stored cluster. Each part is the value of its own lock, so only that lock's holder can change it. */

import { isDeepStrictEqual } from "node:util";
import type { Client, HolderLocks, Level, LockValue } from "../../../runtime/index.js";
import {
  type Cluster,
  ClusterError,
  type Group,
  type Instance,
  type Node,
} from "../model/cluster.js";
import { withKvmNodeMemory } from "../model/edits.js";
import { DEFAULT_POLICY } from "../model/policy.js";
import { namesOf } from "./parts.js";

export const LEVEL_NAMES = ["instance", "nodegroup", "node", "node-res", "network"] as const;
export type LevelName = (typeof LEVEL_NAMES)[number];

/** The `levels` of a supervisor that is to hold a cluster. */
export const CLUSTER_LEVELS: Level[] = LEVEL_NAMES.map((name) => ({ name, registered: true }));

/** What readers see before the first import. */
export const NO_CLUSTER: Cluster = {
  groups: [],
  nodes: [],
  instances: [],
  tags: [],
  policy: DEFAULT_POLICY,
};

/** Well within the limits on one request for locks, whatever the length of a host name. */
const LOCKS_AT_ONCE = 1_000;

/** Gives `NO_CLUSTER` until one is imported. */
export async function readCluster(client: Client): Promise<Cluster> {
  const values = await client.values.list();
  const settings = values.find(({ level, name }) => level === "nodegroup" && name === undefined);
  if (!settings) return NO_CLUSTER;
  // Only `valuesOf` writes at these levels.
  const named = <Part>(level: LevelName): Map<unknown, Part> =>
    new Map(
      values
        .filter((stored) => stored.level === level && stored.name !== undefined)
        .map(({ name, value }) => [name, value as Part]),
    );
  const resources = named<object>("node-res");
  return {
    ...(settings.value as Pick<Cluster, "tags" | "policy">),
    groups: [...named<Group>("nodegroup").values()],
    nodes: [...named<Node>("node")].map(([name, node]) => ({ ...node, ...resources.get(name) })),
    instances: [...named<Instance>("instance").values()],
  };
}

export function notImported(): ClusterError {
  return new ClusterError(
    'no cluster is stored yet; load one with "interlock cluster import FILE"',
  );
}

/** For those who can do nothing until a cluster is imported. */
export async function requireCluster(client: Client): Promise<Cluster> {
  const cluster = await readCluster(client);
  if (cluster === NO_CLUSTER) throw notImported();
  return cluster;
}

/** The cluster's own tags and policy bear on every group, so all of that level guards them. */
function valuesOf({ groups, nodes, instances, ...settings }: Cluster): LockValue[] {
  return [
    { level: "nodegroup", value: settings },
    ...groups.map((value) => ({ level: "nodegroup", name: value.name, value })),
    ...nodes.flatMap(({ freeMemory, freeDisk, freeSpindles, ...node }) => [
      { level: "node", name: node.name, value: node },
      { level: "node-res", name: node.name, value: { freeMemory, freeDisk, freeSpindles } },
    ]),
    ...instances.map((value) => ({ level: "instance", name: value.name, value })),
  ];
}

const removal = (stored: LockValue): LockValue => ({ ...stored, value: null });

/** Writes what differs, as one change. The supervisor refuses it if any of its locks is not held. */
export function commit(locks: HolderLocks, before: Cluster, after: Cluster): Promise<void> {
  const byLock = (cluster: Cluster): Map<string, LockValue> =>
    new Map(valuesOf(cluster).map((part) => [JSON.stringify([part.level, part.name]), part]));
  const [old, next] = [byLock(before), byLock(after)];
  const removed = [...old].flatMap(([lock, part]) => (next.has(lock) ? [] : removal(part)));
  const changed = [...next].flatMap(([lock, part]) =>
    isDeepStrictEqual(old.get(lock), part) ? [] : part,
  );
  return locks.write([...removed, ...changed]);
}

export function lockNamesOf(cluster: Cluster): Record<LevelName, string[]> {
  const networks = [
    ...cluster.groups.flatMap((group) => group.networks),
    ...cluster.instances.flatMap(({ nics }) => nics.flatMap(({ network }) => network ?? [])),
  ];
  return {
    instance: namesOf(cluster.instances),
    nodegroup: namesOf(cluster.groups),
    node: namesOf(cluster.nodes),
    "node-res": namesOf(cluster.nodes),
    network: [...new Set(networks)],
  };
}

/** Waits for the running operations, and replaces the stored cluster in one change. */
export async function importCluster(client: Client, source: Cluster): Promise<void> {
  const cluster = { ...withKvmNodeMemory(source), groups: distinctlyNamed(source.groups) };
  const names = lockNamesOf(cluster);
  for (const level of LEVEL_NAMES) refuseTwins(level, names[level]);
  const uuids = cluster.groups.map(({ uuid }) => uuid);
  refuseTwins("nodegroup", uuids);
  const everything = Object.fromEntries(LEVEL_NAMES.map((level) => [level, "all" as const]));
  await client.withLocks(
    everything,
    async ({ locks, names: registered }) => {
      const old = (await client.values.list()).filter(({ level }) => level in everything);
      // In this order, an import that is cut short leaves spare locks, and never lacks one.
      for (const level of LEVEL_NAMES)
        for (const some of chunksOf(names[level], { except: registered[level] }))
          await locks.add(level, some);
      await locks.write([...old.map(removal), ...valuesOf(cluster)]);
      for (const level of LEVEL_NAMES)
        for (const some of chunksOf(registered[level] ?? [], { except: names[level] }))
          await locks.remove(level, some);
    },
    { label: "cluster import" },
  );
}

/** Nodes know their group by its UUID, so an input may give two groups one name. A lock cannot. */
function distinctlyNamed(groups: Group[]): Group[] {
  const names = namesOf(groups);
  return groups.map((group, index) =>
    names.indexOf(group.name) === index ? group : { ...group, name: group.uuid },
  );
}

function refuseTwins(level: LevelName, names: string[]): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name)) throw new ClusterError(`the cluster has the ${level} "${name}" twice`);
    seen.add(name);
  }
}

function* chunksOf(names: string[], { except = [] }: { except?: string[] }): Generator<string[]> {
  const excepted = new Set(except);
  const rest = names.filter((name) => !excepted.has(name));
  while (rest.length > 0) yield rest.splice(0, LOCKS_AT_ONCE);
}
