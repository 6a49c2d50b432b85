import type { Change, InterlockEvent } from "../machines/state/events.js";
import type { JobRecord } from "../machines/state/job-record.js";
import type { Records } from "../machines/state/records.js";
import type { Settings } from "../machines/state/settings.js";
import type { Incoming } from "./api/methods.js";
import { Polls } from "./api/polls.js";
import { type Lookup, Router, type Usage } from "./api/router.js";
import { Deadlines } from "./deadlines.js";
import { Decisions, type Outgoing } from "./decisions.js";
import { Archiving } from "./jobs/archiving.js";
import { Dependencies } from "./jobs/dependencies.js";
import { Filters } from "./jobs/filters.js";
import { Jobs, type Recalled } from "./jobs/jobs.js";
import { creditPastWaits } from "./jobs/past-waits.js";
import { Scheduler } from "./jobs/scheduler.js";
import { Schedules } from "./jobs/schedules.js";
import { Submissions } from "./jobs/submissions.js";
import { Watchers } from "./jobs/watchers.js";
import { Holders } from "./locks/holders.js";
import { Locks } from "./locks/locks.js";
import { Values } from "./locks/values.js";
import type { Parts, SupervisorOptions } from "./parts.js";
import { Attempts } from "./workers/attempts.js";
import { Leases } from "./workers/leases.js";
import { Pool } from "./workers/pool.js";
import { Workers } from "./workers/workers.js";

/** What one pass decided. The events are saved first; only then may the rest be acted on. */
export interface Batch {
  events: InterlockEvent[];
  messages: Outgoing[];
  lookups: Lookup[];
  /** Jobs to write to the archive, and then to hand to `archived`. */
  toArchive: JobRecord[] | undefined;
}

/**
 * The deciding half of a supervisor, for one epoch. It does no I/O: messages and time come in,
 * and batches go out. If it throws, or a batch cannot be saved, it and its records are discarded.
 */
export class Supervisor implements Parts {
  readonly decisions: Decisions;
  readonly deadlines = new Deadlines();
  readonly chores = new Deadlines();
  readonly submissions: Submissions;
  readonly jobs: Jobs;
  readonly dependencies: Dependencies;
  readonly scheduler: Scheduler;
  readonly filters: Filters;
  readonly schedules: Schedules;
  readonly watchers: Watchers;
  readonly archiving: Archiving;
  readonly locks: Locks;
  readonly holders: Holders;
  readonly values: Values;
  readonly pool: Pool;
  readonly workers: Workers;
  readonly attempts: Attempts;
  readonly leases: Leases;
  private readonly polls: Polls;
  private readonly router: Router;
  private hasMoreToDo = true;

  /** Takes over `records`, with `wanted` settings that have been checked against them. */
  constructor(
    readonly records: Records,
    readonly options: SupervisorOptions,
    wanted: Partial<Settings> = {},
  ) {
    this.decisions = new Decisions(records);
    this.readClock();
    this.applySettings(wanted);
    this.submissions = new Submissions(this);
    this.jobs = new Jobs(this);
    this.dependencies = new Dependencies(this);
    this.scheduler = new Scheduler(this);
    this.filters = new Filters(this);
    this.schedules = new Schedules(this);
    this.watchers = new Watchers(this);
    this.archiving = new Archiving(this);
    this.locks = new Locks(this);
    this.holders = new Holders(this);
    this.values = new Values(this);
    this.pool = new Pool(this);
    this.workers = new Workers(this);
    this.attempts = new Attempts(this);
    this.leases = new Leases(this);
    this.polls = new Polls(this);
    this.router = new Router(this, this.polls);
    for (const part of [
      this.archiving,
      this.workers,
      this.holders,
      this.jobs,
      this.filters,
      this.schedules,
    ])
      part.restore();
    creditPastWaits(this);
    this.leases.check(true);
  }

  /** How long until `takeBatch` has something to do even if no message comes. */
  get idleForMs(): number {
    const { events, messages } = this.decisions;
    if (this.hasMoreToDo || events.length + messages.length > 0) return 0;
    const { clock } = this.options;
    const dueAt = Math.min(
      this.deadlines.next ?? Infinity,
      this.chores.next ?? Infinity,
      this.archiving.dueAt,
    );
    return Math.max(0, Math.min(dueAt - clock.now(), this.leases.nextCheckAt - clock.elapsed()));
  }

  get usage(): ReadonlyMap<string, Usage> {
    return this.router.usage;
  }

  receive(message: Incoming, recalled?: Recalled): void {
    this.readClock();
    this.hasMoreToDo = true;
    this.router.receive(message, recalled);
  }

  /** Journals something that happened to the supervisor itself. */
  note(change: Change): void {
    this.readClock();
    this.decisions.emit(change);
  }

  archived(jobs: JobRecord[]): void {
    this.readClock();
    this.archiving.written(jobs);
  }

  /** Does what is due, starts what can start, and hands over all that was decided since last time. */
  takeBatch(): Batch {
    const { decisions, router } = this;
    this.readClock();
    this.deadlines.runDue(decisions.now);
    this.chores.runDue(decisions.now);
    this.leases.check();
    const isSweeping = this.filters.sweepSome();
    this.hasMoreToDo = this.scheduler.dispatch() || isSweeping;
    this.workers.flush();
    this.watchers.flush();
    this.polls.flush();
    const batch = {
      events: decisions.events,
      messages: decisions.messages,
      lookups: router.lookups,
      toArchive: this.archiving.takeBatch(),
    };
    decisions.events = [];
    decisions.messages = [];
    router.lookups = [];
    return batch;
  }

  private readClock(): void {
    this.decisions.now = this.options.clock.now();
  }

  private applySettings(wanted: Partial<Settings>): void {
    const { decisions, records, options } = this;
    const change = (settings: Partial<Settings>): void => {
      const isNew =
        JSON.stringify({ ...records.settings, ...settings }) !== JSON.stringify(records.settings);
      if (isNew) decisions.emit({ type: "settings.changed", settings });
    };
    // Someone may still be counting on a longer lease from the last supervisor, until it runs out.
    const leaseMs = Math.max(options.leaseMs, records.settings.leaseMs);
    change({ ...wanted, leaseMs });
    if (leaseMs > options.leaseMs)
      this.chores.at(decisions.now + leaseMs, () => change({ leaseMs: options.leaseMs }));
  }
}
