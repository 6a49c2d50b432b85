/**
 * One attempt at a step, as its worker sees it: the operation's phases, in their order.
 *
 * A phase's entry action sets its work going, which answers `done` or `failed`. As with XState's
 * `invoke`, the work begins only if the attempt stays there: a guard that skips a phase spares it.
 */

import { createMachine } from "xstate";
import type { NamesIn } from "./names.js";

export interface AttemptVocabulary extends NamesIn<typeof definition> {
  /** What the phase gave, or what it threw. */
  data: unknown;
  meta: {
    /** The kind of an error that does not name its own. Without one, that of the last phase that ran. */
    errorKind?: "arguments" | "prerequisite" | "execution";
  };
}

/** A phase that finds locks lacking gives the report that asks for them. */
const ASK_FOR_LOCKS = {
  guard: "lacksLocks",
  target: "#attempt.needsLocks",
  actions: "keepReport",
} as const;

const definition = {
  id: "attempt",
  initial: "assigned",
  states: {
    assigned: { description: "Has come to a worker", on: { begin: "screening" } },
    screening: {
      description: "Finds out whether to begin at all. An error here skips `finally`",
      initial: "arguments",
      on: { failed: { target: "ending", actions: "keepError" } },
      states: {
        arguments: {
          description: "Validates the arguments. An error here is never retried",
          meta: { errorKind: "arguments" },
          entry: "checkArguments",
          on: {
            done: [
              // Most jobs skip all that lies between, and this is quicker than skipping each.
              { guard: "isPlain", target: "#attempt.executing", actions: "keepArguments" },
              { target: "shouldKeep", actions: "keepArguments" },
            ],
          },
        },
        shouldKeep: {
          description: "Asks whether the later jobs of its tag make this one pointless",
          meta: { errorKind: "prerequisite" },
          always: { guard: "hasNoLaterJobs", target: "#attempt.preparing" },
          entry: "askShouldKeep",
          on: {
            done: [
              { guard: "isPointless", target: "#attempt.dropped" },
              { target: "#attempt.preparing" },
            ],
          },
        },
      },
    },
    preparing: {
      description: "Comes up to the work. The job may yet begin again, or stop short of it",
      meta: { errorKind: "prerequisite" },
      initial: "expand",
      on: { failed: { target: "finally", actions: "keepError" } },
      states: {
        expand: {
          description: "Puts the arguments in canonical form, and cannot count on any lock",
          always: { guard: "hasNoExpand", target: "locks" },
          entry: "expand",
          on: { done: { target: "locks", actions: "keepArguments" } },
        },
        locks: {
          description: "Sees whether the job holds all the locks that the operation declares",
          always: { guard: "declaresNoLocks", target: "lockLevels" },
          entry: "findLackingLocks",
          on: { done: [ASK_FOR_LOCKS, { target: "lockLevels" }] },
        },
        lockLevels: {
          description: "Computes and takes each level's locks while it holds the earlier levels'",
          always: { guard: "hasNoLockLevels", target: "afterLoss" },
          entry: "lockByLevel",
          on: { done: [ASK_FOR_LOCKS, { target: "afterLoss" }] },
        },
        afterLoss: {
          description: "The last attempt's worker died, so this one only runs the post hooks",
          always: { guard: "followsNoLoss", target: "check" },
          entry: "runHooksAfterLoss",
          on: { done: "#attempt.result" },
        },
        check: {
          description: "Checks the prerequisites, its tasklets' too, and changes nothing",
          always: { guard: "hasNoCheck", target: "dryRun" },
          entry: "check",
          on: { done: "dryRun" },
        },
        dryRun: {
          description: "A dry run stops here, and tells what the step would do",
          always: { guard: "isNoDryRun", target: "preHooks" },
          entry: "dryRun",
          on: { done: { target: "#attempt.result", actions: "keepResult" } },
        },
        preHooks: {
          description: "Runs the pre hooks. The first that fails vetoes the step",
          always: { guard: "hasNoHooks", target: "#attempt.executing" },
          entry: "runPreHooks",
          on: { done: "#attempt.executing" },
        },
      },
    },
    executing: {
      description: "Changes things, so an error here may leave the work half done",
      meta: { errorKind: "execution" },
      initial: "run",
      states: {
        run: {
          description: "Does the work: `run`, or each tasklet in turn",
          entry: "run",
          on: {
            done: { target: "postHooks", actions: "keepResult" },
            failed: [
              { guard: "isAborted", target: "#attempt.finally", actions: "keepError" },
              { target: "afterError", actions: "keepError" },
            ],
          },
        },
        postHooks: {
          description: "Runs all the post hooks, whose outcomes may amend the result",
          always: { guard: "hasNoHooks", target: "#attempt.result" },
          entry: "runPostHooks",
          on: {
            done: { target: "#attempt.result", actions: "keepResult" },
            failed: { target: "#attempt.finally", actions: "keepError" },
          },
        },
        afterError: {
          description: "Runs the post hooks of work that has failed. Its error stands",
          always: { guard: "hasNoHooks", target: "#attempt.finally" },
          entry: "runHooksAfterError",
          on: {
            done: "#attempt.finally",
            failed: { target: "#attempt.finally", actions: "logHooksError" },
          },
        },
      },
    },
    result: {
      description: "Checks that the result and the follow-up jobs can be sent",
      entry: "checkResult",
      on: {
        done: { target: "finally", actions: "keepReport" },
        failed: { target: "finally", actions: "keepError" },
      },
    },
    finally: {
      description: "Cleans up. An error here fails a success, and hides no earlier error",
      always: { guard: "hasNoFinally", target: "ending" },
      entry: "runFinally",
      on: {
        done: "ending",
        failed: [
          { guard: "hasSucceeded", target: "ending", actions: "keepError" },
          { target: "ending", actions: "logFinallyError" },
        ],
      },
    },
    ending: {
      description: "Has run its last phase",
      always: [
        { guard: "hasSucceeded", target: "success" },
        { guard: "isDeferred", target: "deferred" },
        { target: "failure" },
      ],
    },
    success: { description: "Reports its result", type: "final" },
    failure: { description: "Reports its error, and whether to try again", type: "final" },
    deferred: { description: "Begins again later, and uses up no attempt", type: "final" },
    needsLocks: {
      description: "Lets go, and begins again with the locks that it lacked. It uses up no attempt",
      type: "final",
    },
    dropped: {
      description: "Later jobs have made the job pointless",
      type: "final",
      entry: "drop",
    },
  },
} as const;

export const attemptChart = createMachine(definition);
