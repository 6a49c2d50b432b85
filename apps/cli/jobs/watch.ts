import {
  describeError,
  hasEnded,
  type JobHandle,
  type JobSnapshot,
} from "../../../runtime/index.js";
import { EXIT_FAILED } from "../failure.js";
import { outputClosed, print, printJson } from "../output/terminal.js";
import { STATUS_STYLES } from "../output/wording.js";
import { describeProgress, printLog } from "./details.js";

const WATCHED = ["status", "steps", "error"] as const;
type Watched = Pick<JobSnapshot, (typeof WATCHED)[number]>;

/** Prints a job's changes until it ends, and sets the exit status by how it did. */
export function watchJob(job: JobHandle, options: { json?: boolean }): Promise<void> {
  return Promise.race([follow(job, options), outputClosed]);
}

async function follow(job: JobHandle, options: { json?: boolean }): Promise<void> {
  let { status, steps, error, log } = await job.snapshot();
  let afterLog = 0;
  let shown = "";
  for (;;) {
    const previous: Watched = { status, steps, error };
    if (options.json) {
      printJson({ id: job.id, ...previous, log });
    } else {
      const line = await describe(job, previous);
      // A step's start comes before its output, and the job's end after.
      if (hasEnded(status)) printLog(options, log);
      if (line !== shown) print(line, STATUS_STYLES[status]);
      if (!hasEnded(status)) printLog(options, log);
      shown = line;
    }
    if (hasEnded(status)) break;
    afterLog = log.at(-1)?.serial ?? afterLog;
    const changes = await job.waitForChange({ fields: [...WATCHED], previous, afterLog });
    ({ status, steps, error } = changes.fields as Watched);
    log = changes.log;
  }
  if (status !== "success") process.exitCode = EXIT_FAILED;
}

async function describe(job: JobHandle, { status, steps, error }: Watched): Promise<string> {
  if (status === "queued" || status === "waiting") return `${status}: ${(await job.why()).text}`;
  if (hasEnded(status)) return error ? `${status}: ${describeError(error)}` : status;
  const index = steps.findIndex((step) => step.status !== "success");
  const { op, worker, progress } = steps[index] ?? {};
  const parts = [
    `step ${index + 1} of ${steps.length}`,
    worker ? `${op} on worker ${worker.id}` : op,
    progress && describeProgress(progress),
  ];
  return `${status}: ${parts.filter(Boolean).join(", ")}`;
}
