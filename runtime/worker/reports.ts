/** Turns what a handler returned or threw into the report that ends its attempt. */

import { messageOf, type Problem } from "../../machines/errors.js";
import { explanationOf } from "../../machines/explanation.js";
import { findOversize } from "../../machines/json.js";
import { toJson } from "../../machines/json-form.js";
import {
  MAX_DETAILS_BYTES,
  MAX_DURATION_MS,
  MAX_FOLLOW_UPS,
  MAX_RESULT_BYTES,
  MAX_SUBMISSION_BYTES,
} from "../../machines/limits.js";
import { formatProblem, under } from "../../machines/problems.js";
import { jobsToJson } from "../../machines/schemas/job-json.js";
import type { Assignment, Report } from "../../machines/schemas/worker.js";
import { clip } from "../../machines/wording.js";
import {
  isDeferral,
  isStepError,
  StepError,
  type StepFailureKind,
  stackOf,
} from "../operations/errors.js";
import { hasFollowUps, type Job } from "../operations/operation.js";

/** Throws if the result or the follow-up jobs cannot be sent. */
export function reportOfResult({ job, token }: Assignment, returned: unknown): Report {
  const sent = toJson(hasFollowUps(returned) ? returned.result : returned);
  if ("problem" in sent) throw unfit(["result"], sent.problem);
  const result = sent.json ?? null;
  if (result !== null) checkFit(["result"], findOversize(result, MAX_RESULT_BYTES));
  const followUps =
    hasFollowUps(returned) && returned.jobs.length > 0 ? followUpsToJson(returned.jobs) : undefined;
  return { type: "success", job, token, result, followUps };
}

/** A failure or a deferral. An error has the kind of its phase, unless it names its own. */
export function reportOfError(
  { job, token }: Assignment,
  thrown: unknown,
  kindOfPhase: StepFailureKind,
): Report {
  if (isDeferral(thrown))
    return {
      type: "deferred",
      job,
      token,
      delayMs: Math.min(Math.ceil(thrown.delayMs), MAX_DURATION_MS),
    };
  const { kind, retry, details } = isStepError(thrown)
    ? thrown
    : { kind: kindOfPhase, retry: kindOfPhase !== "arguments", details: undefined };
  const stack = isStepError(thrown) && !thrown.cause ? undefined : stackOf(thrown);
  return {
    type: "failure",
    job,
    token,
    error: {
      kind,
      message: clip(messageOf(thrown)),
      details: detailsToJson(details),
      stack: stack && clip(stack),
      ...explanationOf(thrown),
    },
    retry: Boolean(retry),
  };
}

/** Leaves out what a supervisor without `takesDetails` would refuse. The stack still tells of the causes. */
export function forOlderSupervisor(report: Report): Report {
  if (report.type !== "failure") return report;
  const { kind, message, details, stack } = report.error;
  return { ...report, error: { kind, message, details, stack }, hasBegun: undefined };
}

/** Details that cannot be sent are left out, so that the error itself gets through. */
function detailsToJson(details: unknown): unknown {
  const sent = toJson(details);
  if ("problem" in sent || sent.json === undefined) return undefined;
  return findOversize(sent.json, MAX_DETAILS_BYTES) ? undefined : sent.json;
}

function followUpsToJson(jobs: Job[]): Job[] {
  if (!Array.isArray(jobs) || jobs.length > MAX_FOLLOW_UPS) {
    const message = `expected a list of at most ${MAX_FOLLOW_UPS} jobs, got ${jobs.length}`;
    checkFit(["followUps"], { path: [], message });
  }
  const { json, problems } = jobsToJson(jobs, "followUps");
  checkFit([], problems[0]);
  checkFit(["followUps"], findOversize(json, MAX_SUBMISSION_BYTES / 2));
  return json;
}

function checkFit(path: Problem["path"], problem: Problem | undefined): void {
  if (problem) throw unfit(path, problem);
}

/** The handler has done its work, so a value that cannot be sent fails the step for good. */
function unfit(path: Problem["path"], problem: Problem): StepError {
  return new StepError("result", formatProblem(under(path, problem)), { retry: false });
}
