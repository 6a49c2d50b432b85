import { InterlockError } from "../../machines/errors.js";
import { bucketsOf, compileRule, RuleBook } from "../../machines/filtering/rules.js";
import { findUnfit } from "../../machines/json.js";
import { MAX_FILTERS, MAX_JOB_BYTES, MAX_REASON_CHARS } from "../../machines/limits.js";
import { refuse, under } from "../../machines/problems.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import type { FilterAction, FilterRule, FilterSpec } from "../../machines/schemas/filter.js";
import { type JobRecord, type Submitted, trailOf } from "../../machines/state/job-record.js";
import { keepsLocks } from "../locks/locks.js";
import type { Parts } from "../parts.js";
import type { Doom } from "./dependencies.js";
import { Throttle } from "./throttle.js";
import { type Ticket, turnOf } from "./ticket.js";

/** How many jobs one pass holds against changed rules, so that it never holds up the loop for long. */
export const SWEPT_PER_PASS = 2_000;

/** A rule that holds jobs back, or a rate limit that a reason names. */
export class FilterGate implements Gate {
  constructor(
    readonly name: string,
    readonly action: FilterAction,
    readonly origin: { rule: string } | { reason: string },
    private readonly filters: Filters,
  ) {}

  closedFor(): "filter" | undefined {
    return this.filters.hasRoom(this) ? undefined : "filter";
  }
}

/** The filter rules at work: which gates a job must pass, and who has the places behind them. */
export class Filters {
  book: RuleBook;
  private rejects = false;
  private gates = new Map<FilterRule, FilterGate>();
  /** By gate. Under a throttle, these are the jobs that have passed and not started yet. */
  private readonly occupants = new Map<string, Set<Ticket>>();
  private readonly throttles = new Map<string, Throttle>();
  /** Jobs that had their turn under earlier rules, and are yet to be brought under today's. */
  private unbound: Iterator<Ticket> | undefined;
  /** Jobs that are yet to be held against the REJECT rules. */
  private unjudged: Iterator<Ticket> | undefined;
  /** Jobs that a sweep may have passed over as started, and that have turned out not to be. */
  private readonly unstarted = new Set<Ticket>();

  constructor(private readonly parts: Parts) {
    this.book = this.compile();
  }

  /** Nothing may start meanwhile: some places under the limits are not counted yet. */
  get isRebinding(): boolean {
    return this.unbound !== undefined;
  }

  /** Finishes an interrupted sweep. */
  restore(): void {
    this.beginJudging();
  }

  /** Adds a rule, or replaces the one with its id. Either way it gets a new watermark. */
  set(spec: FilterSpec, mayReplace: boolean): FilterRule {
    const { records, decisions } = this.parts;
    const unfit = findUnfit(spec, MAX_JOB_BYTES);
    if (unfit) throw refuse("invalid-request", [under(["rule"], unfit)]);
    const rule: FilterRule = {
      id: spec.id ?? `f${decisions.nextSeq}`,
      priority: spec.priority ?? 0,
      watermark: records.lastJobId,
      predicates: spec.predicates ?? [],
      action: spec.action,
      reason: trailOf(spec.reason, decisions.now),
    };
    compileRule(rule);
    if (records.filters.has(rule.id)) {
      if (!mayReplace)
        throw new InterlockError(
          "invalid-request",
          `there is a filter "${rule.id}" already; replace it instead`,
        );
    } else if (records.filters.size >= MAX_FILTERS) {
      throw new InterlockError(
        "limit-exceeded",
        `there are ${MAX_FILTERS} filters, which is the limit`,
      );
    }
    decisions.emit({ type: "filter.set", rule });
    this.rulesChanged();
    return rule;
  }

  remove(id: string): FilterRule {
    const rule = this.parts.records.filters.get(id);
    if (!rule) throw new InterlockError("unknown-filter", `there is no filter "${id}"`);
    this.parts.decisions.emit({ type: "filter.removed", id });
    this.rulesChanged();
    return rule;
  }

  rejection(job: Submitted): Doom | undefined {
    const rule = this.rejects ? this.book.ruleFor(job) : undefined;
    if (rule?.action !== "REJECT") return undefined;
    const why = rule.reason.map(({ text }) => ` (${text})`).join("");
    const message = `rejected by filter "${rule.id}"${why}`.slice(0, MAX_REASON_CHARS);
    return { signal: "cancel", error: { kind: "rejected", message } };
  }

  gatesFor(job: JobRecord): FilterGate[] {
    const gates = bucketsOf(job).map(
      ({ label, limit }) =>
        new FilterGate(`reason:${label}`, ["RATE_LIMIT", limit], { reason: label }, this),
    );
    const rule = this.book.ruleFor(job);
    const gate = rule && this.gates.get(rule);
    if (!gate) return gates;
    const exempt =
      gate.action === "REJECT"
        ? job.startedAt !== undefined
        : job.step > 0 && this.throttles.has(gate.name);
    return exempt ? gates : [gate, ...gates];
  }

  hasRoom({ name, action }: FilterGate): boolean {
    if (typeof action === "string") return false;
    const recentStarts = this.throttles.get(name)?.recent() ?? 0;
    return (this.occupants.get(name)?.size ?? 0) + recentStarts < action[1];
  }

  occupantsOf(gate: FilterGate): Iterable<Ticket> {
    return this.occupants.get(gate.name) ?? [];
  }

  takePlaces(ticket: Ticket, gates: readonly Gate[]): void {
    if (!(gates[0] instanceof FilterGate)) return;
    const places = gates.filter((gate) => gate instanceof FilterGate);
    turnOf(ticket).places = places;
    for (const { name } of places)
      this.occupants.set(name, (this.occupants.get(name) ?? new Set()).add(ticket));
  }

  /** Counts a job that is running, or holds locks, under the limits that now apply to it. */
  retakePlaces(ticket: Ticket): void {
    this.leavePlaces(ticket);
    this.takePlaces(
      ticket,
      this.gatesFor(ticket.job).filter(({ action }) => action[0] === "RATE_LIMIT"),
    );
  }

  leavePlaces(ticket: Ticket): void {
    const turn = turnOf(ticket);
    if (turn.places.length === 0) return;
    for (const gate of turn.places) this.vacate(ticket, gate);
    turn.places = [];
  }

  /** Turns a job's place under a throttle into a start. */
  started(ticket: Ticket): void {
    const gate = turnOf(ticket).places[0];
    const throttle = gate && this.throttles.get(gate.name);
    const { attempt } = ticket.job;
    if (throttle && attempt && this.vacate(ticket, gate)) throttle.count(attempt.token);
  }

  /** Takes back the start of an attempt that only found out which locks it needs. */
  notStarted(ticket: Ticket): void {
    const { job } = ticket;
    const rule = this.throttles.size > 0 && job.step === 0 && this.book.ruleFor(job);
    if (rule && job.attempt) this.throttles.get(gateName(rule))?.refund(job.attempt.token);
    if (this.rejects) this.unstarted.add(ticket);
  }

  /** Brings some jobs under changed rules. True means that there are more. */
  sweepSome(): boolean {
    this.unbound = visitSome(this.unbound, (ticket) => this.rebind(ticket));
    this.unjudged = visitSome(this.unjudged, (ticket) => this.judge(ticket));
    for (const ticket of this.unstarted) this.judge(ticket);
    this.unstarted.clear();
    return this.isRebinding || this.unjudged !== undefined;
  }

  /** A job that no rule holds back keeps its place in line for its locks. */
  private rebind(ticket: Ticket): void {
    const { job, stage } = ticket;
    if (job.attempt || keepsLocks(job)) {
      this.retakePlaces(ticket);
    } else if (stage === "locking" || stage === "ready") {
      if (this.gatesFor(job).some(({ origin }) => "rule" in origin))
        this.parts.scheduler.resume(ticket);
      else this.retakePlaces(ticket);
    }
  }

  private judge(ticket: Ticket): void {
    const doomed = ticket.job.startedAt === undefined && this.rejection(ticket.job);
    if (doomed) this.parts.jobs.endWith(ticket, doomed.signal, doomed.error);
  }

  private vacate(ticket: Ticket, { name }: FilterGate): boolean {
    const occupants = this.occupants.get(name);
    if (!occupants?.delete(ticket)) return false;
    if (occupants.size === 0) this.occupants.delete(name);
    this.parts.scheduler.reopen(name);
    return true;
  }

  private rulesChanged(): void {
    const { scheduler } = this.parts;
    this.book = this.compile();
    scheduler.reroute();
    this.unbound = scheduler.underway.values();
    this.beginJudging();
  }

  private beginJudging(): void {
    this.unjudged = this.rejects ? this.parts.jobs.tickets.values() : undefined;
  }

  private compile(): RuleBook {
    const book = new RuleBook(this.parts.records.filters.values());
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
      const throttle = earlier.get(name) ?? new Throttle(rule.id, name, this.parts);
      throttle.periodMs = action[2];
      this.throttles.set(name, throttle);
    }
    return book;
  }
}

/** Visits one pass's share, and gives back what is left, if anything. */
function visitSome(
  tickets: Iterator<Ticket> | undefined,
  visit: (ticket: Ticket) => void,
): Iterator<Ticket> | undefined {
  for (let left = SWEPT_PER_PASS; tickets && left > 0; left--) {
    const next = tickets.next();
    if (next.done) return undefined;
    visit(next.value);
  }
  return tickets;
}

function gateName(rule: FilterRule): string {
  return `rule:${rule.id}`;
}
