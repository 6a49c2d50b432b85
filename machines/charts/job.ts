/**
 * A job's life. `actors/lifecycles/job.ts` and `attempt.ts` have the actions and guards.
 *
 * Actions whose names begin with "record" write the journal. Entry and exit actions take and give
 * back what is not stored, so a new supervisor only has to enter the state that a record is in.
 */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";
import type { JobStatus } from "./statuses.js";

export interface JobMeta {
  /** Nothing in a state that a job only passes through, where it keeps the status that it has. */
  status?: JobStatus;
  /** What it waits for. A `turn` is held up by its tag, a filter, a full worker or the lack of one. */
  cause?: "dependency" | "delay" | "turn" | "lock" | "slot";
}

/** An attempt has ended, and its step is to be tried again. */
const again = { target: "#job.underway.between", actions: "recordInterruption" } as const;

/** The same after a failure or a deferral, which costs the tag its place in the rotation. */
const retry = { target: "#job.underway.between", actions: ["recordRetry", "goToBack"] } as const;

/** The attempt did not come to its handler, and does not count. */
const notBegun = { target: "between", actions: ["refundStart", "recordInterruption"] } as const;

/** Every worker that offers the step's operation has refused its arguments. */
const refusedByAll = { guard: "isRefusedByAll", target: "#job.error" } as const;

const attempt = {
  description: "One of its steps is on a worker",
  entry: "joinWorker",
  exit: ["dismissHolder", "leaveWorker"],
  initial: "running",
  on: {
    "end.success": [
      { guard: "isAtLastStep", target: "#job.success" },
      { target: "between", actions: "recordStep" },
    ],
    "end.failure": [{ guard: "mayRetry", ...retry }, { target: "#job.error" }],
    "end.deferred": retry,
    "end.needsLocks": notBegun,
    "end.refused": [refusedByAll, notBegun],
    "end.lost": [{ guard: "survivesLoss", ...again }, { target: "#job.error" }],
    "end.handedBack": [{ guard: "mayRepeat", ...again }, { target: "#job.error" }],
    "end.dropped": "#job.canceled",
    rulesChanged: { actions: "retakePlaces" },
    wantsSlot: { actions: "tellHolder" },
  },
  states: {
    running: {
      description: "Its timeout counts",
      meta: { status: "running" },
      entry: "startTimeout",
      exit: "clearTimer",
      initial: "working",
      on: {
        cancel: { target: "stopping.canceling", actions: ["recordCancel", "orderStop"] },
        timeout: { target: "stopping.timedOut", actions: ["recordTimeout", "orderStop"] },
        goOn: ".working",
      },
      states: {
        working: {
          description: "The worker runs the step, in a slot",
          entry: "takeSlot",
          on: {
            lockWait: [
              { guard: "isPreparing", target: "#job.underway.attempt.preparing" },
              { target: "locking" },
            ],
            jobWait: "awaiting",
          },
        },
        awaiting: {
          description: "The handler awaits a job that lacks a slot, and lends it its own",
          meta: { cause: "dependency" },
          entry: "yieldSlot",
          on: { jobsEnded: "returning", wantsSlot: "returning" },
        },
        locking: {
          description: "The handler waits for more locks, and others use its slot",
          meta: { cause: "lock" },
          entry: "yieldSlot",
          on: { wantsSlot: "returning" },
        },
        returning: {
          description: "The handler has its answer, and waits for a slot on the same worker",
          meta: { cause: "slot" },
          entry: "awaitSlot",
          exit: "leaveLine",
          on: { turn: { target: "working", actions: ["useTurn", "tellHolder"] } },
        },
      },
    },
    preparing: {
      description: "Takes its locks level by level, before its handler runs and its timeout counts",
      meta: { status: "waiting" },
      entry: ["recordStatus", "yieldSlot"],
      initial: "locking",
      on: {
        goOn: { target: "running", actions: "recordRunning" },
        cancel: { target: "#job.canceled", actions: "orderStop" },
      },
      states: {
        locking: {
          description: "Waits for the locks of a level",
          meta: { cause: "lock" },
          on: { wantsSlot: "returning" },
        },
        returning: {
          description: "Has its answer, and waits for a slot on the same worker",
          meta: { cause: "slot" },
          entry: "awaitSlot",
          exit: "leaveLine",
          on: {
            turn: {
              target: "#job.underway.attempt.running",
              actions: ["useTurn", "recordRunning", "tellHolder"],
            },
          },
        },
      },
    },
    stopping: {
      description: "Has been told to stop, and keeps its locks until it has or is fenced",
      entry: "tellHolder",
      initial: "timedOut",
      on: {
        lockWait: { actions: "yieldSlot" },
        goOn: { actions: "takeSlot" },
        jobWait: { actions: "yieldSlot" },
        jobsEnded: { actions: "takeSlot" },
      },
      states: {
        timedOut: {
          description: "Ran out of time. However it ends, that is a failed attempt",
          meta: { status: "running" },
          entry: "setGrace",
          exit: "clearTimer",
          on: {
            "end.*": [{ guard: "mayRetry", ...retry }, { target: "#job.error" }],
            cancel: { target: "canceling", actions: "recordCancel" },
          },
        },
        canceling: {
          description: "Was canceled. What its handler returns no longer counts",
          meta: { status: "canceling" },
          entry: "startTimeout",
          exit: "clearTimer",
          on: {
            "end.*": "#job.canceled",
            cancel: { target: "canceling", reenter: true, actions: "recordCancel" },
            timeout: { target: "canceling", reenter: true, actions: "recordTimeout" },
          },
        },
      },
    },
  },
} as const;

const underway = {
  description: "Has its turn: no other job of its tag starts until it has ended",
  entry: "takeTag",
  exit: ["releaseLocks", "leavePlaces", "releaseTag"],
  initial: "locking",
  on: {
    cancel: "canceled",
    reprioritize: { actions: "rerank" },
    pressed: { actions: "inheritUrgency" },
    rulesChanged: { guard: "keepsLocks", actions: "retakePlaces" },
  },
  states: {
    locking: {
      description: "Asks for all the locks of its step together",
      exit: "withdrawRequest",
      initial: "asking",
      on: {
        refused: "#job.error",
        unoffered: "between",
        rulesChanged: [{ guard: "isUnderRule", target: "between" }, { actions: "retakePlaces" }],
      },
      states: {
        asking: {
          description: "There is a slot for it, if its locks are free",
          meta: { cause: "lock" },
          entry: ["takePlaces", "requestLocks"],
          on: {
            granted: {
              target: "#job.underway.attempt",
              actions: ["useTurn", "recordStart", "countStart", "orderStart"],
            },
            blocked: "waiting",
          },
        },
        waiting: {
          description: "Waits for its locks, and holds none of them",
          meta: { status: "waiting", cause: "lock" },
          entry: "recordStatus",
          on: { called: "ready" },
        },
        ready: {
          description: "Its locks are free and reserved for it, and it waits for a slot",
          meta: { status: "waiting", cause: "slot" },
          entry: "awaitSlot",
          exit: "leaveLine",
          on: { turn: [refusedByAll, { target: "asking" }] },
        },
      },
    },
    attempt,
    between: {
      description: "Gives back all but its tag, and the locks that it keeps from step to step",
      entry: ["keepJobLocks", "keepJobPlaces"],
      always: [
        { guard: "isDelayed", target: "backoff" },
        { guard: "hasJustRun", target: "resuming.atOnce" },
        { guard: "keepsLocks", target: "resuming.holding" },
        { target: "resuming.queued" },
      ],
    },
    backoff: {
      description: "Waits before its next attempt",
      meta: { status: "queued", cause: "delay" },
      entry: ["recordStatus", "setDelay"],
      exit: "clearTimer",
      on: { due: "between" },
    },
    resuming: {
      description: "Its next step or attempt waits for the filters and a free slot",
      meta: { cause: "turn" },
      entry: "rejoinLine",
      exit: "leaveLine",
      initial: "queued",
      on: { turn: [refusedByAll, { target: "locking" }] },
      states: {
        atOnce: {
          description: "Shows as running still, since it may go on within this pass",
          meta: { status: "running" },
          entry: "awaitEndOfPass",
          on: { passEnded: [{ guard: "keepsLocks", target: "holding" }, { target: "queued" }] },
        },
        holding: {
          description: "Keeps its own locks meanwhile, so no filter holds it",
          meta: { status: "waiting" },
          entry: "recordStatus",
        },
        queued: {
          description: "Holds no locks",
          meta: { status: "queued" },
          entry: "recordStatus",
        },
      },
    },
  },
} as const;

const end = { type: "final", entry: ["recordEnd", "leaveBacklog", "tellOfEnd"] } as const;

const definition = {
  id: "job",
  initial: "submitted",
  states: {
    submitted: {
      description: "Has just been recorded, or read from the journal",
      meta: { status: "queued" },
      on: {
        admit: [
          { guard: "hasUnmetDependency", target: "blocked.dependencies" },
          { guard: "isDelayed", target: "blocked.delay" },
          { target: "inLine" },
        ],
        cancel: "canceled",
        fail: "error",
      },
    },
    blocked: {
      description: "Is not in line yet, and holds nobody up",
      meta: { status: "queued" },
      initial: "dependencies",
      on: { cancel: "canceled" },
      states: {
        dependencies: {
          description: "Waits for other jobs to end",
          meta: { cause: "dependency" },
          entry: "awaitDependencies",
          exit: "forgetDependencies",
          on: {
            met: [{ guard: "isDelayed", target: "delay" }, { target: "#job.inLine" }],
            fail: "#job.error",
          },
        },
        delay: {
          description: "Waits for its delay to end",
          meta: { cause: "delay" },
          entry: "setDelay",
          exit: "clearTimer",
          on: { due: "#job.inLine" },
        },
      },
    },
    inLine: {
      description: "Waits for its tag, the filters and a free slot",
      meta: { status: "queued", cause: "turn" },
      entry: "joinLine",
      exit: "leaveLine",
      on: { turn: "underway", cancel: "canceled", reprioritize: { actions: "rerank" } },
    },
    underway,
    success: { description: "Every step succeeded", meta: { status: "success" }, ...end },
    error: { description: "A step or a dependency failed", meta: { status: "error" }, ...end },
    canceled: {
      description: "Was canceled, rejected or made pointless",
      meta: { status: "canceled" },
      ...end,
    },
  },
} as const;

export const jobChart = createMachine(definition);

export type JobNames = NamesIn<typeof definition>;
