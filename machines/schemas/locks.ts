import { z } from "zod";
import type { Problem } from "../errors.js";
import { quote } from "../wording.js";
import { subjectNameSchema } from "./names.js";
import { expecting } from "./validate.js";

/** A list of names, one name, or "all". A lock that is itself named "all" has to stand in a list. */
export type Names = string[] | "all" | (string & Record<never, never>);

/** Names to hold exclusively, or names for each mode. */
export type LevelLocks = Names | { shared?: Names; exclusive?: Names };

/** Locks by level, such as `{ account: ["a", "b"], ledger: { shared: "all" } }`. */
export type Locks = Record<string, LevelLocks>;

export type ListedNames = string[] | "all";

/** Locks as the supervisor stores and shows them: a single name is a list of one. */
export type ListedLocks = Record<
  string,
  ListedNames | { shared?: ListedNames; exclusive?: ListedNames }
>;

/** A level is open to any name, unless it is `registered`: then its locks are added and removed. */
export type Level = string | { name: string; registered?: boolean };

export const namesSchema = z.union(
  [z.array(z.string()), z.string()],
  expecting('a name, a list of names or "all"'),
);

const levelLocksSchema = z.union(
  [
    z.array(z.string()),
    z.string(),
    z.strictObject({ shared: namesSchema.optional(), exclusive: namesSchema.optional() }),
  ],
  expecting('a name, a list of names, "all", or { "shared": …, "exclusive": … }'),
);

export const locksSchema = z.record(z.string(), levelLocksSchema);

export const levelsSchema = z
  .array(
    z.union(
      [
        subjectNameSchema,
        z.strictObject({ name: subjectNameSchema, registered: z.boolean().optional() }),
      ],
      expecting('a name, or { "name": …, "registered": true }'),
    ),
  )
  .refine((levels) => new Set(levels.map(levelName)).size === levels.length, "names a level twice");

export function listedNames(names: Names): ListedNames {
  return isOneName(names) ? [names] : (names as ListedNames);
}

/** Gives the very same object if it has no single name. */
export function listedLocks(locks: Locks): ListedLocks {
  let listed = locks;
  for (const level in locks) {
    const wanted = locks[level] ?? [];
    if (isOneName(wanted)) {
      listed = { ...listed, [level]: [wanted] };
    } else if (isByMode(wanted) && (isOneName(wanted.shared) || isOneName(wanted.exclusive))) {
      const modes = Object.entries(wanted).map(([mode, names]) => [mode, listedNames(names)]);
      listed = { ...listed, [level]: Object.fromEntries(modes) };
    }
  }
  return listed as ListedLocks;
}

export function isByMode(wanted: LevelLocks): wanted is Exclude<LevelLocks, Names> {
  return typeof wanted === "object" && !Array.isArray(wanted);
}

function isOneName(wanted: LevelLocks | undefined): wanted is string {
  return typeof wanted === "string" && wanted !== "all";
}

export function levelName(level: Level): string {
  return typeof level === "string" ? level : level.name;
}

export function findUnknownLevels(locks: object | undefined, levels: readonly string[]): Problem[] {
  const problems: Problem[] = [];
  for (const level in locks) {
    if (!levels.includes(level)) problems.push({ path: [], message: unknownLevel(level, levels) });
  }
  return problems;
}

/** JSON drops what is `undefined`, so these locks would be left out without a word. */
export function findUndefinedLocks(locks: Locks | undefined): Problem | undefined {
  for (const level in locks) {
    const wanted = locks[level];
    if (Array.isArray(wanted)) continue;
    const modes = typeof wanted === "object" && wanted !== null ? Object.values(wanted) : [wanted];
    if (modes.length > 0 && modes.every((names) => names === undefined))
      return { path: ["locks", level], message: "is undefined; expected names, or [] for none" };
  }
  return undefined;
}

export function unknownLevel(level: string, levels: readonly string[]): string {
  return `unknown lock level ${quote(level)}; this queue has: ${levels.join(", ") || "none"}`;
}

export function outOfOrder(held: string, asked: string): string {
  return `cannot ask for locks at level "${asked}" while holding locks at level "${held}"; ask for a level's locks all at once, and for levels in their order`;
}
