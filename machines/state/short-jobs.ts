/** How checkpoints and the archive store a job. The two commonest kinds are lists, at half the size. */

import type { Waits } from "../scheduling/waits.js";
import type { JobSpec } from "../schemas/job.js";
import { type JobRecord, newJobRecord } from "./job-record.js";

/** Nothing has happened to it yet. */
type Untouched = [id: number, spec: JobSpec, receivedAt: number, origin: number];

/** Its one step succeeded at the first attempt, and left nothing but a result. */
type Succeeded = [
  ...Untouched,
  changed: number,
  startedAfterMs: number,
  ranMs: number,
  worker: string,
  host: string,
  pid: number,
  result: unknown,
  waited: Waits | null,
];

export type StoredJob = JobRecord | Untouched | Succeeded;

/** `attempts`, `startedAt`, `endedAt`, `worker` and `result`. */
const FIELDS_OF_A_PLAIN_STEP = 5;

export function shorten(job: JobRecord): StoredJob {
  const { id, spec, receivedAt, origin, changed, steps, startedAt = 0, endedAt = 0 } = job;
  const hasPlainDelay = job.notBefore === (spec.delayMs ? receivedAt + spec.delayMs : undefined);
  if (changed === origin && !steps && hasPlainDelay) return [id, spec, receivedAt, origin];
  const step = job.status === "success" && !spec.steps && !job.log ? steps?.[0] : undefined;
  if (!step?.worker || step.attempts !== 1 || Object.keys(step).length !== FIELDS_OF_A_PLAIN_STEP)
    return job;
  const { worker, result } = step;
  return [
    id,
    spec,
    receivedAt,
    origin,
    changed,
    startedAt - receivedAt,
    endedAt - startedAt,
    worker.id,
    worker.host,
    worker.pid,
    result,
    job.waited ?? null,
  ];
}

export function revive(stored: StoredJob): JobRecord {
  if (!Array.isArray(stored)) {
    // JSON leaves out empty fields. Putting them back gives all records one shape, which is faster.
    const job = newJobRecord(stored.id, stored.spec, stored.receivedAt, stored.origin);
    job.notBefore = undefined;
    return Object.assign(job, stored);
  }
  const job = newJobRecord(stored[0], stored[1], stored[2], stored[3]);
  if (stored.length === 4) return job;
  const [, , receivedAt, , changed, startedAfterMs, ranMs, id, host, pid, result, waited] = stored;
  const startedAt = receivedAt + startedAfterMs;
  const endedAt = startedAt + ranMs;
  job.status = "success";
  job.changed = changed;
  job.steps = [{ attempts: 1, startedAt, endedAt, worker: { id, host, pid }, result }];
  job.notBefore = undefined;
  job.startedAt = startedAt;
  job.endedAt = endedAt;
  job.waited = waited ?? undefined;
  return job;
}
