import { InterlockError } from "../../machines/errors.js";
import { compileRule } from "../../machines/filtering/rules.js";
import { findUnfit } from "../../machines/json.js";
import { MAX_FILTERS, MAX_JOB_BYTES } from "../../machines/limits.js";
import { refuse, under } from "../../machines/problems.js";
import type { FilterRule, FilterSpec } from "../../machines/schemas/filter.js";
import { trailOf } from "../../machines/state/job-record.js";
import type { Job } from "../resources/actors.js";
import type { Backlog } from "../resources/backlog.js";
import type { Limits } from "../resources/limits.js";
import type { Lines } from "../resources/lines.js";
import type { System } from "../system/system.js";

/** How many jobs one pass holds against changed rules, so that it never holds up the loop for long. */
export const SWEPT_PER_PASS = 2_000;

interface Uses extends System<"records" | "decisions" | "mailbox"> {
  backlog: Backlog;
  limits: Limits;
  lines: Lines;
}

/** Changes the filter rules, and brings the jobs that there are under them. */
export class Filters {
  /** Jobs that had their turn under earlier rules, and are yet to hear of today's. */
  private unbound: Iterator<Job> | undefined;
  /** Jobs that are yet to be held against the REJECT rules. */
  private unjudged: Iterator<Job> | undefined;

  constructor(private readonly uses: Uses) {}

  /** Nothing may start meanwhile: some places under the limits are not counted yet. */
  get isRebinding(): boolean {
    return this.unbound !== undefined;
  }

  /** After a takeover, this finishes a sweep that was interrupted. */
  beginJudging(): void {
    const { limits, backlog } = this.uses;
    this.unjudged = limits.rejects ? backlog.jobs.values() : undefined;
  }

  /** Adds a rule, or replaces the one with its id. Either way it gets a new watermark. */
  set(spec: FilterSpec, mayReplace: boolean): FilterRule {
    const { records, decisions } = this.uses;
    const unfit = findUnfit(spec, MAX_JOB_BYTES);
    if (unfit) throw refuse("invalid-request", [under(["rule"], unfit)]);
    const rule: FilterRule = {
      id: spec.id ?? `f${decisions.nextSeq}`,
      priority: spec.priority ?? 0,
      watermark: records.lastJobId,
      predicates: spec.predicates ?? [],
      action: spec.action,
      reason: trailOf(spec.reason, decisions.wallTime),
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
    const rule = this.uses.records.filters.get(id);
    if (!rule) throw new InterlockError("unknown-filter", `there is no filter "${id}"`);
    this.uses.decisions.emit({ type: "filter.removed", id });
    this.rulesChanged();
    return rule;
  }

  /** Brings some jobs under changed rules. True means that there are more. */
  sweepSome(): boolean {
    const { mailbox, limits } = this.uses;
    const judge = (job: Job): void => {
      const doom = job.record.startedAt === undefined && limits.rejection(job.record);
      if (doom) mailbox.send(job, doom.message, { error: doom.error });
    };
    this.unbound = visitSome(this.unbound, (job) => mailbox.send(job, "rulesChanged"));
    this.unjudged = visitSome(this.unjudged, judge);
    for (const job of limits.unstarted.splice(0)) judge(job);
    return this.isRebinding || this.unjudged !== undefined;
  }

  private rulesChanged(): void {
    this.uses.limits.rulesChanged();
    this.unbound = this.uses.lines.underway.values();
    this.beginJudging();
  }
}

/** Visits one pass's share, and gives back what is left, if anything. */
function visitSome(
  jobs: Iterator<Job> | undefined,
  visit: (job: Job) => void,
): Iterator<Job> | undefined {
  for (let left = SWEPT_PER_PASS; jobs && left > 0; left--) {
    const next = jobs.next();
    if (next.done) return undefined;
    visit(next.value);
  }
  return jobs;
}
