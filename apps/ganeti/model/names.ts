import { type Cluster, ClusterError, type Group } from "./cluster.js";

/** The name itself, or the only one of which it is the first components. */
export function expandName(names: readonly string[], short: string): string | undefined {
  if (names.includes(short)) return short;
  const longer = names.filter((name) => name.startsWith(`${short}.`));
  return longer.length === 1 ? longer[0] : undefined;
}

/** The longest domain, with its leading dot, in which all nodes and instances lie. */
export function commonSuffix({ nodes, instances }: Cluster): string {
  const names = [...nodes, ...instances].map(({ name }) => name);
  const first = names[0] ?? "";
  for (let dot = first.indexOf("."); dot >= 0; dot = first.indexOf(".", dot + 1)) {
    const suffix = first.slice(dot);
    if (names.every((name) => name.endsWith(suffix))) return suffix;
  }
  return "";
}

export type Shortener = (name: string) => string;

/** Drops the cluster's common suffix from a name. */
export function shortenerFor(cluster: Cluster): Shortener {
  const suffix = commonSuffix(cluster);
  return (name) => (suffix && name.endsWith(suffix) ? name.slice(0, -suffix.length) : name);
}

export function findGroup({ groups }: Cluster, nameOrUuid: string): Group | undefined {
  const found = groups.filter(({ name, uuid }) => name === nameOrUuid || uuid === nameOrUuid);
  return found.length === 1 ? found[0] : undefined;
}

export function groupNamed(cluster: Cluster, nameOrUuid: string): Group {
  const group = findGroup(cluster, nameOrUuid);
  if (group) return group;
  const groups = cluster.groups.map(({ name, uuid }) => `${name} (${uuid})`).join(", ");
  throw new ClusterError(`'${nameOrUuid}' does not name exactly one of the groups: ${groups}`);
}

/** In the words of Ganeti's tools, for a name that nothing has, or several things. */
export function refuseName(name: string): never {
  throw new ClusterError(`Wrong number of elems found with name ${name}`);
}
