/** A supervisor's life: stand by, take over, serve, and stand by again. */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";

export type SupervisorState = "standby" | "recovering" | "active" | "deposed" | "stopped";

export interface SupervisorVocabulary extends NamesIn<typeof definition> {
  /** `failed` has one, and so has the `reset` that follows from it. */
  data: { failure?: { error: unknown } };
  meta: { status: SupervisorState };
}

const definition = {
  id: "supervisor",
  initial: "created",
  states: {
    created: {
      description: "Has an id, and nothing else yet",
      meta: { status: "standby" },
      on: { start: "alive" },
    },
    alive: {
      description: "Answers pings, and hears when another supervisor gives up the lease",
      entry: "listen",
      exit: ["stopListening", "stopRefusing"],
      initial: "standby",
      on: { vacancy: { actions: "cutRestShort" } },
      states: {
        standby: {
          description: "Follows the journal, and waits for the lease to lapse",
          meta: { status: "standby" },
          initial: "following",
          on: { failed: ".troubled", stop: "stopping" },
          states: {
            following: {
              description: "Reads what is new in the journal",
              entry: "catchUp",
              on: { caughtUp: "claiming" },
            },
            claiming: {
              description: "Takes the lease if it is free, has lapsed, or its holder is dead",
              entry: "claimLease",
              on: {
                elected: "#supervisor.alive.leading",
                passedOver: {
                  target: "resting",
                  actions: ["stopRefusing", "warnOfOtherLevels", "announceReady"],
                },
              },
            },
            resting: {
              description: "Waits a moment before it looks again, unless it has heard of a vacancy",
              entry: "rest",
              exit: "cutRestShort",
              on: { rested: "following" },
            },
            troubled: {
              description: "Storage that is away or full may come back. Any other trouble is final",
              always: [
                { guard: "isFatal", target: "#supervisor.stopped" },
                {
                  guard: "isStorageFull",
                  target: "resting",
                  actions: ["refuseSubmissions", "announceReady"],
                },
                { target: "resting", actions: "logRetry" },
              ],
            },
          },
        },
        leading: {
          description: "Has the lease, and keeps renewing it",
          entry: ["keepLease", "beginTerm"],
          exit: "endTerm",
          initial: "recovering",
          on: { depose: "deposed", failed: "deposed", stop: "stopping" },
          states: {
            recovering: {
              description: "Reads the journal to its end, writes a new epoch, and queues the jobs",
              meta: { status: "recovering" },
              on: { recovered: "active" },
            },
            active: {
              description: "Decides, saves and tells",
              meta: { status: "active" },
              entry: ["dropWantedSettings", "announceReady"],
            },
          },
        },
        deposed: {
          description:
            "Lost the lease or the journal, or failed; forgets all that it had not saved",
          meta: { status: "deposed" },
          entry: "awaitTerm",
          exit: "forgetTerm",
          on: {
            reset: [
              { guard: "hasFailed", target: "standby.troubled" },
              { target: "standby.resting" },
            ],
            stop: "stopping",
          },
        },
        stopping: {
          description: "Was closed; waits for storage to answer what it had asked",
          meta: { status: "stopped" },
          entry: "windUp",
          exit: "forgetTerm",
          on: {
            woundUp: "#supervisor.stopped",
            failed: { guard: "isFatal", target: "#supervisor.stopped" },
            reset: { guard: "isFatal", target: "#supervisor.stopped" },
          },
        },
      },
    },
    stopped: {
      description: "Gives up the lease, so that a standby can take over at once",
      meta: { status: "stopped" },
      type: "final",
      entry: "resign",
    },
  },
} as const;

export const supervisorChart = createMachine(definition);
