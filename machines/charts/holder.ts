/**
 * The life of whoever asks for locks at run time: a `withLocks` caller, or a running step.
 * `actors/lifecycles/holder.ts` has the actions and guards.
 */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";

const giveUp = { target: "holding", actions: "resumeStep" } as const;

const definition = {
  id: "holder",
  initial: "arriving",
  states: {
    arriving: {
      description: "Has sent its first request",
      on: { ask: { target: "present.asking", actions: "noteRequest" } },
    },
    present: {
      description: "Lasts as long as its step's attempt, or its client's lease",
      entry: "enrol",
      exit: ["strikeOff", "endAwaits"],
      initial: "holding",
      on: {
        narrow: { actions: "recordGrants" },
        dismiss: { target: "gone", actions: "turnAway" },
        close: { target: "gone", actions: ["turnAway", "recordEnd"] },
        lapse: { target: "gone", actions: "recordEnd" },
      },
      states: {
        holding: {
          description: "Holds what it was granted, and waits for nothing",
          entry: "forgetRequest",
          always: { guard: "hasNothing", target: "#holder.gone" },
          on: { ask: { target: "asking", actions: "noteRequest" } },
        },
        asking: {
          description: "Asks for more locks, one set at a time",
          exit: "withdrawRequest",
          initial: "trying",
          on: {
            granted: { target: "answering", actions: "recordGrant" },
            refused: { target: "answering", actions: "recordRefusal" },
            // A request that waits may have counted on what has just gone.
            narrow: { target: "asking", reenter: true, actions: "recordGrants" },
            lockRemoved: { target: "asking", reenter: true },
            giveUp,
          },
          states: {
            trying: {
              description: "Puts its request to the lock table",
              entry: "requestLocks",
              on: { blocked: "waiting" },
            },
            waiting: {
              description: "Waits for the locks, while others use its step's slot",
              entry: ["startTimeout", "pauseStep"],
              exit: "clearTimer",
            },
          },
        },
        answering: {
          description: "Its request is decided, and the answer waits until its step has a slot",
          entry: "requestSlot",
          on: { hasSlot: { target: "holding", actions: ["answer", "resumeStep"] }, giveUp },
        },
      },
    },
    gone: { description: "Holds nothing, and is forgotten", type: "final" },
  },
} as const;

export const holderChart = createMachine(definition);

export type HolderNames = NamesIn<typeof definition>;
