/** A worker's life, as the supervisor sees it. `actors/lifecycles/worker.ts` has the actions. */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";

/** The innermost states, which is what users are told. */
export type WorkerState = "idle" | "busy" | "draining" | "closed" | "lost";

const definition = {
  id: "worker",
  initial: "joining",
  states: {
    joining: {
      description: "Has sent its first heartbeat",
      on: { heartbeat: "present" },
    },
    present: {
      description: "Keeps its steps for as long as it renews its lease",
      entry: ["enrol", "openLease"],
      exit: ["strikeOff", "closeLease"],
      initial: "serving",
      on: {
        heartbeat: { actions: ["renewLease", "allowSteps"] },
        report: { actions: "allowSteps" },
        pulse: { actions: ["renewLease", "withholdSteps"] },
        resize: { actions: "recordSize" },
        leave: "closed",
        lapse: "lost",
      },
      states: {
        serving: {
          description: "Offers its operations",
          entry: "offerSlots",
          exit: "withdrawSlots",
          initial: "idle",
          on: { resize: { actions: ["recordSize", "offerSlots"] }, drain: "draining" },
          states: {
            idle: { description: "Has no step", entry: "recordState", on: { assigned: "busy" } },
            busy: {
              description: "Has steps, and takes more while it has free slots",
              entry: "recordState",
              on: { emptied: "idle" },
            },
          },
        },
        draining: {
          description: "Finishes the steps it has, and takes no more",
          entry: "recordState",
        },
      },
    },
    closed: {
      description: "Left, and handed back what it had not finished",
      type: "final",
      entry: ["recordState", "handBackSteps"],
    },
    lost: {
      description: "Died or fell silent; its steps are fenced",
      type: "final",
      entry: ["recordState", "fenceSteps"],
    },
  },
} as const;

export const workerChart = createMachine(definition);

export type WorkerNames = NamesIn<typeof definition>;
