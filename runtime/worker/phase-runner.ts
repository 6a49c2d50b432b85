/** Runs the attempt's chart: gives its actions and guards their meaning, and does each phase's work. */

import { Behaviour, type Implementation, type State } from "../../actors/system/behaviour.js";
import { type AttemptVocabulary, attemptChart } from "../../machines/charts/attempt.js";
import { assert } from "../../machines/errors.js";
import type { Report } from "../../machines/schemas/worker.js";
import { describeThrown, isDeferral, type StepFailureKind } from "../operations/errors.js";
import type { Definition, Tasklet } from "../operations/operation.js";
import type { Attempt } from "./attempt.js";
import type { StepHooks } from "./hooks.js";
import { type Phase, type PhaseOptions, phases, type Workpiece } from "./phases.js";
import { reportOfError } from "./reports.js";
import { asOrigin } from "./strays.js";

/**
 * One attempt's way through the chart.
 *
 * A handler may block, or start and abort other attempts, so none is called from within a transition.
 * An entry action only names the phase, and `perform` does it afterwards, in the attempt's own async
 * context. Nothing else sends to this actor, and so it needs no mailbox.
 */
export class PhaseRunner implements Workpiece {
  phase: Phase | undefined;
  errorKind: StepFailureKind = "arguments";
  args: unknown;
  result: unknown;
  tasklets: Tasklet[] | undefined;
  hooks: StepHooks | undefined;
  report: Report | undefined;
  /** What the report was made from, if a phase threw. */
  error: { thrown: unknown } | undefined;

  constructor(
    public state: State<AttemptVocabulary>,
    readonly definition: Definition,
    readonly attempt: Attempt,
    readonly options: PhaseOptions,
  ) {}

  /** Never rejects. */
  perform(): Promise<Report> {
    return asOrigin(this.attempt.assignment, () => this.runPhases());
  }

  reportOf(thrown: unknown, errorKind: StepFailureKind): Report {
    const report = reportOfError(this.attempt.assignment, thrown, errorKind);
    // A handler's own error of this kind is no refusal, or the next worker would repeat its work.
    if (report.type === "failure" && report.error.kind === "arguments" && errorKind !== "arguments")
      report.hasBegun = true;
    return report;
  }

  private async runPhases(): Promise<Report> {
    this.state.receive(this, "begin", undefined);
    while (this.phase) {
      this.errorKind = this.state.meta.errorKind ?? this.errorKind;
      let message: AttemptVocabulary["message"] = "done";
      let outcome: unknown;
      try {
        outcome = this.phase(this);
        // Each needless `await` would cost a simple job a few percent.
        if (outcome instanceof Promise) outcome = await outcome;
      } catch (error) {
        message = "failed";
        outcome = error;
        if (this.attempt.hasDiedOfStopSignal(error)) await this.attempt.abortIfStoppedWithWorker();
      }
      this.state.receive(this, message, outcome);
    }
    assert(this.report, "an attempt ends with a report");
    return this.report;
  }
}

const start =
  (phase: Phase) =>
  (runner: PhaseRunner): void => {
    runner.phase = phase;
  };

/** The guards that skip the phases between the arguments and `run`. */
const skips = {
  hasNoLaterJobs: ({ attempt }) => !attempt.assignment.later?.length,
  hasNoExpand: ({ definition }) => !definition.expand,
  declaresNoLocks: ({ definition }) => !definition.locks && !definition.exclusive,
  hasNoLockLevels: ({ definition }) => !definition.lockLevels,
  followsNoLoss: ({ attempt }) => !attempt.assignment.afterLoss,
  hasNoCheck: ({ definition }) => !definition.check && !definition.tasklets,
  isNoDryRun: ({ attempt }) => !attempt.step.dryRun,
  hasNoHooks: ({ definition, options }) => !definition.hooks && !options.hooksDir,
} satisfies Record<string, (runner: PhaseRunner) => boolean>;

const implementation: Implementation<PhaseRunner, AttemptVocabulary> = {
  actions: {
    checkArguments: start(phases.checkArguments),
    askShouldKeep: start(phases.askShouldKeep),
    expand: start(phases.expand),
    findLackingLocks: start(phases.findLackingLocks),
    lockByLevel: start(phases.lockByLevel),
    runHooksAfterLoss: start(phases.runHooksAfterLoss),
    check: start(phases.check),
    dryRun: start(phases.dryRun),
    runPreHooks: start(phases.runPreHooks),
    run: start(phases.run),
    runPostHooks: start(phases.runPostHooks),
    runHooksAfterError: start(phases.runHooksAfterError),
    checkResult: start(phases.checkResult),
    runFinally: start(phases.runFinally),
    keepArguments(runner, args) {
      runner.args = args;
    },
    keepResult(runner, result) {
      runner.result = result;
    },
    keepReport(runner, report) {
      runner.report = report as Report;
    },
    keepError(runner, thrown) {
      const { attempt, errorKind } = runner;
      runner.error = { thrown };
      // The job goes on with the loss as its error, so this one would be seen nowhere else.
      if (attempt.assignment.afterLoss && !isDeferral(thrown))
        attempt.log(`after the loss of a worker: ${describeThrown(thrown)}`);
      runner.report = runner.reportOf(thrown, errorKind);
    },
    drop(runner) {
      const { job, token } = runner.attempt.assignment;
      runner.report = { type: "dropped", job, token };
    },
    logHooksError: ({ attempt }, thrown) => attempt.log(`post hooks: ${describeThrown(thrown)}`),
    logFinallyError: ({ attempt }, thrown) => attempt.log(`finally: ${describeThrown(thrown)}`),
  },
  guards: {
    ...skips,
    isPlain: (runner) =>
      skips.hasNoLaterJobs(runner) &&
      skips.hasNoExpand(runner) &&
      skips.declaresNoLocks(runner) &&
      skips.hasNoLockLevels(runner) &&
      skips.followsNoLoss(runner) &&
      skips.hasNoCheck(runner) &&
      skips.isNoDryRun(runner) &&
      skips.hasNoHooks(runner),
    hasNoFinally: ({ definition }) => !definition.finally,
    isAborted: ({ attempt }) => attempt.abortCause !== undefined,
    isPointless: (_, isKept) => isKept === false,
    lacksLocks: (_, report) => report !== undefined,
    hasSucceeded: ({ report }) => report?.type === "success",
    isDeferred: ({ report }) => report?.type === "deferred",
  },
  // The phase that it leaves is either done or skipped.
  onEntering(runner) {
    runner.phase = undefined;
  },
  addressOf: ({ attempt }) => `attempt.${attempt.assignment.token}`,
};

/** Each worker has its own, which counts that worker's attempts. */
export function phaseBehaviour(): Behaviour<PhaseRunner, AttemptVocabulary> {
  return new Behaviour(attemptChart, implementation);
}
