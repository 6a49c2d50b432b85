/** Following and steering jobs over LUXI. */

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import {
  type Client,
  type ErrorCode,
  hasEnded,
  InterlockError,
  type SocketHandlers,
} from "../../../runtime/index.js";
import { encodeLogEntry, findJob, JOB_FIELDS, jobTable } from "./job-table.js";
import { method } from "./method.js";
import { checkFields, readersOf, rowsNamed } from "./query.js";
import { jobId } from "./submission.js";

/** As in Ganeti, whose clients ask again. */
const MAX_WAIT_SECONDS = 60;
const UNCHANGED = "nochange";

const JOB_REFUSALS: ErrorCode[] = ["unknown-job", "job-finished", "job-unfinished", "job-running"];

const fieldNames = z.array(z.string());
const waitSchema = z.tuple([jobId, fieldNames, z.unknown(), z.int().nullable(), z.number()]);

/** Ganeti answers these with success or failure, and a text for the user. */
async function outcomeOf<Result>(
  change: () => Promise<Result>,
): Promise<[true, Result] | [false, string]> {
  try {
    return [true, await change()];
  } catch (error) {
    if (!(error instanceof InterlockError && JOB_REFUSALS.includes(error.code))) throw error;
    return [false, error.message];
  }
}

export function jobMethods(client: Client): SocketHandlers {
  const table = jobTable(client);
  return {
    QueryJobs: method(z.tuple([z.array(jobId).nullable(), fieldNames]), async (ids, fields) => {
      // An id without a job has a row too, which has no status.
      const rows = await rowsNamed(table, ids, ["status", ...fields]);
      return rows.map((row) => (row?.[0] ? row.slice(1) : null));
    }),
    WaitForJobChange: method(waitSchema, (...args) => waitForChange(client, ...args)),
    CancelJob: method(z.tuple([jobId, z.boolean().optional()]), (id, kill = false) =>
      outcomeOf(async () => {
        const status = await client.job(id).cancel({ kill, unlessRunning: !kill });
        return `job ${id} is ${status}`;
      }),
    ),
    ChangeJobPriority: method(z.tuple([jobId, z.int()]), (id, priority) =>
      outcomeOf(async () => {
        await client.job(id).setPriority(priority);
        return `the opcodes of job ${id} that have not begun have priority ${priority}`;
      }),
    ),
    ArchiveJob: method(z.tuple([jobId]), async (id) => {
      const [isTaken, count] = await outcomeOf(() => client.jobs.archive({ jobs: [id] }));
      return isTaken && count > 0;
    }),
    /** An age of −1 is any age. The second number counts jobs that there was no time for. */
    AutoArchiveJobs: method(z.tuple([z.number(), z.number()]), async (seconds) => [
      await client.jobs.archive({ olderThanMs: Math.max(0, Math.round(seconds * 1_000)) }),
      0,
    ]),
  };
}

/** Null tells the client that the job is lost. */
async function waitForChange(
  client: Client,
  ...[id, fields, previous, serial, seconds]: z.infer<typeof waitSchema>
): Promise<unknown> {
  const readers = readersOf(JOB_FIELDS);
  checkFields(fields, [...readers.keys()]);
  const until = performance.now() + Math.min(seconds, MAX_WAIT_SECONDS) * 1_000;
  for (;;) {
    const job = await findJob(client, id);
    if (!job) return null;
    const values = fields.map((field) => readers.get(field)?.({ id, job, archived: false }));
    const afterLog = Math.max(0, serial ?? 0);
    const log = job.log.filter((entry) => entry.serial > afterLog);
    // The client's copy has been through JSON, where `undefined` became null.
    const isSame = isDeepStrictEqual(JSON.parse(JSON.stringify(values)), previous);
    if (!isSame || log.length > 0 || hasEnded(job.status)) return [values, log.map(encodeLogEntry)];
    const timeoutMs = until - performance.now();
    if (timeoutMs <= 0) return UNCHANGED;
    const watched = { status: job.status, steps: job.steps };
    await client
      .job(id)
      .waitForChange({ fields: ["status", "steps"], previous: watched, afterLog, timeoutMs });
  }
}
