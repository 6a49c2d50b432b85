import type { WaitCause } from "../../machines/scheduling/waits.js";
import {
  dependencyOf,
  type JobRecord,
  operationOf,
  waitingSince,
} from "../../machines/state/job-record.js";
import { keepsLocks } from "../locks/locks.js";
import type { Parts } from "../parts.js";
import type { Ticket } from "./ticket.js";

/**
 * Waits are journalled only when they end, so a new supervisor works out those that were under way.
 * Dependencies and delays follow from the records. The rest goes to what holds the job now.
 */
export function creditPastWaits(parts: Parts): void {
  const { decisions, jobs } = parts;
  for (const ticket of jobs.tickets.values()) {
    const { job } = ticket;
    if (job.attempt) continue;
    let from = waitingSince(job);
    const creditUntil = (cause: WaitCause, time: number): void => {
      const until = Math.max(from, Math.min(time, decisions.now));
      ticket.credit(cause, until - from);
      from = until;
    };
    creditUntil("dependency", dependenciesEndAt(job, parts));
    creditUntil("delay", job.notBefore ?? 0);
    if (from < decisions.now) creditUntil(presentCause(ticket, parts), decisions.now);
  }
}

/** An archived dependency counts as having held up nothing. */
function dependenciesEndAt({ spec }: JobRecord, { records }: Parts): number {
  let last = 0;
  for (const dependency of spec.dependsOn ?? []) {
    const other = records.jobs.get(dependencyOf(dependency).job);
    if (other) last = Math.max(last, other.endedAt ?? Infinity);
  }
  return last;
}

function presentCause(ticket: Ticket, parts: Parts): WaitCause {
  const { job, lane } = ticket;
  if (ticket.stage === "locking") return "lock";
  // Of the jobs in line, only those behind another of their tag stand in no lane.
  if (!lane) return "tag";
  if (!parts.pool.offers(operationOf(job))) return "worker";
  const isFiltered =
    !keepsLocks(job) && parts.filters.gatesFor(job).some((gate) => gate.closedFor());
  return isFiltered ? "filter" : "slot";
}
