/** The body of every request. `docs/protocol.md` says what each one does. */

import { z } from "zod";
import { JOB_STATUSES } from "../charts/statuses.js";
import { InterlockError } from "../errors.js";
import {
  MAX_ID_CHARS,
  MAX_PAGE_SIZE,
  MAX_REASON_CHARS,
  MAX_SUBMISSION_BYTES,
  MAX_SUBMISSION_JOBS,
} from "../limits.js";
import { SNAPSHOT_FIELDS } from "../state/job-snapshot.js";
import { filterSchema } from "./filter.js";
import { durationSchema, jobIdSchema, prioritySchema } from "./job.js";
import { locksSchema, namesSchema } from "./locks.js";
import { idSchema, labelSchema, nameSchema, subjectNameSchema } from "./names.js";
import { scheduleSchema } from "./schedule.js";
import { expecting, wholeNumber } from "./validate.js";
import { lockValueSchema } from "./values.js";
import { processSchema, slotsSchema } from "./worker.js";

/** The supervisor holds a waiting request at most this long, so that silence means trouble. */
export const LONG_POLL_MS = 5_000;

/** How many rows a listing has if the request does not say. */
export const DEFAULT_PAGE_SIZE = 100;

/** Both ends refuse a request that is too large: the sender, to spare the server. */
export function checkRequestSize({ length }: Uint8Array): void {
  if (length <= MAX_SUBMISSION_BYTES) return;
  const message = `the request is ${length} bytes; the limit is ${MAX_SUBMISSION_BYTES}`;
  throw new InterlockError("limit-exceeded", message);
}

const requestId = idSchema;
/** A request that changes something has one effect however often it is sent with the same id. */
const once = { requestId: requestId.optional() };
const job = jobIdSchema;
const fields = z.array(z.enum(SNAPSHOT_FIELDS));
const nothing = z.strictObject({});
const cancel = {
  kill: z.boolean().optional(),
  unlessRunning: z.boolean().optional(),
  graceMs: durationSchema.optional(),
  reason: z.string().max(MAX_REASON_CHARS).optional(),
  ...once,
};

/** A rule or a schedule may be handed back as it was listed. These fields are then set anew. */
const setAnew = z.number().nullable().optional();
const listedFilter = filterSchema.required({ id: true }).extend({ watermark: setAnew });
const listedSchedule = scheduleSchema.extend({ nextAt: setAnew, lastJob: setAnew });

const ADDING_ALL = '"all" cannot be added; for a lock of that name, write ["all"]';

const holder = idSchema;
const asking = {
  holder,
  requestId,
  /** For a holder without a job: the client whose heartbeats keep it alive. */
  session: z.strictObject({ id: subjectNameSchema, process: processSchema }).optional(),
  label: labelSchema.optional(),
  timeoutMs: durationSchema.optional(),
  priority: prioritySchema.optional(),
};

export const requestSchemas = {
  submit: z.strictObject({
    jobs: z.array(z.unknown()).max(MAX_SUBMISSION_JOBS),
    overrideDrain: z.boolean().optional(),
    /** Each job is accepted or refused alone, and the answer has an id or an error for each. */
    independently: z.boolean().optional(),
    ...once,
  }),
  "job.snapshot": z.strictObject({ job }),
  "job.list": z.strictObject({
    status: z.array(z.enum(JOB_STATUSES)).optional(),
    tag: z.string().optional(),
    op: z.string().optional(),
    search: labelSchema.optional(),
    ids: z.array(job).max(MAX_PAGE_SIZE).optional(),
    olderThanMs: durationSchema.optional(),
    newerThanMs: durationSchema.optional(),
    newestFirst: z.boolean().optional(),
    after: wholeNumber(0).optional(),
    limit: wholeNumber(1, MAX_PAGE_SIZE).optional(),
    fields: fields.optional(),
  }),
  "job.origin": z.strictObject({ job }),
  "job.why": z.strictObject({ job }),
  "job.log": z.strictObject({ job, after: wholeNumber(0).optional() }),
  "job.changes": z.strictObject({
    job,
    fields,
    previous: z.record(z.string(), z.unknown()).optional(),
    afterLog: wholeNumber(0).optional(),
    timeoutMs: durationSchema.optional(),
  }),
  "job.watch": z.strictObject({ inbox: labelSchema, jobs: z.array(job) }),
  "job.cancel": z.strictObject({ job, ...cancel }),
  "job.priority": z.strictObject({ job, priority: prioritySchema, ...once }),
  "job.retry": z.strictObject({ job, ...once }),
  "job.archive": z.strictObject({
    jobs: z.array(job).optional(),
    olderThanMs: durationSchema.optional(),
    ...once,
  }),
  "queue.status": z.strictObject({ charts: z.boolean().optional() }),
  "queue.dump": z.strictObject({ limit: wholeNumber(1, MAX_PAGE_SIZE).optional() }),
  "queue.quiesce": nothing,
  "queue.configure": z.strictObject({
    maxRunning: wholeNumber(0).nullable().optional(),
    drained: z.boolean().optional(),
    ...once,
  }),
  "filter.list": nothing,
  "filter.add": z.strictObject({ rule: filterSchema, ...once }),
  "filter.replace": z.strictObject({ rule: listedFilter, ...once }),
  "filter.remove": z.strictObject({ id: nameSchema, ...once }),
  "schedule.list": nothing,
  "schedule.set": z.strictObject({ schedule: listedSchedule, ...once }),
  "schedule.remove": z.strictObject({ name: z.string(), ...once }),
  "worker.list": nothing,
  "worker.resize": z.strictObject({ worker: z.string(), slots: slotsSchema, ...once }),
  "worker.stop": z.strictObject({ worker: z.string(), ...once }),
  "lock.list": z.strictObject({ level: z.string().optional(), free: z.boolean().optional() }),
  "lock.snapshot": z.strictObject({ level: z.string(), name: z.string() }),
  "lock.registered": z.strictObject({ level: z.string() }),
  "value.list": z.strictObject({ cursor: z.string().optional() }),
  "holder.acquire": z.strictObject({
    ...asking,
    locks: locksSchema,
    /** Also takes the global lock, and so holds alone. */
    exclusive: z.boolean().optional(),
    atLeast: wholeNumber(1).optional(),
    atMost: wholeNumber(1).optional(),
    /** Takes no locks, but the turn among the child processes that this names. */
    turn: z
      .string()
      .max(2 * MAX_ID_CHARS + 1)
      .optional(),
    /** The step has not begun to run. It shows as waiting, and a timeout releases all it took. */
    preparing: z.boolean().optional(),
  }),
  "holder.add": z.strictObject({
    ...asking,
    level: z.string(),
    names: z.union(
      [z.array(z.string()).min(1), z.string().refine((name) => name !== "all", ADDING_ALL)],
      expecting("a name or a list of names"),
    ),
    hold: z
      .literal([true, false, "exclusive", "shared"], expecting('true, "exclusive" or "shared"'))
      .optional(),
  }),
  "holder.remove": z.strictObject({ ...asking, level: z.string(), names: namesSchema }),
  /** Undoes the request with the id `grant`, whether it is granted, waiting or still on its way. */
  "holder.release": z.strictObject({
    holder,
    grant: requestId,
    /** Also ends what child processes left behind. */
    last: z.boolean().optional(),
  }),
  "holder.narrow": z.strictObject({
    holder,
    to: z.enum(["free", "shared"]),
    locks: z.record(z.string(), namesSchema).optional(),
    ...once,
  }),
  "holder.write": z.strictObject({ holder, values: z.array(lockValueSchema), ...once }),
  /** All that one client waits for on a holder's behalf. A higher `serial` replaces what it said before. */
  "holder.await": z.strictObject({
    holder,
    queue: z.string().optional(),
    waiter: idSchema,
    serial: wholeNumber(0),
    jobs: z.array(z.union([job, z.literal("all")], expecting('a job\'s id, or "all"'))),
    timeoutMs: durationSchema.optional(),
  }),
  "holder.held": z.strictObject({ holder }),
  "holder.heartbeat": z.strictObject({ session: subjectNameSchema }),
  "holder.leave": z.strictObject({ session: subjectNameSchema }),
};

export type Method = keyof typeof requestSchemas;
export type RequestOf<Name extends Method> = z.infer<(typeof requestSchemas)[Name]>;

export const readEventsSchema = z.strictObject({
  after: wholeNumber(0).optional(),
  /** The `position` of the last answer, which saves a search. */
  position: wholeNumber(1).optional(),
});
