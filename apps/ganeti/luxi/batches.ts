/** `-X`: a planning tool's jobs, sent over LUXI batch after batch. */

import {
  hasEnded,
  JOB_STATUSES,
  type JobStatus,
  type SocketClient,
} from "../../../runtime/index.js";
import { anything, list, texts } from "../formats/json.js";
import { ClusterError } from "../model/cluster.js";
import type { JobBatch } from "../planning/power.js";
import { encodeTrail } from "./reasons.js";

export interface Submission {
  tool: "hbal" | "hsqueeze";
  /** Each begins when the one before has succeeded. */
  batches: JobBatch[];
  /** For every opcode's `comment`, and for its entry in the reason trail. */
  comment: string;
  reason: string;
  priority?: "low" | "normal" | "high";
  /** Tells the user how it goes. */
  say(line: string): void;
}

/** Ganeti's numbers for them. */
const PRIORITIES = { low: 10, normal: 0, high: -10 };

/** Well within the client's timeout. */
const WAIT_SECONDS = 20;

/** That of Ganeti's tools. */
const EXIT_TERMINATED = 2;

/** SIGINT lets the running batch end, and sends no more. SIGTERM leaves at once; the jobs run on. */
export async function runBatches(socket: SocketClient, submission: Submission): Promise<void> {
  const { tool, batches, comment, reason, priority = "normal", say } = submission;
  const annotation = {
    comment,
    priority: PRIORITIES[priority],
    reason: encodeTrail([{ source: tool, text: reason, at: Date.now() }]),
  };
  let isInterrupted = false;
  const interrupt = (): void => {
    isInterrupted = true;
    say("Cancel request registered, will exit at the end of the current job set...");
  };
  const terminate = (): void => {
    say("Double cancel request, exiting now...");
    process.exit(EXIT_TERMINATED);
  };
  process.on("SIGINT", interrupt).on("SIGTERM", terminate);
  try {
    for (const [index, { jobs }] of batches.entries()) {
      if (isInterrupted) return describeStop(submission, index);
      await runBatch(
        socket,
        jobs.map((job) => job.map((opcode) => ({ ...opcode, ...annotation }))),
        say,
      );
    }
  } finally {
    process.off("SIGINT", interrupt).off("SIGTERM", terminate);
  }
}

function describeStop({ batches, say }: Submission, sent: number): void {
  const parts = { submitted: batches.slice(0, sent), "not submitted": batches.slice(sent) };
  say("Exiting early due to user request,");
  for (const [fate, part] of Object.entries(parts))
    say([`${part.length} jobset(s) ${fate}:`, ...part.map((b) => b.description)].join("\n  "));
}

async function runBatch(
  socket: SocketClient,
  jobs: object[][],
  say: Submission["say"],
): Promise<void> {
  const answers = list(list(anything))(await socket.call("SubmitManyJobs", [jobs]));
  const refused = answers.find(([isTaken]) => !isTaken);
  if (refused) throw new ClusterError(`Job submission error: ${refused[1]}`);
  const ids = answers.map(([, id]) => Number(id));
  say(`Got job IDs ${ids}`);
  const failures: string[] = [];
  for (const id of ids) {
    const status = await endOf(socket, id);
    if (status !== "success")
      failures.push(`(JobId {fromJobId = ${id}},JOB_STATUS_${status.toUpperCase()})`);
  }
  if (failures.length > 0)
    throw new ClusterError(`Not all jobs completed successfully: [${failures}]\nAborting.\n`);
}

async function endOf(socket: SocketClient, id: number): Promise<JobStatus> {
  let status: JobStatus | undefined;
  let serial: unknown = null;
  while (status === undefined || !hasEnded(status)) {
    const known = status ? [status] : null;
    const change = await socket.call("WaitForJobChange", [
      id,
      ["status"],
      known,
      serial,
      WAIT_SECONDS,
    ]);
    if (change === "nochange") continue;
    const [values = [], log = []] = change ? list(list(anything))(change) : [];
    status = JOB_STATUSES.find((candidate) => candidate === texts(values)[0]);
    if (!status) throw new ClusterError(`Checking job status: job ${id} is lost`);
    serial = list(list(anything))(log).at(-1)?.[0] ?? serial;
  }
  return status;
}
