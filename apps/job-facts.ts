/** What several programs work out from the queue's answers. */

import {
  hasEnded,
  JOB_STATUSES,
  type QueueStatus,
  type StepSnapshot,
  type Waits,
} from "../runtime/index.js";

export const UNFINISHED_STATUSES = JOB_STATUSES.filter((status) => !hasEnded(status));

export function countUnfinished({ jobs }: QueueStatus): number {
  return UNFINISHED_STATUSES.reduce((sum, status) => sum + jobs[status], 0);
}

/** All the waits but the delay, which was asked for and says nothing of the queue. */
export function heldUpMs({ delay: _, ...waits }: Waits = {}): number {
  return Object.values(waits).reduce((sum, ms) => sum + ms, 0);
}

/** The step that a job has got to. */
export function currentStep(steps: readonly StepSnapshot[]): StepSnapshot | undefined {
  return steps.find(({ status }) => status !== "success") ?? steps.at(-1);
}
