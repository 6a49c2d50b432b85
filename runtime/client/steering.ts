/** The parts of the client that look at the queue and steer it. */

import type { JobStatus } from "../../machines/charts/statuses.js";
import { asJson } from "../../machines/json.js";
import { MAX_PAGE_SIZE } from "../../machines/limits.js";
import { refuse, under } from "../../machines/problems.js";
import type { Answers, QueueStatus, WorkerSnapshot } from "../../machines/schemas/answers.js";
import type { FilterRule, FilterSpec } from "../../machines/schemas/filter.js";
import { jobToJson } from "../../machines/schemas/job-json.js";
import { DEFAULT_PAGE_SIZE, LONG_POLL_MS } from "../../machines/schemas/requests.js";
import type { Schedule, ScheduleSpec } from "../../machines/schemas/schedule.js";
import type { JobSnapshot, SnapshotField } from "../../machines/state/job-snapshot.js";
import { warnOfMistypedBuckets } from "../warnings.js";
import type { Requester } from "./requester.js";

export interface JobQuery<Field extends SnapshotField = SnapshotField> {
  status?: JobStatus[];
  tag?: string;
  /** Any step's operation. */
  op?: string;
  /** Part of the tag, the key or an operation's name, in either case. */
  search?: string;
  /** Only among these jobs. */
  ids?: number[];
  /** By the time since submission. */
  olderThanMs?: number;
  newerThanMs?: number;
  newestFirst?: boolean;
  /** The `next` of the page before. */
  after?: number;
  /** Default 100. */
  limit?: number;
  /** Default: all. */
  fields?: Field[];
}

export interface JobPage<Field extends SnapshotField = SnapshotField> {
  jobs: Pick<JobSnapshot, Field>[];
  /** Null on the last page. */
  next: number | null;
}

export interface JobsApi {
  /** One page of the jobs that are not archived, by id. */
  list<Field extends SnapshotField = SnapshotField>(
    query?: JobQuery<Field>,
  ): Promise<JobPage<Field>>;
  /** Archives finished jobs, by id or by the time since they ended, and says how many. */
  archive(which: { jobs: number[] } | { olderThanMs: number }): Promise<number>;
}

export interface QueueApi {
  /** With `charts`, it also has how many actors are in each state of their charts. */
  status(options?: { charts?: boolean }): Promise<QueueStatus>;
  /** The jobs in line, for the first `limit` tags of the rotation. */
  dump(options?: { limit?: number }): Promise<Answers["queue.dump"]>;
  /** Refuses new jobs, but for those submitted with `overrideDrain`. */
  drain(): Promise<QueueStatus>;
  undrain(): Promise<QueueStatus>;
  /** Null lifts the limit. Jobs that are running go on. */
  setMaxRunning(limit: number | null): Promise<QueueStatus>;
}

export interface FiltersApi {
  add(rule: FilterSpec): Promise<FilterRule>;
  /** Replaces the rule with this id, or adds it. */
  replace(id: string, rule: FilterSpec): Promise<FilterRule>;
  replace(rule: FilterSpec & { id: string }): Promise<FilterRule>;
  remove(id: string): Promise<FilterRule>;
  /** In the order in which they are tried. */
  list(): Promise<FilterRule[]>;
}

export interface SchedulesApi {
  set(schedule: ScheduleSpec): Promise<Schedule>;
  remove(name: string): Promise<Schedule>;
  list(): Promise<Schedule[]>;
}

export interface WorkersApi {
  list(): Promise<WorkerSnapshot[]>;
  resize(worker: string, slots: number): Promise<void>;
  /** It gets no more steps, and closes itself, with its own grace. This does not wait for that. */
  stop(worker: string): Promise<void>;
}

export function jobsApi(requester: Requester): JobsApi {
  return {
    async list<Field extends SnapshotField>({
      limit = DEFAULT_PAGE_SIZE,
      ...query
    }: JobQuery<Field> = {}) {
      const page: JobPage<Field> = { jobs: [], next: query.after ?? null };
      // The supervisor answers in short slices, so that a search never stalls it.
      do {
        const wanted = {
          ...query,
          after: page.next ?? undefined,
          limit: Math.min(limit - page.jobs.length, MAX_PAGE_SIZE),
        };
        const slice = await requester.call("job.list", wanted);
        page.jobs = page.jobs.concat(slice.jobs as JobSnapshot[]);
        page.next = slice.next;
      } while (page.next !== null && page.jobs.length < limit);
      return page;
    },
    archive: async (which) =>
      (await requester.change("job.archive", which, { slackMs: LONG_POLL_MS })).archived,
  };
}

export function queueApi(requester: Requester): QueueApi {
  return {
    status: (options) => requester.call("queue.status", { charts: options?.charts }),
    dump: (options = {}) => requester.call("queue.dump", options),
    drain: () => requester.change("queue.configure", { drained: true }),
    undrain: () => requester.change("queue.configure", { drained: false }),
    setMaxRunning: async (maxRunning) =>
      requester.change("queue.configure", asJson({ maxRunning })),
  };
}

export function filtersApi(requester: Requester): FiltersApi {
  return {
    add: async (rule) => requester.change("filter.add", asJson({ rule })),
    async replace(idOrRule: string | (FilterSpec & { id: string }), rule?: FilterSpec) {
      const given =
        typeof idOrRule === "string" ? { ...(rule as FilterSpec), id: idOrRule } : idOrRule;
      return requester.change("filter.replace", asJson({ rule: given }));
    },
    remove: (id) => requester.change("filter.remove", { id }),
    list: () => requester.call("filter.list", {}),
  };
}

export function schedulesApi(requester: Requester): SchedulesApi {
  return {
    async set(schedule) {
      const job = schedule?.job && jobToJson(schedule.job);
      if (job && "problem" in job)
        throw refuse("invalid-request", [under(["schedule", "job"], job.problem)]);
      warnOfMistypedBuckets(requester.environment.logger, job?.json);
      const sent = job ? { ...schedule, job: job.json } : schedule;
      return requester.change("schedule.set", asJson({ schedule: sent }));
    },
    remove: (name) => requester.change("schedule.remove", { name }),
    list: () => requester.call("schedule.list", {}),
  };
}

export function workersApi(requester: Requester): WorkersApi {
  return {
    list: () => requester.call("worker.list", {}),
    resize: async (worker, slots) =>
      void (await requester.change("worker.resize", { worker, slots })),
    stop: async (worker) => void (await requester.change("worker.stop", { worker })),
  };
}
