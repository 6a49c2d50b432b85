import { hasEnded, type JobSignal, type JobStatus, jobChart } from "../../machines/charts/job.js";
import { assert, InterlockError } from "../../machines/errors.js";
import { FOR_DELAY, FOR_DEPENDENCY } from "../../machines/scheduling/waits.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { Change } from "../../machines/state/events.js";
import { IdTable } from "../../machines/state/id-table.js";
import {
  type Failure,
  isAtLastStep,
  isRetrying,
  type JobRecord,
  priorityOf,
} from "../../machines/state/job-record.js";
import { noteTurn } from "../../machines/state/records.js";
import { clip } from "../../machines/wording.js";
import type { Parts } from "../parts.js";
import { ActorCrash, Troupe } from "../troupe.js";
import { Ticket } from "./ticket.js";

/** Archived jobs that were fetched for the request at hand; nothing for those past retention. */
export type Recalled = ReadonlyMap<number, JobRecord | undefined>;

/** How long a step that is killed, or has timed out, has to stop before it is fenced. */
export const KILL_GRACE_MS = 2_000;

/** Jobs from admission to their end. Every change of status goes through the job's actor. */
export class Jobs {
  readonly tickets = new IdTable<Ticket>();
  readonly actors: Troupe<Ticket, JobStatus, JobSignal>;
  /** The newest job for each tag and `coalesce` value. */
  private readonly replaceable = new Map<string, Ticket>();

  constructor(private readonly parts: Parts) {
    this.actors = new Troupe(jobChart, ({ id }) => `job.${id}`, parts.options.inspect);
  }

  find(id: number, recalled?: Recalled): JobRecord {
    const job = this.parts.records.jobs.get(id) ?? recalled?.get(id);
    if (job) return job;
    const expired = id <= this.parts.records.lastJobId;
    throw new InterlockError(
      "unknown-job",
      expired ? `job ${id} has left the archive` : `there is no job ${id}`,
    );
  }

  /** Takes up the jobs that an earlier supervisor left. Those with a turn come first, to keep their tags. */
  restore(): void {
    const { scheduler, dependencies } = this.parts;
    const underway: Ticket[] = [];
    const others: Ticket[] = [];
    const tagsFreed = new Map(this.parts.records.archivedTurns);
    for (const job of this.parts.records.jobs.values()) {
      if (hasEnded(job.status)) {
        noteTurn(tagsFreed, job);
        continue;
      }
      const hasTurn = job.status !== "queued" || job.startedAt !== undefined;
      (hasTurn ? underway : others).push(this.issueTicket(job));
    }
    underway.sort((a, b) => a.job.changed - b.job.changed);
    for (const ticket of underway) scheduler.restore(ticket);
    for (const ticket of underway) {
      if (isRetrying(ticket.job)) others.push(ticket);
      else if (!ticket.job.attempt) scheduler.restoreWait(ticket);
    }
    // A tag's place in the rotation dates from the end of its last turn.
    for (const ticket of others)
      ticket.order = Math.max(ticket.job.changed, tagsFreed.get(ticket.tag ?? null) ?? 0);
    for (const ticket of others.sort((a, b) => a.order - b.order)) {
      if (ticket.turn) {
        scheduler.restoreWait(ticket);
      } else {
        dependencies.register(ticket);
        this.lineUp(ticket);
      }
    }
  }

  /** Takes up a job that has just been submitted. */
  admit(job: JobRecord, recalled?: Recalled): void {
    const { filters, dependencies } = this.parts;
    const key = coalesceKey(job);
    const replaced = key === undefined ? undefined : this.replaceable.get(key);
    const ticket = this.issueTicket(job);
    const doomed = filters.rejection(job) ?? dependencies.register(ticket, recalled);
    if (doomed) {
      this.endWith(ticket, doomed.signal, doomed.error);
      if (key !== undefined && replaced) this.replaceable.set(key, replaced);
      return;
    }
    this.lineUp(ticket);
    if (replaced && replaced.job.startedAt === undefined) {
      this.endWith(replaced, "cancel", {
        kind: "superseded",
        message: `replaced by job ${job.id}`,
        job: job.id,
      });
    }
  }

  /** Puts a job in line, if its dependencies and its delay allow. */
  lineUp(ticket: Ticket): void {
    const { decisions, dependencies, deadlines, scheduler } = this.parts;
    const { notBefore = 0 } = ticket.job;
    if (dependencies.firstUnmet(ticket) !== undefined) {
      ticket.follow(FOR_DEPENDENCY, decisions.now);
    } else if (notBefore > decisions.now) {
      ticket.follow(FOR_DELAY, decisions.now);
      ticket.deadline = deadlines.at(notBefore, () => scheduler.enter(ticket));
    } else {
      scheduler.enter(ticket);
    }
  }

  /**
   * Signals a job's actor and records the change. False means that the actor crashed for good,
   * and that the job has failed and left the scheduler.
   */
  signal(ticket: Ticket, signal: JobSignal, change: Change): boolean {
    const { job } = ticket;
    try {
      const status = this.actors.send(ticket, job.status, signal);
      this.parts.decisions.emit(change);
      assert(job.status === status, "a job's record follows its chart");
      return true;
    } catch (crash) {
      if (!(crash instanceof ActorCrash)) throw crash;
      const error: Failure = { kind: "internal", message: clip(crash.message) };
      this.parts.attempts.recall(ticket, error);
      this.parts.decisions.emit({ type: "job.error", job: job.id, error });
      this.retire(ticket);
      return false;
    }
  }

  succeed(ticket: Ticket, result: unknown, followUps: number[] | undefined): void {
    const { id, step } = ticket.job;
    const waited = ticket.takeWaits(this.parts.decisions.now);
    const change = { type: "job.success", job: id, step, result, followUps, waited } as const;
    if (this.signal(ticket, "succeed", change)) this.retire(ticket);
  }

  /** Ends a job short of success. */
  endWith(ticket: Ticket, signal: "fail" | "cancel" | "drop" | "stopped", error: Failure): void {
    // Between two attempts a job may still show as running, from where a cancel does not end it.
    if (signal === "cancel") this.parts.scheduler.settle(ticket);
    if (hasEnded(ticket.job.status)) return;
    const type = signal === "fail" ? "job.error" : "job.canceled";
    const waited = ticket.takeWaits(this.parts.decisions.now);
    if (this.signal(ticket, signal, { type, job: ticket.id, error, waited })) this.retire(ticket);
  }

  cancel(
    job: JobRecord,
    { kill, unlessRunning, graceMs, reason }: Omit<RequestOf<"job.cancel">, "job">,
  ): JobStatus {
    const { attempts, decisions, scheduler } = this.parts;
    if (graceMs !== undefined && !kill) {
      const message = 'a grace goes with "kill"; without it, a cancel waits for the handler';
      throw new InterlockError("invalid-request", message);
    }
    const ticket = this.unfinished(job);
    const error: Failure = { kind: "canceled", message: reason ?? "canceled by request" };
    if (unlessRunning && job.status === "running")
      throw new InterlockError("job-running", `job ${job.id} is running`);
    scheduler.settle(ticket);
    if (job.status === "running" || job.status === "canceling") {
      attempts.cancel(ticket, error, kill ? decisions.now + (graceMs ?? KILL_GRACE_MS) : undefined);
    } else if (!hasEnded(job.status)) {
      attempts.recall(ticket, error);
      this.endWith(ticket, "cancel", error);
    }
    return job.status;
  }

  /** Changes the priority of the steps that are not running yet. */
  setPriority(job: JobRecord, priority: number): number {
    const ticket = this.unfinished(job);
    const isRunning = job.attempt !== undefined && job.status !== "waiting";
    if (isRunning && isAtLastStep(job)) {
      throw new InterlockError(
        "job-running",
        `job ${job.id} is running its last step, so no priority is left to change`,
      );
    }
    this.parts.decisions.emit({
      type: "step.priority",
      job: job.id,
      step: job.step + Number(isRunning),
      priority,
    });
    this.parts.scheduler.reprioritize(ticket);
    return priorityOf(job);
  }

  private unfinished(job: JobRecord): Ticket {
    const ticket = this.tickets.get(job.id);
    if (ticket) return ticket;
    throw new InterlockError(
      "job-finished",
      `job ${job.id} has already ended, with status ${job.status}`,
    );
  }

  private issueTicket(job: JobRecord): Ticket {
    const ticket = new Ticket(job);
    this.tickets.add(job.id, ticket);
    const key = coalesceKey(job);
    if (key !== undefined && (this.replaceable.get(key)?.id ?? 0) < job.id)
      this.replaceable.set(key, ticket);
    return ticket;
  }

  private retire(ticket: Ticket): void {
    const { scheduler, watchers, archiving, dependencies } = this.parts;
    const key = coalesceKey(ticket.job);
    if (key !== undefined && this.replaceable.get(key) === ticket) this.replaceable.delete(key);
    this.tickets.delete(ticket.id);
    scheduler.leave(ticket);
    watchers.jobEnded(ticket.job);
    archiving.jobEnded(ticket.job);
    dependencies.jobEnded(ticket);
  }
}

/** Refuses a request that is only for jobs that have ended. */
export function checkEnded({ id, status }: JobRecord): void {
  if (!hasEnded(status))
    throw new InterlockError("job-unfinished", `job ${id} has not ended; it is ${status}`);
}

function coalesceKey({ spec }: JobRecord): string | undefined {
  return spec.coalesce === undefined ? undefined : JSON.stringify([spec.tag, spec.coalesce]);
}
