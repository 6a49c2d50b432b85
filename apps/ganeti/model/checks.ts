/** Checks of what the library's callers pass, where a slip would silently give another plan. */

import { ClusterError } from "./cluster.js";

export function requireKnown(
  kind: "node" | "instance",
  names: readonly string[] | undefined,
  among: readonly { name: string }[],
): void {
  const known = new Set(among.map(({ name }) => name));
  const unknown = names?.find((name) => !known.has(name));
  if (unknown !== undefined) throw new ClusterError(`Unknown ${kind} '${unknown}'`);
}

export function requireOneOf(what: string, word: string, words: readonly string[]): void {
  if (!words.includes(word))
    throw new ClusterError(`Unknown ${what} '${word}'; there are: ${words.join(", ")}`);
}

export function requireAmounts(
  owner: string,
  { memory, disk, vcpus }: Record<"memory" | "disk" | "vcpus", number>,
): void {
  for (const [name, amount] of Object.entries({ memory, disk, vcpus }))
    if (!Number.isFinite(amount) || amount < 0)
      throw new ClusterError(`${owner}: ${name} must be a number, 0 or more, not '${amount}'`);
}
