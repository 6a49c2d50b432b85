/** Makes actors of the jobs that an earlier supervisor left, each in the state that its record is in. */

import { hasEnded } from "../../machines/charts/statuses.js";
import type { WaitCause } from "../../machines/scheduling/waits.js";
import {
  dependencyOf,
  isRetrying,
  type JobRecord,
  keepsLocks,
  refusersOf,
  waitingSince,
} from "../../machines/state/job-record.js";
import { noteTurn, type Records } from "../../machines/state/records.js";
import type { JobBehaviour } from "../lifecycles/job.js";
import { Job } from "../resources/actors.js";
import type { Backlog } from "../resources/backlog.js";
import type { Limits } from "../resources/limits.js";
import type { Lines } from "../resources/lines.js";
import type { Locks } from "../resources/locks.js";
import type { System } from "../system/system.js";

interface Uses extends System<"records" | "decisions" | "mailbox"> {
  behaviour: JobBehaviour;
  backlog: Backlog;
  limits: Limits;
  lines: Lines;
  locks: Locks;
}

/** All that is held comes first, and then all who wait, in the order of the rotation. */
export function restoreJobs(uses: Uses): void {
  const { records, mailbox, behaviour, backlog, lines } = uses;
  const underway: Job[] = [];
  const others: Job[] = [];
  const tagsFreed = new Map(records.archivedTurns);
  for (const record of records.jobs.values()) {
    if (hasEnded(record.status)) {
      noteTurn(tagsFreed, record);
      continue;
    }
    const job = new Job(record, behaviour.initial);
    backlog.jobs.add(job.id, job);
    backlog.replaceWith(job);
    const hasTurn =
      record.status !== "queued" || record.startedAt !== undefined || refusersOf(record);
    (hasTurn ? underway : others).push(job);
  }
  underway.sort((a, b) => a.record.changed - b.record.changed);
  for (const job of underway) restoreHoldings(job, uses);
  for (const job of underway) {
    if (isRetrying(job.record)) others.push(job);
    else if (!job.record.attempt) restoreWait(job, uses);
  }
  // A tag's place in the rotation dates from the end of its last turn.
  for (const job of others)
    job.order = Math.max(job.record.changed, tagsFreed.get(job.tag ?? null) ?? 0);
  for (const job of others.sort((a, b) => a.order - b.order)) {
    if (job.turn) {
      lines.goToBack(job);
      restoreWait(job, uses);
    } else {
      mailbox.send(job, "admit");
    }
  }
  for (const job of backlog.jobs.values()) if (!job.record.attempt) creditPastWaits(job, uses);
}

function restoreHoldings(job: Job, { mailbox, limits, lines, locks }: Uses): void {
  const { attempt, status } = job.record;
  lines.beginTurn(job);
  locks.restoreJob(job);
  if (attempt || keepsLocks(job.record)) limits.retakePlaces(job);
  if (!attempt) return;
  const stopping = status === "canceling" ? "stopping.canceling" : "stopping.timedOut";
  const going = status === "waiting" ? "preparing.locking" : "running.working";
  mailbox.wake(job, `underway.attempt.${attempt.stop ? stopping : going}`);
  if (attempt.stop) mailbox.send(job, "goOn");
}

function restoreWait(job: Job, { mailbox, lines, locks }: Uses): void {
  const gates = lines.gatesOf(job);
  const isHeldBack = gates.some((gate) => (gate.closedFor() ?? "slot") !== "slot");
  const waitsForLocks = job.record.status === "waiting" && !isHeldBack && locks.lacksLocks(job);
  mailbox.wake(job, waitsForLocks ? "underway.locking.asking" : "underway.between", { gates });
}

/**
 * Waits are journalled only when they end, so a new supervisor works out those that were under way.
 * Dependencies and delays follow from the records. The rest goes to what holds the job now.
 */
function creditPastWaits(job: Job, { records, decisions }: Uses): void {
  let from = waitingSince(job.record) - records.clockSetMs;
  const creditUntil = (cause: WaitCause, time: number): void => {
    const until = Math.max(from, Math.min(time, decisions.now));
    job.credit(cause, until - from);
    from = until;
  };
  creditUntil("dependency", dependenciesEndAt(job.record, records) - records.clockSetMs);
  creditUntil("delay", job.record.notBefore ?? 0);
  if (from < decisions.now) creditUntil(presentCause(job), decisions.now);
}

/** An archived dependency counts as having held up nothing. */
function dependenciesEndAt({ spec }: JobRecord, records: Records): number {
  let last = 0;
  for (const dependency of spec.dependsOn ?? []) {
    const other = records.jobs.get(dependencyOf(dependency).job);
    if (other) last = Math.max(last, other.endedAt ?? Infinity);
  }
  return last;
}

function presentCause({ state, lane }: Job): WaitCause {
  if (state.meta.cause === "lock") return "lock";
  // Of the jobs in line, only those behind another of their tag stand in no lane.
  if (!lane) return "tag";
  const causes = lane.gates.map((gate) => gate.closedFor());
  return causes.includes("worker") ? "worker" : causes.includes("filter") ? "filter" : "slot";
}
