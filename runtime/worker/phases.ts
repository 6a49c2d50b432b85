import { messageOf, type Problem } from "../../machines/errors.js";
import { findOversize, findUnfit } from "../../machines/json.js";
import {
  MAX_DETAILS_BYTES,
  MAX_DURATION_MS,
  MAX_FOLLOW_UPS,
  MAX_RESULT_BYTES,
  MAX_SUBMISSION_BYTES,
} from "../../machines/limits.js";
import { coversSet, lockSet } from "../../machines/locking/lock-set.js";
import { formatProblem, under } from "../../machines/problems.js";
import { findLostInJobs } from "../../machines/schemas/job.js";
import type { Report } from "../../machines/schemas/worker.js";
import { clip } from "../../machines/wording.js";
import { checkArguments, checkTasklets, declaredBy } from "../operations/define.js";
import {
  isDeferral,
  isStepError,
  StepError,
  type StepFailureKind,
  stackOf,
  throwIfFalse,
} from "../operations/errors.js";
import {
  type Definition,
  hasFollowUps,
  type Job,
  type Tasklet,
  withFollowUps,
} from "../operations/operation.js";
import type { Attempt } from "./attempt.js";
import { StepHooks } from "./hooks.js";
import { lockByLevel } from "./level-locking.js";

export interface PhaseOptions {
  levels: readonly string[];
  baseTimeoutMs: number;
  hooksDir: string | undefined;
}

/** Takes one attempt through its operation's phases. `perform` never rejects. */
export class PhaseRunner {
  /** The kind that an error has if it does not say so itself. It changes as the phases go by. */
  private kind: StepFailureKind = "arguments";
  private args: unknown;

  constructor(
    private readonly definition: Definition,
    private readonly attempt: Attempt,
    private readonly options: PhaseOptions,
  ) {}

  // A phase that an operation lacks is not awaited: each `await` costs a simple job a few percent.
  async perform(): Promise<Report> {
    const { definition, attempt } = this;
    const { job, token, op, later, afterLoss } = attempt.assignment;
    let report: Report;
    try {
      const checking = checkArguments(definition, attempt.assignment.args);
      const checked = checking instanceof Promise ? await checking : checking;
      if ("problems" in checked) {
        const message = checked.problems.map(formatProblem).join("; ");
        throw new StepError("arguments", message, { retry: false });
      }
      this.args = checked.args;
      this.kind = "prerequisite";
      if (later?.length) {
        const isKept = await definition.shouldKeep?.({ id: job, op, args: this.args }, later);
        if (isKept === false) return { type: "dropped", job, token };
      }
    } catch (error) {
      return this.failure(error);
    }
    try {
      if (definition.expand) this.args = await definition.expand(this.args, attempt.step);
      const lacking = this.lackingLocks();
      if (lacking) return lacking;
      const outOfOrder =
        definition.lockLevels && (await lockByLevel(definition, this.args, attempt, this.options));
      if (outOfOrder) return { type: "needs-locks", job, token, locks: outOfOrder };
      const isPlain = !(
        definition.check ||
        definition.tasklets ||
        definition.hooks ||
        this.options.hooksDir ||
        attempt.step.dryRun ||
        afterLoss
      );
      report = this.success(await (isPlain ? this.run(undefined) : this.checkAndRun()));
    } catch (error) {
      report = this.failure(error);
    }
    return definition.finally ? this.finish(report) : report;
  }

  private lackingLocks(): Report | undefined {
    if (!this.definition.locks && !this.definition.exclusive) return undefined;
    const { job, token, locks: held = [], exclusive: isAlone } = this.attempt.assignment;
    const { locks, exclusive } = declaredBy(this.definition, this.args);
    const isCovered = (isAlone || !exclusive) && coversSet(lockSet(...held), lockSet(locks));
    return isCovered ? undefined : { type: "needs-locks", job, token, locks, exclusive };
  }

  private async checkAndRun(): Promise<unknown> {
    const { definition, args, attempt } = this;
    const { step } = attempt;
    const hooks = new StepHooks(definition, args, step, this.options.hooksDir);
    if (attempt.assignment.afterLoss) {
      if (!step.dryRun) await hooks.runPost("lost");
      return undefined;
    }

    throwIfFalse(await definition.check?.(args, step), "check");
    const tasklets = definition.tasklets && checkTasklets(await definition.tasklets(args, step));
    for (const tasklet of tasklets ?? [])
      throwIfFalse(await tasklet.check?.(step), "a tasklet's check");
    if (step.dryRun) return definition.dryRun?.(args, step);

    await hooks.runPre();
    let returned: unknown;
    try {
      returned = await this.run(tasklets);
    } catch (error) {
      if (!attempt.abortCause)
        await hooks
          .runPost("error")
          .catch((hookError: unknown) => step.log(`post hooks: ${messageOf(hookError)}`));
      throw error;
    }
    const { result, jobs } = hasFollowUps(returned) ? returned : { result: returned, jobs: [] };
    const outcomes = await hooks.runPost("success", result);
    return withFollowUps(
      definition.hooks?.amend ? await definition.hooks.amend(result, outcomes, step) : result,
      jobs,
    );
  }

  private run(tasklets: Tasklet[] | undefined): unknown {
    this.attempt.throwIfAborted();
    this.kind = "execution";
    return tasklets
      ? this.runTasklets(tasklets)
      : this.definition.run?.(this.args, this.attempt.step);
  }

  private async runTasklets(tasklets: Tasklet[]): Promise<unknown> {
    const all = withFollowUps<unknown[]>([], []);
    for (const tasklet of tasklets) {
      this.attempt.throwIfAborted();
      const returned = await tasklet.run(this.attempt.step);
      all.result.push((hasFollowUps(returned) ? returned.result : returned) ?? null);
      if (hasFollowUps(returned)) all.jobs.push(...returned.jobs);
    }
    return all;
  }

  /** An error in `finally` fails a step that had succeeded, and never hides an earlier error. */
  private async finish(report: Report): Promise<Report> {
    try {
      await this.definition.finally?.(this.args, this.attempt.step);
    } catch (error) {
      if (report.type === "success") return this.failure(error);
      this.attempt.log(`finally: ${messageOf(error)}`);
    }
    return report;
  }

  private success(returned: unknown): Report {
    const { job, token } = this.attempt.assignment;
    const result = (hasFollowUps(returned) ? returned.result : returned) ?? null;
    const followUps =
      hasFollowUps(returned) && returned.jobs.length > 0 ? returned.jobs : undefined;
    if (result !== null) checkFit(["result"], findUnfit(result, MAX_RESULT_BYTES));
    if (followUps) checkFollowUps(followUps);
    return { type: "success", job, token, result, followUps };
  }

  private failure(thrown: unknown): Report {
    const { job, token } = this.attempt.assignment;
    if (isDeferral(thrown))
      return {
        type: "deferred",
        job,
        token,
        delayMs: Math.min(Math.ceil(thrown.delayMs), MAX_DURATION_MS),
      };
    // The job goes on with the loss as its error, so this one would be seen nowhere else.
    if (this.attempt.assignment.afterLoss)
      this.attempt.log(`after the loss of a worker: ${messageOf(thrown)}`);
    const { kind, retry, details } = isStepError(thrown)
      ? thrown
      : { kind: this.kind, retry: this.kind !== "arguments", details: undefined };
    const stack = isStepError(thrown) && !thrown.cause ? undefined : stackOf(thrown);
    const fits = details !== undefined && !findUnfit(details, MAX_DETAILS_BYTES);
    return {
      type: "failure",
      job,
      token,
      error: {
        kind,
        message: clip(messageOf(thrown)),
        details: fits ? details : undefined,
        stack: stack && clip(stack),
      },
      retry: Boolean(retry),
    };
  }
}

function checkFollowUps(jobs: Job[]): void {
  if (!Array.isArray(jobs) || jobs.length > MAX_FOLLOW_UPS) {
    const message = `expected a list of at most ${MAX_FOLLOW_UPS} jobs, got ${jobs.length}`;
    checkFit(["followUps"], { path: [], message });
  }
  checkFit([], findLostInJobs(jobs, "followUps")[0]);
  checkFit(["followUps"], findOversize(jobs, MAX_SUBMISSION_BYTES / 2));
}

/** The handler has done its work, so a value that cannot be sent fails the step for good. */
function checkFit(path: Problem["path"], problem: Problem | undefined): void {
  if (problem) throw new StepError("result", formatProblem(under(path, problem)), { retry: false });
}
