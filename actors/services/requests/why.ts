import { hasEnded } from "../../../machines/charts/statuses.js";
import type { Owner } from "../../../machines/locking/lock.js";
import { sumWaits } from "../../../machines/scheduling/waits.js";
import type { Why, WhyLink } from "../../../machines/schemas/answers.js";
import {
  currentStep,
  type JobRecord,
  keepsLocks,
  operationOf,
  refusersOf,
} from "../../../machines/state/job-record.js";
import { type Holder, Job, turnOf, type Who } from "../../resources/actors.js";
import type { Backlog } from "../../resources/backlog.js";
import type { Dependencies } from "../../resources/dependencies.js";
import type { FilterGate, Limits } from "../../resources/limits.js";
import type { LockViews } from "../../resources/lock-views.js";
import { ownerName } from "../../resources/locks.js";
import type { Slots } from "../../resources/slots.js";
import type { System } from "../../system/system.js";
import { describeWhy } from "./why-text.js";

/** A chain of dependencies can be as long as the backlog. Past this, it is left unfinished. */
const MAX_LINKS = 100;

/** How many of the jobs that fill a rate limit are named. */
const OCCUPANTS_NAMED = 10;

/** A link of the chain, and whom it leads to. */
type Hop = { link: WhyLink; next?: Who | undefined };

interface Uses extends System<"records" | "decisions"> {
  backlog: Backlog;
  dependencies: Dependencies;
  limits: Limits;
  slots: Slots;
  views: LockViews;
}

/** Follows what a job waits for, to the root cause. Each state of its chart names the kind of wait. */
export class Explanations {
  constructor(private readonly uses: Uses) {}

  of(record: JobRecord): Why {
    const { now, wallTime } = this.uses.decisions;
    const { id, status } = record;
    const job = this.uses.backlog.jobs.get(id);
    const waited = { ...sumWaits(record.waited, job?.waitsSoFar(now)) };
    const chain: WhyLink[] = hasEnded(status) ? [{ job: id, cause: "ended", status }] : [];
    const seen = new Set<Who>();
    for (let who: Who | undefined = job; who && !seen.has(who) && chain.length < MAX_LINKS; ) {
      seen.add(who);
      const hop: Hop = who instanceof Job ? this.jobLink(who) : this.holderLink(who);
      chain.push(hop.link);
      who = hop.next;
    }
    const why = { job: id, status, chain, waited };
    return { ...why, text: describeWhy(why, wallTime) };
  }

  /** What holds someone up now, and those of whom any one could end that. None, if it ends by itself. */
  obstacleOf(who: Who): { link: WhyLink; blockers: Who[] } {
    const { link, next } = who instanceof Job ? this.jobLink(who) : this.holderLink(who);
    const holder = who instanceof Job ? who.turn?.holder : who;
    if (link.cause === "lock") {
      const givesUp = holder?.pending?.ask.timeoutMs !== undefined;
      const owner = who instanceof Job ? turnOf(who).owner : who.owner;
      return { link, blockers: givesUp ? [] : this.uses.views.lastingBlockersOf(owner) };
    }
    if (link.cause === "filter" && who instanceof Job) {
      const gate = this.closedGate(who);
      const isLimit = gate?.action[0] === "RATE_LIMIT";
      return { link, blockers: gate && isLimit ? [...this.uses.limits.occupantsOf(gate)] : [] };
    }
    return { link, blockers: next && !holder?.awaits ? [next] : [] };
  }

  /** A step that awaits every job awaits itself. */
  private firstAwaited({ id, turn }: Job): number {
    const awaited = [...(turn?.holder?.awaits?.values() ?? [])].flatMap(({ jobs }) => [...jobs]);
    const ids = awaited.filter((each) => each !== "all");
    return ids.find((each) => this.uses.backlog.jobs.has(each)) ?? ids[0] ?? id;
  }

  private closedGate({ record }: Job): FilterGate | undefined {
    if (keepsLocks(record)) return undefined;
    return this.uses.limits.gatesFor(record).find((each) => each.closedFor());
  }

  private jobLink(job: Job): Hop {
    const { id, record } = job;
    switch (job.state.meta.cause) {
      case "dependency": {
        const on = this.uses.dependencies.firstUnmet(job) ?? this.firstAwaited(job);
        return { link: { job: id, cause: "dependency", on }, next: this.uses.backlog.jobs.get(on) };
      }
      case "delay": {
        const afterFailure = currentStep(record)?.error !== undefined;
        const until = this.uses.decisions.byWallClock(record.notBefore ?? 0);
        return { link: { job: id, cause: "delay", until, afterFailure } };
      }
      case "turn":
        return tagLink(job) ?? this.filterLink(job) ?? this.slotLink(job);
      case "lock":
        // Sharers whom a lock has let go stay in its line until there are slots for them.
        return this.lockLink(job, turnOf(job).owner) ?? this.slotLink(job);
      case "slot":
        return this.slotLink(job);
      case undefined: {
        const { worker = "", stop } = record.attempt ?? {};
        const link = { job: id, cause: "running", worker, stopping: stop?.error.message } as const;
        return this.lockLink(job, turnOf(job).owner) ?? { link };
      }
    }
  }

  private filterLink(job: Job): Hop | undefined {
    const { limits } = this.uses;
    const gate = this.closedGate(job);
    if (!gate) return undefined;
    const occupants: Job[] = [];
    for (const occupant of limits.occupantsOf(gate)) {
      if (occupants.push(occupant) === OCCUPANTS_NAMED) break;
    }
    const held = { action: gate.action, occupants: occupants.map((other) => other.id) };
    return { link: { job: job.id, cause: "filter", ...gate.origin, ...held }, next: occupants[0] };
  }

  private slotLink({ id, record }: Job): Hop {
    const { slots, records } = this.uses;
    const op = operationOf(record);
    if (!slots.offers(op) && !record.attempt) return { link: { job: id, cause: "worker", op } };
    const maxRunning = slots.isAtLimit ? (records.settings.maxRunning ?? undefined) : undefined;
    const refusedBy = record.attempt ? undefined : refusersOf(record);
    return { link: { job: id, cause: "slot", op, maxRunning, refusedBy } };
  }

  private holderLink(holder: Holder): Hop {
    const { host = "", pid = 0 } = holder.session?.process ?? {};
    const link = { holder: holder.id, cause: "holding", label: holder.label, host, pid } as const;
    return this.lockLink(holder, holder.owner) ?? { link };
  }

  private lockLink(who: Who, owner: Owner<Who>): Hop | undefined {
    const wait = this.uses.views.waitOf(owner);
    if (!wait) return undefined;
    const { blocker, ...details } = wait;
    return { link: { ...ownerName(who), cause: "lock", ...details }, next: blocker };
  }
}

function tagLink(job: Job): Hop | undefined {
  const { id, tag, line } = job;
  const first = line?.active ?? line?.head;
  if (tag === undefined || !first || first === job) return undefined;
  return { link: { job: id, cause: "tag", tag, behind: first.id }, next: first };
}
