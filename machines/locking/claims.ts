import type { LevelSet, LockMode, LockSet } from "./lock-set.js";

/** Names first take an intention on their level's set lock; "all" takes that lock outright. */
export type ClaimMode = LockMode | "intend-shared" | "intend-exclusive";

/** One lock in one mode. Claims are taken by level, the set lock first, then by name. */
export interface Claim {
  /** An index into the namespace's levels, or `GLOBAL_LEVEL`. */
  readonly level: number;
  /** Nothing for the global lock and for a level's set lock. */
  readonly name: string | undefined;
  readonly mode: ClaimMode;
}

export const GLOBAL_LEVEL = -1;

const SHARE_GLOBAL: Claim = { level: GLOBAL_LEVEL, name: undefined, mode: "shared" };
const TAKE_GLOBAL: Claim = { level: GLOBAL_LEVEL, name: undefined, mode: "exclusive" };

export function conflicts(a: ClaimMode, b: ClaimMode): boolean {
  if (a === "exclusive" || b === "exclusive") return true;
  return a === "shared" ? b === "intend-exclusive" : a === "intend-exclusive" && b === "shared";
}

/** Whether a hold in one mode makes a claim on the same lock needless. */
export function covers(held: ClaimMode, wanted: ClaimMode): boolean {
  return held === wanted || held === "exclusive" || wanted === "intend-shared";
}

export function isOutright(mode: ClaimMode | undefined): mode is LockMode {
  return mode === "shared" || mode === "exclusive";
}

/** Everything that it takes to hold `set`, in lock order. */
export function claimsFor(levels: readonly string[], set: LockSet, alone = false): Claim[] {
  const claims = [alone ? TAKE_GLOBAL : SHARE_GLOBAL];
  if (set.size === 0) return claims;
  levels.forEach((levelName, level) => {
    const wanted = set.get(levelName);
    if (!wanted || (!wanted.all && wanted.names.size === 0)) return;
    claims.push({ level, name: undefined, mode: wanted.all ?? intentionFor(wanted) });
    for (const name of sortedNames(wanted))
      claims.push({ level, name, mode: wanted.names.get(name) ?? "exclusive" });
  });
  return claims;
}

function intentionFor({ names }: LevelSet): ClaimMode {
  for (const mode of names.values()) if (mode === "exclusive") return "intend-exclusive";
  return "intend-shared";
}

function sortedNames({ names }: LevelSet): string[] {
  const sorted = [...names.keys()];
  // The built-in sort sets up a kilobyte of state, which is more than all else for a pair.
  if (sorted.length > 2) return sorted.sort();
  const [first = "", second = first] = sorted;
  return second < first ? sorted.reverse() : sorted;
}
