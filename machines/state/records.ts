import type { JobStatus } from "../charts/statuses.js";
import type { WorkerState } from "../charts/worker.js";
import { assert } from "../errors.js";
import type { FilterRule } from "../schemas/filter.js";
import type { Schedule } from "../schemas/schedule.js";
import { keyOf, type LockValue } from "../schemas/values.js";
import type { WorkerOffer } from "../schemas/worker.js";
import { type InterlockEvent, isJobEvent, type JobEvent } from "./events.js";
import type { HolderRecord } from "./holder-record.js";
import { IdTable } from "./id-table.js";
import { changeJob } from "./job-changes.js";
import { type JobRecord, newJobRecord, type WorkerIdentity } from "./job-record.js";
import type { Settings } from "./settings.js";

export interface WorkerRecord {
  identity: WorkerIdentity;
  offer: WorkerOffer;
  state: WorkerState;
  joinedAt: number;
}

/** An attempt that a THROTTLE rule has counted. */
export interface Start {
  token: number;
  at: number;
}

/** Answers are remembered while they are among this many newest, or this young. */
const REMEMBERED_REQUESTS = 100_000;
const REQUEST_MEMORY_MS = 120_000;

/** Forgetting goes in bulk, because finding a map's first entry after many deletions is slow. */
const FORGET_EVERY_REQUESTS = 1_024;

/** The `seq` at which each tag's last turn ended. Untagged jobs have the tag null. */
type TurnEnds = Map<string | null, number>;

/** Notes the end of a finished job's turn, if it had one, and no later one of its tag is known. */
export function noteTurn(turns: TurnEnds, { spec, startedAt, changed }: JobRecord): void {
  const tag = spec.tag ?? null;
  if (startedAt !== undefined) turns.set(tag, Math.max(changed, turns.get(tag) ?? 0));
}

export function stepHolderId(job: number, token: number): string {
  return `step-${job}-${token}`;
}

/**
 * All that a namespace remembers. It changes only through `apply`, so replaying the journal
 * rebuilds it exactly. Lines, lock tables and timers are derived from it at each takeover.
 */
export class Records {
  /** The id of the first supervisor, which serves as the id of the queue. */
  queue = "";
  seq = 0;
  epoch = 0;
  lastJobId = 0;
  /** The time of the last event of a job, less `clockSetMs`. No later supervisor counts from before it. */
  timeReached = 0;
  /** The last supervisor that took over and has not stopped. */
  supervisor: string | undefined;
  settings: Settings = {
    levels: ["resource"],
    registered: [],
    maxRunning: null,
    drained: false,
    leaseMs: 0,
  };
  readonly jobs = new IdTable<JobRecord>();
  readonly keys = new Map<string, number>();
  /** Keeps the rotation fair across a takeover (P2), for tags that are still in line. */
  readonly archivedTurns: TurnEnds = new Map();
  readonly counts: Record<JobStatus, number> = {
    queued: 0,
    waiting: 0,
    running: 0,
    canceling: 0,
    success: 0,
    error: 0,
    canceled: 0,
  };
  readonly workers = new Map<string, WorkerRecord>();
  readonly holders = new Map<string, HolderRecord>();
  readonly registry = new Map<string, Set<string>>();
  /** In the order in which they were first written. */
  readonly values = new Map<string, LockValue>();
  readonly filters = new Map<string, FilterRule>();
  /** By rule, oldest first. They stand apart from their jobs, which may be archived within the period. */
  readonly starts = new Map<string, Start[]>();
  readonly schedules = new Map<string, Schedule>();
  readonly requests = new Map<string, { at: number; answer: unknown[] }>();
  /** Lets a checkpoint that is being written keep a job as it was. */
  beforeJobChanges: ((job: JobRecord) => void) | undefined;

  private readonly identify = (worker: string): WorkerIdentity | undefined =>
    this.workers.get(worker)?.identity;

  get clockSetMs(): number {
    return this.settings.clockSetMs ?? 0;
  }

  get unfinished(): number {
    return this.counts.queued + this.counts.waiting + this.counts.running + this.counts.canceling;
  }

  apply(event: InterlockEvent): void {
    assert(event.seq === this.seq + 1, "events are numbered without gaps");
    this.seq = event.seq;
    if (isJobEvent(event)) this.applyToJob(event);
    else if ("worker" in event) this.applyToWorker(event);
    else if (!("signal" in event)) this.applyToQueue(event);
  }

  addJob(job: JobRecord): void {
    this.jobs.add(job.id, job);
    this.counts[job.status]++;
    if (job.spec.key !== undefined) this.keys.set(job.spec.key, job.id);
  }

  private applyToJob(event: JobEvent): void {
    this.timeReached = event.at - this.clockSetMs;
    if (event.type === "job.queued" && event.spec) {
      this.lastJobId = event.job;
      const job = newJobRecord(event.job, event.spec, event.at, event.seq);
      if (job.notBefore !== undefined) job.notBefore -= this.clockSetMs;
      this.addJob(job);
      return;
    }
    const job = this.jobs.get(event.job);
    assert(job, "an event names a known job");
    this.beforeJobChanges?.(job);
    const { status, attempt } = job;
    changeJob(job, event, this.identify, this.clockSetMs);
    this.counts[status]--;
    this.counts[job.status]++;
    if (attempt && !job.attempt && this.holders.size > 0)
      this.holders.delete(stepHolderId(job.id, attempt.token));
  }

  private applyToWorker(
    event: Extract<Exclude<InterlockEvent, JobEvent>, { worker: string }>,
  ): void {
    const { worker: id, at } = event;
    if ("offer" in event && event.offer) {
      const { offer } = event;
      const identity = { id, host: offer.process.host, pid: offer.process.pid };
      this.workers.set(id, { identity, offer, state: "idle", joinedAt: at });
    }
    const worker = this.workers.get(id);
    assert(worker, "an event names a known worker");
    if (event.type === "slots.changed") worker.offer = { ...worker.offer, slots: event.slots };
    else worker.state = event.type.slice("worker.".length) as WorkerState;
    if (worker.state === "closed" || worker.state === "lost") this.workers.delete(id);
  }

  private applyToQueue(event: InterlockEvent): void {
    switch (event.type) {
      case "request.answered":
        this.remember(event.request, event.answer, event.at);
        break;
      case "holder.changed":
        this.holders.set(event.holder.id, event.holder);
        break;
      case "holder.ended":
        this.holders.delete(event.holder);
        break;
      case "registry.added":
      case "registry.removed": {
        const names = this.registry.get(event.level) ?? new Set();
        this.registry.set(event.level, names);
        for (const name of event.names)
          names[event.type === "registry.added" ? "add" : "delete"](name);
        break;
      }
      case "value.changed":
        if (event.stored.value === null) this.values.delete(keyOf(event.stored));
        else this.values.set(keyOf(event.stored), event.stored);
        break;
      case "supervisor.recovering":
        this.queue ||= event.supervisor;
        this.epoch = event.epoch;
        this.supervisor = event.supervisor;
        break;
      case "supervisor.stopped":
        this.supervisor = undefined;
        break;
      case "settings.changed":
        this.settings = { ...this.settings, ...event.settings };
        break;
      case "filter.set":
        this.filters.set(event.rule.id, event.rule);
        if (event.rule.action[0] !== "THROTTLE") this.starts.delete(event.rule.id);
        break;
      case "filter.removed":
        this.filters.delete(event.id);
        this.starts.delete(event.id);
        break;
      case "filter.counted":
        this.countStart(event.id, { token: event.token, at: event.at - this.clockSetMs });
        break;
      case "filter.refunded": {
        const starts = this.starts.get(event.id) ?? [];
        const index = starts.findLastIndex(({ token }) => token === event.token);
        assert(index >= 0, "a start is refunded once");
        starts.splice(index, 1);
        break;
      }
      case "schedule.set":
        this.schedules.set(event.schedule.name, event.schedule);
        break;
      case "schedule.due": {
        const schedule = this.schedules.get(event.name);
        assert(schedule, "an event names a known schedule");
        const lastJob = event.submitted ?? schedule.lastJob;
        this.schedules.set(event.name, { ...schedule, nextAt: event.nextAt, lastJob });
        break;
      }
      case "schedule.removed":
        this.schedules.delete(event.name);
        break;
      case "archive.added": {
        const followed = new Set(event.followed);
        for (const id of event.jobs) this.removeJob(id, followed.has(id));
        break;
      }
    }
  }

  private countStart(id: string, start: Start): void {
    const action = this.filters.get(id)?.action;
    assert(Array.isArray(action) && action[0] === "THROTTLE", "only a throttle counts starts");
    const starts = this.starts.get(id) ?? [];
    while (starts[0] && starts[0].at + action[2] <= start.at) starts.shift();
    starts.push(start);
    this.starts.set(id, starts);
  }

  private removeJob(id: number, isFollowed: boolean): void {
    const job = this.jobs.get(id);
    assert(job, "a job is archived once");
    this.beforeJobChanges?.(job);
    this.jobs.delete(id);
    this.counts[job.status]--;
    const { key, tag } = job.spec;
    if (key !== undefined) this.keys.delete(key);
    if (isFollowed) noteTurn(this.archivedTurns, job);
    else this.archivedTurns.delete(tag ?? null);
  }

  private remember(request: string, answer: unknown[], at: number): void {
    const { requests } = this;
    const earlier = requests.get(request)?.answer;
    requests.set(request, { at, answer: earlier ? earlier.concat(answer) : answer });
    if (requests.size % FORGET_EVERY_REQUESTS !== 0) return;
    for (const [id, remembered] of requests) {
      if (requests.size <= REMEMBERED_REQUESTS || at - remembered.at < REQUEST_MEMORY_MS) break;
      requests.delete(id);
    }
  }
}
