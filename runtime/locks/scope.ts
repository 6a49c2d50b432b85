/** Which steps and `withLocks` callbacks the running code is inside, by its async context. */

import { AsyncLocalStorage } from "node:async_hooks";
import { sharedByCopies } from "../copies.js";
import type { Scope } from "./holder.js";

/**
 * What a context knows of a scope. A timer or a socket keeps the context that it was made in for as
 * long as it lives, so the scope is taken out when it ends.
 */
interface Presence {
  scope: Scope | undefined;
  outer: Presence | undefined;
}

const context = sharedByCopies("scope", () => new AsyncLocalStorage<Presence>());

/** By this a child process joins its parent's holder. Its value is `<queue>:<holder>[:<grant>]`. */
export const HOLDER_VARIABLE = "INTERLOCK_HOLDER";

/** Runs `use` inside the scope, which stays in the context until `use` has settled. */
export function runIn<Result>(scope: Scope, use: () => Promise<Result>): Promise<Result> {
  const presence: Presence = { scope, outer: liveFrom(context.getStore()) };
  return context.run(presence, use).finally(() => {
    presence.scope = undefined;
  });
}

/** Those that have not ended, innermost first. */
export function currentScopes(): Scope[] {
  const scopes: Scope[] = [];
  for (let at = liveFrom(context.getStore()); at?.scope; at = at.outer) {
    at.outer = liveFrom(at.outer);
    scopes.push(at.scope);
  }
  return scopes;
}

function liveFrom(presence: Presence | undefined): Presence | undefined {
  let live = presence;
  while (live && !live.scope) live = live.outer;
  return live;
}

/** The holder that this process was started in. `within` names the step or callback that started it. */
export function inheritance(): { queue: string; holder: string; within: string } | undefined {
  const [queue, holder, grant = ""] = process.env[HOLDER_VARIABLE]?.split(":") ?? [];
  return queue && holder ? { queue, holder, within: `${holder}:${grant}` } : undefined;
}
