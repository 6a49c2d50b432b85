/** A lock's life. `actors/lifecycles/lock.ts` has the actions. */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";

export type LockState = "free" | "shared" | "exclusive";

/** The messages that a lock takes. Its events name them. */
export type LockSignal = "share" | "take" | "downgrade" | "leave" | "release";

const definition = {
  id: "lock",
  initial: "free",
  states: {
    free: {
      description: "Nobody holds it",
      tags: "resting",
      entry: ["recordState", "wakeWaiters"],
      on: { share: "shared", take: "exclusive" },
    },
    shared: {
      description: "Has one or more holders, who all share it",
      entry: "recordState",
      on: {
        share: { target: "shared", reenter: true },
        leave: { target: "shared", reenter: true, actions: "wakeWaiters" },
        release: "free",
      },
    },
    exclusive: {
      description: "Has exactly one holder",
      entry: "recordState",
      on: { downgrade: { target: "shared", actions: "wakeWaiters" }, release: "free" },
    },
  },
} as const;

export const lockChart = createMachine(definition);

export type LockNames = NamesIn<typeof definition>;
