/** What users are told of a job. Each state of its chart names one of these. */
export const JOB_STATUSES = [
  "queued",
  "waiting",
  "running",
  "canceling",
  "success",
  "error",
  "canceled",
] as const;
export type JobStatus = (typeof JOB_STATUSES)[number];

export const END_STATUSES = ["success", "error", "canceled"] as const;
export type EndStatus = (typeof END_STATUSES)[number];

export function hasEnded(status: JobStatus): status is EndStatus {
  return status === "success" || status === "error" || status === "canceled";
}
