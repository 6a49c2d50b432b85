import { bucketsOf, RuleBook } from "../../machines/filtering/rules.js";
import { MAX_REASON_CHARS } from "../../machines/limits.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import type { Turns } from "../../machines/scheduling/turns.js";
import type { FilterAction, FilterRule } from "../../machines/schemas/filter.js";
import type { JobRecord, Submitted } from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import { type Job, turnOf } from "./actors.js";
import type { Doom } from "./dependencies.js";
import { Throttle } from "./throttle.js";

/** A rule that holds jobs back, or a rate limit that a reason names. */
export class FilterGate implements Gate {
  constructor(
    readonly name: string,
    readonly action: FilterAction,
    readonly origin: { rule: string } | { reason: string },
    private readonly limits: Limits,
  ) {}

  closedFor(): "filter" | undefined {
    return this.limits.hasRoom(this) ? undefined : "filter";
  }
}

/** The filter rules at work: which gates a job must pass, and who has the places behind them. */
export class Limits {
  book: RuleBook;
  rejects = false;
  private gates = new Map<FilterRule, FilterGate>();
  /** By gate. Under a throttle, these are the jobs that have passed and not started yet. */
  private readonly occupants = new Map<string, Set<Job>>();
  private readonly throttles = new Map<string, Throttle>();
  /** Jobs that a sweep may have passed over as started, and that have turned out not to be. */
  readonly unstarted: Job[] = [];

  constructor(
    private readonly uses: System<"records" | "decisions" | "timers"> & { turns: Turns<Job> },
  ) {
    this.book = this.compile();
  }

  /** Has every job in line look at the rules anew. */
  rulesChanged(): void {
    this.book = this.compile();
    this.uses.turns.reroute();
  }

  rejection(job: Submitted): Doom | undefined {
    const rule = this.rejects ? this.book.ruleFor(job) : undefined;
    if (rule?.action !== "REJECT") return undefined;
    const why = rule.reason.map(({ text }) => ` (${text})`).join("");
    const message = `rejected by filter "${rule.id}"${why}`.slice(0, MAX_REASON_CHARS);
    return { message: "cancel", error: { kind: "rejected", message } };
  }

  gatesFor(record: JobRecord): FilterGate[] {
    const gates = bucketsOf(record).map(
      ({ label, limit }) =>
        new FilterGate(`reason:${label}`, ["RATE_LIMIT", limit], { reason: label }, this),
    );
    const rule = this.book.ruleFor(record);
    const gate = rule && this.gates.get(rule);
    if (!gate) return gates;
    const exempt =
      gate.action === "REJECT"
        ? record.startedAt !== undefined
        : record.step > 0 && this.throttles.has(gate.name);
    return exempt ? gates : [gate, ...gates];
  }

  hasRoom({ name, action }: FilterGate): boolean {
    if (typeof action === "string") return false;
    const recentStarts = this.throttles.get(name)?.recent() ?? 0;
    return (this.occupants.get(name)?.size ?? 0) + recentStarts < action[1];
  }

  occupantsOf(gate: FilterGate): Iterable<Job> {
    return this.occupants.get(gate.name) ?? [];
  }

  takePlaces(job: Job, gates: readonly Gate[]): void {
    if (!(gates[0] instanceof FilterGate)) return;
    const places = gates.filter((gate) => gate instanceof FilterGate);
    turnOf(job).places = places;
    for (const { name } of places)
      this.occupants.set(name, (this.occupants.get(name) ?? new Set()).add(job));
  }

  /** Counts a job that is running, or holds locks, under the limits that now apply to it. */
  retakePlaces(job: Job): void {
    this.leavePlaces(job);
    this.takePlaces(
      job,
      this.gatesFor(job.record).filter(({ action }) => action[0] === "RATE_LIMIT"),
    );
  }

  leavePlaces(job: Job): void {
    const turn = turnOf(job);
    if (!turn.places) return;
    for (const gate of turn.places) this.vacate(job, gate);
    turn.places = undefined;
  }

  /** Turns a job's place under a throttle into a start. */
  started(job: Job): void {
    const gate = turnOf(job).places?.[0];
    const throttle = gate && this.throttles.get(gate.name);
    const { attempt } = job.record;
    if (throttle && attempt && this.vacate(job, gate)) throttle.count(attempt.token);
  }

  /** Takes back the start of an attempt that only found out which locks it needs. */
  notStarted(job: Job): void {
    const { record } = job;
    const rule = this.throttles.size > 0 && record.step === 0 && this.book.ruleFor(record);
    if (rule && record.attempt) this.throttles.get(gateName(rule))?.refund(record.attempt.token);
    if (this.rejects) this.unstarted.push(job);
  }

  private vacate(job: Job, { name }: Gate): boolean {
    const occupants = this.occupants.get(name);
    if (!occupants?.delete(job)) return false;
    if (occupants.size === 0) this.occupants.delete(name);
    this.uses.turns.reopen(name);
    return true;
  }

  private compile(): RuleBook {
    const book = new RuleBook(this.uses.records.filters.values());
    const earlier = new Map(this.throttles);
    this.throttles.clear();
    this.gates = new Map();
    this.rejects = book.rules.some(({ action }) => action === "REJECT");
    for (const rule of book.rules) {
      const { action } = rule;
      if (action === "ACCEPT" || action === "CONTINUE") continue;
      const name = gateName(rule);
      this.gates.set(rule, new FilterGate(name, action, { rule: rule.id }, this));
      if (typeof action === "string" || action[0] !== "THROTTLE") continue;
      const throttle = earlier.get(name) ?? new Throttle(rule.id, name, this.uses);
      throttle.periodMs = action[2];
      this.throttles.set(name, throttle);
    }
    return book;
  }
}

function gateName(rule: FilterRule): string {
  return `rule:${rule.id}`;
}
