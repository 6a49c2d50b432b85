/** Jobs as Ganeti's queries show them. A step is an opcode. */

import {
  type Client,
  InterlockError,
  type JobSnapshot,
  type LogEntry,
  limits,
  type StepSnapshot,
} from "../../../runtime/index.js";
import { DEFINITIONS } from "../maintenance/catalog.js";
import { evacuateGroup, evacuateNode } from "../maintenance/operations/evacuations.js";
import { encodeFailure } from "./errors.js";
import { type Fields, type Question, type Table, tableOf } from "./query.js";
import { encodeTrail } from "./reasons.js";

/** A listing with archived jobs goes back this many ids, since each is a request of its own. */
const ARCHIVED_LISTED = 10_000;

/** With full logs, this many stay well below what NATS lets one subscriber lag. */
const SNAPSHOTS_AT_ONCE = 32;

/** An id that was asked for has a row even if there is no such job. */
export interface JobRow {
  id: number;
  job?: JobSnapshot;
  archived?: boolean;
}

/** `[seconds, microseconds]` */
function timeOf(at: number | null): [number, number] | null {
  return at === null ? null : [Math.floor(at / 1_000), Math.floor((at % 1_000) * 1_000)];
}

export function encodeLogEntry({ serial, at, text }: LogEntry): unknown[] {
  return [serial, timeOf(at), "message", text];
}

function opcodeOf({ op, args, priority, reason }: StepSnapshot, job: JobSnapshot): object {
  const depends = job.dependsOn?.map((other) =>
    typeof other === "number" ? [other, ["success"]] : [other.job, other.on ?? ["success"]],
  );
  return {
    OP_ID: op,
    ...(typeof args === "object" && !Array.isArray(args) ? args : { args }),
    dry_run: job.dryRun ?? false,
    depends: depends?.length ? depends : null,
    priority,
    reason: encodeTrail(reason),
  };
}

function resultOf({ op, status, result, error, followUps = [] }: StepSnapshot): unknown {
  if (status === "error" && error) return encodeFailure(error);
  if (status === "canceled") return error?.message;
  const leavesJobs = status === "success" && [evacuateGroup.name, evacuateNode.name].includes(op);
  return leavesJobs ? { jobs: followUps.map((id) => [true, id]) } : result;
}

function summaryOf({ op, args }: StepSnapshot): string {
  const subject = DEFINITIONS.find(({ name }) => name === op)?.subject;
  return op.replace(/^OP_/, "") + (subject ? `(${Object(args)[subject]})` : "");
}

const ofJob = (read: (job: JobSnapshot) => unknown) => (row: JobRow) => row.job && read(row.job);
const ofEachStep = (read: (step: StepSnapshot, job: JobSnapshot, index: number) => unknown) =>
  ofJob((job) => job.steps.map((step, index) => read(step, job, index) ?? null));

export const JOB_FIELDS: Fields<JobRow> = {
  id: ["ID", "number", "Its id", ({ id }) => id],
  status: ["Status", "text", "Its status", ofJob((job) => job.status)],
  priority: ["Priority", "number", "From -20, first, to 19", ofJob((job) => job.priority)],
  archived: ["Archived", "bool", "Is in the archive", ({ job, archived }) => job && archived],
  summary: ["Summary", "other", "Each opcode in short", ofEachStep(summaryOf)],
  received_ts: ["Received", "other", "When it came", ofJob((job) => timeOf(job.receivedAt))],
  start_ts: ["Start", "other", "When it began", ofJob((job) => timeOf(job.startedAt))],
  end_ts: ["End", "other", "When it ended", ofJob((job) => timeOf(job.endedAt))],
  ops: ["OpCodes", "other", "Its opcodes", ofEachStep(opcodeOf)],
  opstatus: ["OpCode_status", "other", "Each opcode's status", ofEachStep((step) => step.status)],
  opresult: ["OpCode_result", "other", "Each opcode's result", ofEachStep(resultOf)],
  oppriority: [
    "OpCode_prio",
    "other",
    "Each opcode's priority",
    ofEachStep((step) => step.priority),
  ],
  opstart: [
    "OpCode_start",
    "other",
    "When each began",
    ofEachStep((step) => timeOf(step.startedAt)),
  ],
  opexec: [
    "OpCode_exec",
    "other",
    "The same as opstart",
    ofEachStep((step) => timeOf(step.startedAt)),
  ],
  opend: ["OpCode_end", "other", "When each ended", ofEachStep((step) => timeOf(step.endedAt))],
  oplog: [
    "OpCode_log",
    "other",
    "Each opcode's log",
    ofEachStep((_, { log }, index) => log.filter(({ step }) => step === index).map(encodeLogEntry)),
  ],
};

export async function findJob(client: Client, id: number): Promise<JobSnapshot | undefined> {
  try {
    return id > 0 ? await client.job(id).snapshot() : undefined;
  } catch (error) {
    if (error instanceof InterlockError && error.code === "unknown-job") return undefined;
    throw error;
  }
}

/** The only ids that can pass the filter, if it names them. */
function idsIn(filter: unknown): number[] | undefined {
  if (!Array.isArray(filter)) return undefined;
  const [operator, ...operands] = filter;
  if (operator === "==" || operator === "=")
    return operands[0] === "id" && Number.isSafeInteger(operands[1]) ? [operands[1]] : undefined;
  const named = operands.map(idsIn);
  if (operator === "&") return named.find((ids) => ids !== undefined);
  return operator === "|" && named.every((ids) => ids !== undefined) ? named.flat() : undefined;
}

/** Archived jobs are listed if they are named, or if the field `archived` is asked about. */
async function loadJobs(client: Client, { fields, filter }: Question): Promise<JobRow[]> {
  const named = idsIn(filter);
  const ids =
    named && named.length <= limits.MAX_PAGE_SIZE ? named.filter((id) => id > 0) : undefined;
  const { jobs } = await client.jobs.list({ ids, limit: Infinity });
  const rows = new Map<number, JobRow>(
    jobs.map((job) => [job.id, { id: job.id, job, archived: false }]),
  );
  const wantsArchive = !named && JSON.stringify([fields, filter]).includes('"archived"');
  const wanted = wantsArchive ? await recentIds(client) : (named ?? []);
  const missing = wanted.filter((id) => !rows.has(id));
  while (missing.length > 0)
    await Promise.all(
      missing.splice(0, SNAPSHOTS_AT_ONCE).map(async (id) => {
        const job = await findJob(client, id);
        if (job || named) rows.set(id, { id, job, archived: true });
      }),
    );
  return [...rows.values()].sort((a, b) => a.id - b.id);
}

async function recentIds(client: Client): Promise<number[]> {
  const { lastJobId } = await client.queue.status();
  return Array.from({ length: Math.min(lastJobId, ARCHIVED_LISTED) }, (_, age) => lastJobId - age);
}

export function jobTable(client: Client): Table {
  return tableOf("id", JOB_FIELDS, (question) => loadJobs(client, question));
}
