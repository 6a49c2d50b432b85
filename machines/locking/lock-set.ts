import {
  isByMode,
  type LevelLocks,
  type Locks,
  listedNames,
  type Names,
} from "../schemas/locks.js";

export type LockMode = "shared" | "exclusive";

/** What is wanted or held at one level. `names` is empty when `all` is set. */
export interface LevelSet {
  all: LockMode | undefined;
  readonly names: Map<string, LockMode>;
}

/** Locks in normal form: no duplicates, and nothing that something else in the set covers. */
export type LockSet = Map<string, LevelSet>;

/** The union of some lock requests. Exclusive wins over shared. */
export function lockSet(...requests: (Locks | undefined)[]): LockSet {
  const set: LockSet = new Map();
  for (const request of requests) {
    for (const level in request) {
      const wanted = request[level] ?? [];
      if (isByMode(wanted)) {
        include(set, level, wanted.shared, "shared");
        include(set, level, wanted.exclusive, "exclusive");
      } else {
        include(set, level, wanted, "exclusive");
      }
    }
  }
  for (const level of set.values()) absorbNames(level);
  return set;
}

function include(set: LockSet, level: string, given: Names | undefined, mode: LockMode): void {
  const names = given === undefined ? given : listedNames(given);
  if (names === undefined || names.length === 0) return;
  let wanted = set.get(level);
  if (!wanted) {
    wanted = { all: undefined, names: new Map() };
    set.set(level, wanted);
  }
  if (names === "all") wanted.all = stronger(wanted.all, mode);
  else for (const name of names) wanted.names.set(name, stronger(wanted.names.get(name), mode));
}

/** Shared "all" conflicts with any exclusive name, so the two together are exclusive "all". */
function absorbNames(level: LevelSet): void {
  if (!level.all) return;
  for (const mode of level.names.values()) level.all = stronger(level.all, mode);
  level.names.clear();
}

function stronger(a: LockMode | undefined, b: LockMode): LockMode {
  return a === "exclusive" ? a : b;
}

/** Whether holding `held` is at least as good as holding `wanted`. */
export function coversSet(held: LockSet, wanted: LockSet): boolean {
  for (const [level, { all, names }] of wanted) {
    const have = held.get(level);
    if (all && !suffices(have?.all, all)) return false;
    for (const [name, mode] of names) {
      if (!suffices(have?.all ?? have?.names.get(name), mode)) return false;
    }
  }
  return true;
}

function suffices(held: LockMode | undefined, wanted: LockMode): boolean {
  return held === "exclusive" || held === wanted;
}

export function countLocks(set: LockSet): number {
  let count = 0;
  for (const level of set.values()) count += level.all ? 1 : level.names.size;
  return count;
}

/** Counts duplicates too, so it is never below `countLocks`, and needs no set. */
export function countNames(locks: Locks | undefined): number {
  let count = 0;
  for (const level in locks) {
    const wanted = locks[level] ?? [];
    if (isByMode(wanted)) count += countOf(wanted.shared) + countOf(wanted.exclusive);
    else count += countOf(wanted);
  }
  return count;
}

function countOf(names: Names | undefined): number {
  return typeof names === "string" ? 1 : (names?.length ?? 0);
}

export function namesIn(level: LevelSet, mode: LockMode): string[] {
  return [...level.names].filter(([, held]) => held === mode).map(([name]) => name);
}

/** The set in the form that users write. */
export function toLocks(set: LockSet): Locks {
  const entries: [string, LevelLocks][] = [];
  for (const [name, level] of set) {
    const shared = level.all === "shared" ? "all" : namesIn(level, "shared");
    const exclusive = level.all === "exclusive" ? "all" : namesIn(level, "exclusive");
    if (shared.length > 0)
      entries.push([name, exclusive.length > 0 ? { shared, exclusive } : { shared }]);
    else if (exclusive.length > 0) entries.push([name, exclusive]);
  }
  return Object.fromEntries(entries);
}
