import type { Problem } from "../../machines/errors.js";
import { bytesAsJson } from "../../machines/json.js";
import { MAX_JOB_RESULTS_BYTES, MAX_RESULT_BYTES } from "../../machines/limits.js";
import type { JobRecord, StepRecord } from "../../machines/state/job-record.js";

/** The result of a step that has succeeded never changes, so it is measured once. */
const measured = new WeakMap<StepRecord, number>();

/** Says so if the current step's result would take all of a job's results past their limit. */
export function findExcess(job: JobRecord, result: unknown): Problem | undefined {
  if ((job.step + 1) * MAX_RESULT_BYTES <= MAX_JOB_RESULTS_BYTES) return undefined;
  let total = bytesAsJson(result);
  for (const step of job.steps?.slice(0, job.step) ?? []) {
    if (!step) continue;
    const bytes = measured.get(step) ?? bytesAsJson(step.result);
    measured.set(step, bytes);
    total += bytes;
  }
  if (total <= MAX_JOB_RESULTS_BYTES) return undefined;
  const message = `takes the job's results to ${total} bytes as JSON; the limit is ${MAX_JOB_RESULTS_BYTES}`;
  return { path: [], message };
}
