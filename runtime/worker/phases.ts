/**
 * The work of each of an attempt's phases. Which of them run, and in what order, is the chart's
 * business: see `machines/charts/attempt.ts`.
 */

import { coversSet, lockSet } from "../../machines/locking/lock-set.js";
import { formatProblem } from "../../machines/problems.js";
import type { Report } from "../../machines/schemas/worker.js";
import { checkArguments, checkTasklets, declaredBy } from "../operations/define.js";
import { StepError, throwIfFalse } from "../operations/errors.js";
import {
  type Definition,
  hasFollowUps,
  type Tasklet,
  withFollowUps,
} from "../operations/operation.js";
import { warnOfNoLocks } from "../warnings.js";
import type { Attempt } from "./attempt.js";
import { StepHooks } from "./hooks.js";
import { lockByLevel } from "./level-locking.js";
import { reportOfResult } from "./reports.js";

export interface PhaseOptions {
  levels: readonly string[];
  baseTimeoutMs: number;
  hooksDir: string | undefined;
}

/** What a phase works with, and what the earlier ones have left for it. */
export interface Workpiece {
  readonly definition: Definition;
  readonly attempt: Attempt;
  readonly options: PhaseOptions;
  readonly args: unknown;
  readonly result: unknown;
  tasklets: Tasklet[] | undefined;
  hooks: StepHooks | undefined;
}

/** Only a real promise is waited for, so a handler's answer, which may be any thenable, is made one. */
export type Phase = (workpiece: Workpiece) => unknown;

export const phases = {
  checkArguments({ definition, attempt }): unknown {
    const checking = checkArguments(definition, attempt.assignment.args);
    return checking instanceof Promise ? checking.then(validArguments) : validArguments(checking);
  },

  askShouldKeep({ definition, attempt, args }): Promise<unknown> {
    const { job, op, later = [] } = attempt.assignment;
    return Promise.resolve(definition.shouldKeep?.({ id: job, op, args }, later));
  },

  expand: ({ definition, attempt, args }): Promise<unknown> =>
    Promise.resolve(definition.expand?.(args, attempt.step)),

  findLackingLocks({ definition, attempt, args }): Report | undefined {
    const { job, token, locks: held = [], exclusive: isAlone } = attempt.assignment;
    const { locks, exclusive } = declaredBy(definition, args);
    if (definition.locks && !locks) warnOfNoLocks(attempt.logger, definition.name);
    const isCovered = (isAlone || !exclusive) && coversSet(lockSet(...held), lockSet(locks));
    return isCovered ? undefined : { type: "needs-locks", job, token, locks, exclusive };
  },

  async lockByLevel({ definition, attempt, args, options }): Promise<Report | undefined> {
    const { job, token } = attempt.assignment;
    const outOfOrder = await lockByLevel(definition, args, attempt, options);
    return outOfOrder && { type: "needs-locks", job, token, locks: outOfOrder };
  },

  runHooksAfterLoss: (workpiece): Promise<unknown> | undefined =>
    workpiece.attempt.step.dryRun ? undefined : hooksOf(workpiece).runPost("lost"),

  async check(workpiece): Promise<void> {
    const { definition, args } = workpiece;
    const { step } = workpiece.attempt;
    throwIfFalse(await definition.check?.(args, step), "check");
    if (!definition.tasklets) return;
    workpiece.tasklets = checkTasklets(await definition.tasklets(args, step));
    for (const tasklet of workpiece.tasklets)
      throwIfFalse(await tasklet.check?.(step), "a tasklet's check");
  },

  dryRun: ({ definition, attempt, args }): Promise<unknown> =>
    Promise.resolve(definition.dryRun?.(args, attempt.step)),

  runPreHooks: (workpiece): Promise<void> => hooksOf(workpiece).runPre(),

  run({ definition, attempt, args, tasklets }): Promise<unknown> {
    attempt.throwIfAborted();
    if (tasklets) return runTasklets(tasklets, attempt);
    return Promise.resolve(definition.run?.(args, attempt.step));
  },

  async runPostHooks(workpiece): Promise<unknown> {
    const { definition, attempt, result: returned } = workpiece;
    const { result, jobs } = hasFollowUps(returned) ? returned : { result: returned, jobs: [] };
    const outcomes = await hooksOf(workpiece).runPost("success", result);
    const { hooks } = definition;
    return withFollowUps(
      hooks?.amend ? await hooks.amend(result, outcomes, attempt.step) : result,
      jobs,
    );
  },

  runHooksAfterError: (workpiece): Promise<unknown> => hooksOf(workpiece).runPost("error"),

  checkResult: ({ attempt, result }): Report => reportOfResult(attempt.assignment, result),

  runFinally: ({ definition, attempt, args }): Promise<unknown> =>
    Promise.resolve(definition.finally?.(args, attempt.step)),
} satisfies Record<string, Phase>;

function validArguments(checked: Awaited<ReturnType<typeof checkArguments>>): unknown {
  if (!("problems" in checked)) return checked.args;
  const message = checked.problems.map(formatProblem).join("; ");
  throw new StepError("arguments", message, { retry: false });
}

/** The same for all phases, since the post hooks run for the pre hooks' targets. */
function hooksOf(workpiece: Workpiece): StepHooks {
  const { definition, args, attempt, options } = workpiece;
  workpiece.hooks ??= new StepHooks(definition, args, attempt.step, options.hooksDir);
  return workpiece.hooks;
}

async function runTasklets(tasklets: Tasklet[], attempt: Attempt): Promise<unknown> {
  const all = withFollowUps<unknown[]>([], []);
  for (const tasklet of tasklets) {
    attempt.throwIfAborted();
    const returned = await tasklet.run(attempt.step);
    all.result.push((hasFollowUps(returned) ? returned.result : returned) ?? null);
    if (hasFollowUps(returned)) all.jobs.push(...returned.jobs);
  }
  return all;
}
