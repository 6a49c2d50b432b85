import { keyOf, type LockValue } from "../../machines/schemas/values.js";
import { checkLevel } from "../locks/levels.js";
import type { Requester } from "./requester.js";

/** Reading takes no lock, and sees every write that was acknowledged before. What it gives is frozen. */
export interface ValuesApi {
  /** All values as of one moment, in the order in which they were first written. */
  list(): Promise<LockValue[]>;
  /** Without `name`, the value of the level's "all". Null if there is none. */
  get(level: string, name?: string): Promise<unknown>;
}

/** The client keeps a copy of all values, and asks only for what has changed since. */
export function valuesApi(requester: Requester): ValuesApi {
  let copy: { values: ReadonlyMap<string, LockValue>; cursor?: string } = { values: new Map() };
  const refresh = async (): Promise<typeof copy.values> => {
    const known = copy;
    const { whole, values, cursor } = await requester.call("value.list", { cursor: known.cursor });
    const entries = values.map((stored) => [keyOf(stored), frozen(stored)] as const);
    const isUnchanged = !whole && entries.length === 0;
    copy = {
      values: isUnchanged ? known.values : new Map(whole ? entries : [...known.values, ...entries]),
      cursor,
    };
    return copy.values;
  };
  return {
    list: async () => [...(await refresh()).values()],
    async get(level, name) {
      const stored = (await refresh()).get(keyOf({ level, name }));
      if (!stored) await checkLevel(requester, level);
      return stored?.value ?? null;
    },
  };
}

function frozen<Value>(value: Value): Value {
  if (typeof value === "object" && value !== null) Object.values(value).forEach(frozen);
  return Object.freeze(value);
}
