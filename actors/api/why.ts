import { hasEnded } from "../../machines/charts/job.js";
import type { Owner } from "../../machines/locking/lock.js";
import { sumWaits } from "../../machines/scheduling/waits.js";
import type { Why, WhyLink } from "../../machines/schemas/answers.js";
import { currentStep, type JobRecord, operationOf } from "../../machines/state/job-record.js";
import { Ticket } from "../jobs/ticket.js";
import { keepsLocks, ownerName, type Who } from "../locks/locks.js";
import { lockWaitOf } from "../locks/views.js";
import type { Parts } from "../parts.js";
import { describeWhy } from "./why-text.js";

/** A chain of dependencies can be as long as the backlog. Past this, it is left unfinished. */
const MAX_LINKS = 100;

/** How many of the jobs that fill a rate limit are named. */
const OCCUPANTS_NAMED = 10;

/** A link of the chain, and whom it leads to. */
type Hop = { link: WhyLink; next?: Who | undefined };

/** Follows what a job waits for, to the root cause. */
export function explain(job: JobRecord, parts: Parts): Why {
  const { now } = parts.decisions;
  const { id, status } = job;
  const ticket = parts.jobs.tickets.get(id);
  const waited = { ...sumWaits(job.waited, ticket?.waitsSoFar(now)) };
  const chain: WhyLink[] = hasEnded(status) ? [{ job: id, cause: "ended", status }] : [];
  const seen = new Set<Who>();
  for (let who: Who | undefined = ticket; who && !seen.has(who) && chain.length < MAX_LINKS; ) {
    seen.add(who);
    const hop: Hop = who instanceof Ticket ? jobLink(who, parts) : holderLink(who, parts);
    chain.push(hop.link);
    who = hop.next;
  }
  const why = { job: id, status, chain, waited };
  return { ...why, text: describeWhy(why, now) };
}

function jobLink(ticket: Ticket, parts: Parts): Hop {
  const { jobs, dependencies, scheduler } = parts;
  const { id, job, tag, stage, turn } = ticket;
  if (stage === "outside" || stage === "backoff") {
    const on = dependencies.firstUnmet(ticket);
    if (on !== undefined)
      return { link: { job: id, cause: "dependency", on }, next: jobs.tickets.get(on) };
    return {
      link: {
        job: id,
        cause: "delay",
        until: job.notBefore ?? 0,
        afterFailure: currentStep(job)?.error !== undefined,
      },
    };
  }
  const line = tag === undefined ? undefined : scheduler.turns.lines.get(tag);
  const first = line?.active ?? line?.head;
  if (tag !== undefined && first && first !== ticket)
    return { link: { job: id, cause: "tag", tag, behind: first.id }, next: first };
  const locked = turn && lockLink(ticket, turn.owner, parts);
  if (locked) return locked;
  if (turn?.seat?.hasSlot) {
    const stopping = job.attempt?.stop?.error.message;
    return { link: { job: id, cause: "running", worker: turn.seat.member.id, stopping } };
  }
  const isFiltered = (stage === "line" || stage === "resuming") && !keepsLocks(job);
  return (isFiltered && filterLink(ticket, parts)) || slotLink(ticket, parts);
}

function filterLink({ id, job }: Ticket, { filters }: Parts): Hop | undefined {
  const gate = filters.gatesFor(job).find((candidate) => candidate.closedFor());
  if (!gate) return undefined;
  const occupants: Ticket[] = [];
  for (const occupant of filters.occupantsOf(gate)) {
    if (occupants.push(occupant) === OCCUPANTS_NAMED) break;
  }
  const link = {
    job: id,
    cause: "filter",
    ...gate.origin,
    action: gate.action,
    occupants: occupants.map((other) => other.id),
  } as const;
  return { link, next: occupants[0] };
}

function slotLink({ id, job, turn }: Ticket, { pool, records }: Parts): Hop {
  const op = operationOf(job);
  if (!pool.offers(op) && !turn?.seat) return { link: { job: id, cause: "worker", op } };
  return {
    link: {
      job: id,
      cause: "slot",
      op,
      maxRunning: pool.isAtLimit ? (records.settings.maxRunning ?? undefined) : undefined,
    },
  };
}

function holderLink(holder: Exclude<Who, Ticket>, parts: Parts): Hop {
  const { host = "", pid = 0 } = holder.session?.process ?? {};
  return (
    lockLink(holder, holder.owner, parts) ?? {
      link: { holder: holder.id, cause: "holding", label: holder.label, host, pid },
    }
  );
}

function lockLink(who: Who, owner: Owner<Who>, parts: Parts): Hop | undefined {
  const wait = lockWaitOf(owner, parts);
  if (!wait) return undefined;
  const { blocker, ...details } = wait;
  return { link: { ...ownerName(who), cause: "lock", ...details }, next: blocker };
}
