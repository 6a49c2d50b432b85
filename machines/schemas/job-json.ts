/** How a job that a program has made becomes JSON. */

import type { Problem } from "../errors.js";
import { findNonJson, isPlain } from "../json.js";
import { type Converted, toJson } from "../json-form.js";
import { under } from "../problems.js";
import { findUndefinedLocks, type Locks } from "./locks.js";

/** A job, or one of its steps. It has not been checked yet. */
interface Part {
  args?: unknown;
  locks?: Locks;
  steps?: Part[];
}

/**
 * A job as it is sent, with its arguments as JSON. Or else the first thing that JSON would hide from
 * the supervisor, and that a sender must therefore catch.
 */
export function jobToJson<Job extends Part>(job: Job): Converted<Job> {
  // Only arguments are converted: an object that stands for locks must not quietly become none.
  const sent = withJsonArguments(job);
  if ("problem" in sent) return sent;
  const problem = (sent.json === job ? undefined : findNonJson(sent.json)) ?? findLostLocks(job);
  return problem ? { problem } : sent;
}

/** The same for a list of jobs, with paths that begin at `field`. */
export function jobsToJson<Job extends Part>(
  jobs: readonly Job[],
  field: string,
): { json: Job[]; problems: Problem[] } {
  const json: Job[] = [];
  const problems: Problem[] = [];
  for (let index = 0; index < jobs.length; index++) {
    const sent = jobToJson(jobs[index] as Job);
    if ("json" in sent) json.push(sent.json);
    else problems.push(under([field, index], sent.problem));
  }
  return { json, problems };
}

/** For a job or a step. It gives the very same object if that is JSON already. */
function withJsonArguments<Whole extends Part>(part: Whole): Converted<Whole> {
  const problem = findNonJson(part);
  if (!problem) return { json: part };
  if (typeof part !== "object" || !isPlain(part)) return { problem };
  const args = toJson(part.args);
  if ("problem" in args) return { problem: under(["args"], args.problem) };
  const json = { ...part, args: args.json };
  if (!Array.isArray(part.steps)) return { json };
  const steps: Part[] = [];
  for (const [index, step] of part.steps.entries()) {
    const sent = withJsonArguments(step);
    if ("problem" in sent) return { problem: under(["steps", index], sent.problem) };
    steps.push(sent.json);
  }
  return { json: { ...json, steps } };
}

function findLostLocks(job: Part): Problem | undefined {
  const problem = findUndefinedLocks(job?.locks);
  if (problem || !Array.isArray(job?.steps)) return problem;
  for (const [index, step] of job.steps.entries()) {
    const inStep = findUndefinedLocks(step?.locks);
    if (inStep) return under(["steps", index], inStep);
  }
  return undefined;
}
