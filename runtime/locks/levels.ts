import { InterlockError } from "../../machines/errors.js";
import { unknownLevel } from "../../machines/schemas/locks.js";
import type { Requester } from "../client/requester.js";

/** For an answer of "nothing", which a misspelt level would give too. */
export async function checkLevel(requester: Requester, level: string): Promise<void> {
  const { levels } = await requester.call("queue.status", {});
  if (!levels.includes(level))
    throw new InterlockError("unknown-level", unknownLevel(level, levels));
}
