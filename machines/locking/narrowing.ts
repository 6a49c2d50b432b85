import { InterlockError } from "../errors.js";
import { type Locks, listedNames, type Names } from "../schemas/locks.js";
import { type LockSet, lockSet, toLocks } from "./lock-set.js";

/** Which locks to give up or downgrade: by level, some names or all that is held there. */
export type LockSelection = Record<string, Names>;

/** The names that "all" stands for on a registered level; nothing for an open one. */
export type Registry = (level: string) => Iterable<string> | undefined;

/** Refuses a selection that names a lock which is not held. */
export function checkHeld(held: LockSet, selection: LockSelection, registry: Registry): void {
  for (const [level, given] of Object.entries(selection)) {
    const names = listedNames(given);
    if (names === "all") continue;
    const have = held.get(level);
    const registered = have?.all && registry(level);
    if (have?.all && !registered) {
      throw new InterlockError(
        "lock-not-held",
        `"all" is held at the open level "${level}", and cannot be split into names`,
      );
    }
    const holding = registered ? new Set(registered) : have?.names;
    const missing = names.find((name) => !holding?.has(name));
    if (missing !== undefined)
      throw new InterlockError("lock-not-held", `${level}/${missing} is not held`);
  }
}

/** What is left of `locks` when the selection (by default, everything) is freed or made shared. */
export function narrowed(
  locks: Locks,
  selection: LockSelection | undefined,
  to: "free" | "shared",
  registry: Registry,
): Locks {
  const set = lockSet(locks);
  const selected = selection && new Map(Object.entries(selection));
  for (const [name, level] of set) {
    const names = selected ? listedNames(selected.get(name) ?? []) : "all";
    if (names.length === 0) continue;
    if (level.all && names === "all") {
      level.all = to === "free" ? undefined : "shared";
    } else if (level.all) {
      for (const member of registry(name) ?? []) level.names.set(member, level.all);
      level.all = undefined;
    }
    for (const lock of names === "all" ? [...level.names.keys()] : names) {
      if (to === "free") level.names.delete(lock);
      else if (level.names.has(lock)) level.names.set(lock, "shared");
    }
  }
  return toLocks(set);
}
