import type { Change, InterlockEvent } from "../machines/state/events.js";
import type { JobRecord } from "../machines/state/job-record.js";
import type { Records } from "../machines/state/records.js";
import type { Settings } from "../machines/state/settings.js";
import type { Worker } from "./resources/actors.js";
import type { Fetched } from "./resources/backlog.js";
import type { Incoming } from "./services/requests/methods.js";
import type { Lookup, Usage } from "./services/requests/router.js";
import { Decisions, type Outgoing } from "./system/decisions.js";
import { Leases } from "./system/leases.js";
import type { SupervisorOptions } from "./system/system.js";
import { Timers } from "./system/timers.js";
import { wire } from "./wiring.js";

/** Two clocks that are read one after the other may seem to part by this much. */
const CLOCK_JITTER_MS = 100;

/** While there are schedules, a wall clock that has been set is noticed within this time. */
const CLOCK_CHECK_MS = 1_000;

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
export class Supervisor {
  readonly decisions: Decisions;
  readonly timers = new Timers();
  readonly leases: Leases;
  private readonly chores = new Timers();
  private readonly services: ReturnType<typeof wire>;
  private hasMoreToDo = true;
  /** How far the wall clock is ahead of the one that never jumps. It changes only when that is set. */
  private clockGapMs: number;

  /** Takes over `records`, with `wanted` settings that have been checked against them. */
  constructor(
    readonly records: Records,
    private readonly options: SupervisorOptions,
    wanted: Partial<Settings> = {},
  ) {
    this.decisions = new Decisions(records);
    this.leases = new Leases({ records, options });
    const wallTime = options.clock.now();
    this.clockGapMs = wallTime - options.clock.elapsed();
    this.decisions.now = wallTime - records.clockSetMs;
    const behindMs = records.timeReached - this.decisions.now;
    if (behindMs > CLOCK_JITTER_MS) this.noteClockSet(wallTime, -behindMs);
    this.applySettings(wanted);
    const { decisions, timers, chores, leases } = this;
    this.services = wire({ records, options, decisions, timers, chores, leases });
    this.services.restore();
    leases.check(true);
  }

  /** How long until `takeBatch` has something to do even if no message comes. */
  get idleForMs(): number {
    const { events, messages } = this.decisions;
    if (this.hasMoreToDo || events.length + messages.length > 0) return 0;
    const { clock } = this.options;
    const dueAt = Math.min(
      this.timers.next ?? Infinity,
      this.chores.next ?? Infinity,
      this.services.archiving.dueAt,
    );
    const dueInMs = this.decisions.byWallClock(dueAt) - this.clockGapMs - clock.elapsed();
    const lookInMs = this.records.schedules.size > 0 ? CLOCK_CHECK_MS : Infinity;
    return Math.max(0, Math.min(dueInMs, lookInMs, this.leases.nextCheckAt - clock.elapsed()));
  }

  get workers(): Worker[] {
    return this.services.workers.present;
  }

  get usage(): ReadonlyMap<string, Usage> {
    return this.services.router.usage;
  }

  receive(message: Incoming, fetched?: Fetched): void {
    this.readClock();
    this.hasMoreToDo = true;
    this.services.router.receive(message, fetched);
  }

  /** Journals something that happened to the supervisor itself. */
  note(change: Change): void {
    this.readClock();
    this.decisions.emit(change);
  }

  archived(jobs: JobRecord[]): void {
    this.readClock();
    this.services.archiving.written(jobs);
  }

  /** One pass: does what is due, starts what can start, and hands over all that was decided since the last. */
  takeBatch(): Batch {
    const { decisions } = this;
    const { filters, dispatcher, workers, watchers, polls, router, archiving } = this.services;
    this.readClock();
    this.timers.runDue(decisions.now);
    this.chores.runDue(decisions.now);
    this.leases.check();
    const isSweeping = filters.sweepSome();
    this.hasMoreToDo = dispatcher.dispatch() || isSweeping;
    workers.endPass();
    watchers.endPass();
    polls.endPass();
    const batch = {
      events: decisions.events,
      messages: decisions.messages,
      lookups: router.lookups,
      toArchive: archiving.takeBatch(),
    };
    decisions.events = [];
    decisions.messages = [];
    router.lookups = [];
    return batch;
  }

  private readClock(): void {
    const { decisions, records, options } = this;
    const wallTime = options.clock.now();
    const setByMs = Math.round(wallTime - options.clock.elapsed() - this.clockGapMs);
    if (Math.abs(setByMs) < CLOCK_JITTER_MS) {
      decisions.now = wallTime - records.clockSetMs;
      return;
    }
    this.clockGapMs += setByMs;
    this.noteClockSet(wallTime, setByMs);
    this.services.schedules.clockSet();
    this.services.archiving.clockSet(setByMs);
  }

  private noteClockSet(wallTime: number, byMs: number): void {
    const clockSetMs = this.records.clockSetMs + byMs;
    this.decisions.now = wallTime - clockSetMs;
    this.decisions.emit({ type: "settings.changed", settings: { clockSetMs } });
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
