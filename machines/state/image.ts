import type { FilterRule } from "../schemas/filter.js";
import type { Schedule } from "../schemas/schedule.js";
import { keyOf, type LockValue } from "../schemas/values.js";
import type { HolderRecord } from "./holder-record.js";
import { Records, type Start, type WorkerRecord } from "./records.js";
import { revive, type StoredJob, shorten } from "./short-jobs.js";

/** One line of a checkpoint. */
type Entry =
  | [
      "queue",
      Pick<
        Records,
        "queue" | "seq" | "epoch" | "lastJobId" | "supervisor" | "settings" | "timeReached"
      >,
    ]
  | ["worker", WorkerRecord]
  | ["holder", HolderRecord]
  | ["registry", level: string, names: string[]]
  | ["value", LockValue]
  | ["filter", FilterRule]
  | ["starts", rule: string, Start[]]
  | ["schedule", Schedule]
  | ["request", id: string, { at: number; answer: unknown[] }]
  | ["turn", tag: string | null, endedAt: number]
  | ["jobs", StoredJob[]];

const line = (...entry: Entry): string => JSON.stringify(entry);

/** One call of `JSON.stringify` for many jobs saves a third of the time. */
const JOBS_PER_LINE = 32;

/**
 * The records as they are now, as lines of JSON that may be read slowly while the records change:
 * a job is copied just before its first change. `close` must be called, and only one may be open.
 */
export function openImage(records: Records): { lines: Iterable<string>; close(): void } {
  const { queue, seq, epoch, lastJobId, supervisor, settings, timeReached } = records;
  const head = [line("queue", { queue, seq, epoch, lastJobId, supervisor, settings, timeReached })];
  for (const worker of records.workers.values()) head.push(line("worker", worker));
  for (const holder of records.holders.values()) head.push(line("holder", holder));
  for (const [level, names] of records.registry) head.push(line("registry", level, [...names]));
  for (const rule of records.filters.values()) head.push(line("filter", rule));
  for (const [rule, starts] of records.starts) head.push(line("starts", rule, starts));
  for (const schedule of records.schedules.values()) head.push(line("schedule", schedule));
  const requestIds = [...records.requests.keys()];
  const answers = [...records.requests.values()];
  const values = [...records.values.values()];
  const tags = [...records.archivedTurns.keys()];
  const turnEnds = [...records.archivedTurns.values()];
  const jobs = records.jobs.copy();

  const copies = new Map<number, string>();
  let writtenUpTo = 0;
  records.beforeJobChanges = (job) => {
    if (job.id > writtenUpTo && job.id <= lastJobId && !copies.has(job.id))
      copies.set(job.id, JSON.stringify(shorten(job)));
  };

  function* lines(): Iterable<string> {
    yield* head;
    for (const value of values) yield line("value", value);
    for (const [index, answer] of answers.entries())
      yield line("request", requestIds[index] ?? "", answer);
    for (const [index, end] of turnEnds.entries()) yield line("turn", tags[index] ?? null, end);
    let some: StoredJob[] = [];
    for (const job of jobs) {
      const copy = copies.get(job.id);
      if (copy) copies.delete(job.id);
      writtenUpTo = job.id;
      const stored: StoredJob = copy ? JSON.parse(copy) : shorten(job);
      // A job in full may have megabytes of results, so it ends its line.
      if (some.push(stored) < JOBS_PER_LINE && Array.isArray(stored)) continue;
      yield line("jobs", some);
      some = [];
    }
    if (some.length > 0) yield line("jobs", some);
  }
  const close = (): void => {
    records.beforeJobChanges = undefined;
  };
  return { lines: lines(), close };
}

/** Builds records from the lines of an image. */
export class ImageReader {
  readonly records = new Records();

  read(text: string): void {
    const { records } = this;
    const entry: Entry = JSON.parse(text);
    switch (entry[0]) {
      case "jobs":
        for (const job of entry[1]) records.addJob(revive(job));
        break;
      case "turn":
        records.archivedTurns.set(entry[1], entry[2]);
        break;
      case "request":
        records.requests.set(entry[1], entry[2]);
        break;
      case "queue":
        Object.assign(records, entry[1]);
        break;
      case "worker":
        records.workers.set(entry[1].identity.id, entry[1]);
        break;
      case "holder":
        records.holders.set(entry[1].id, entry[1]);
        break;
      case "registry":
        records.registry.set(entry[1], new Set(entry[2]));
        break;
      case "value":
        records.values.set(keyOf(entry[1]), entry[1]);
        break;
      case "filter":
        records.filters.set(entry[1].id, entry[1]);
        break;
      case "starts":
        records.starts.set(entry[1], entry[2]);
        break;
      case "schedule":
        records.schedules.set(entry[1].name, entry[1]);
        break;
      default:
        throw new Error(`unknown kind of entry: ${text.slice(0, 40)}`);
    }
  }
}
