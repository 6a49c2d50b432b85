import { assert } from "../../machines/errors.js";
import { MAX_WORKER_LOSSES } from "../../machines/limits.js";
import { backoffMs } from "../../machines/scheduling/backoff.js";
import type { Change, Interruption } from "../../machines/state/events.js";
import {
  currentStep,
  type Failure,
  operationOf,
  timeoutOf,
} from "../../machines/state/job-record.js";
import { KILL_GRACE_MS } from "../jobs/jobs.js";
import { type Ticket, turnOf } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { assignmentFor } from "./assignment.js";
import type { Member } from "./pool.js";

type Interrupted = Extract<Change, { type: "step.interrupted" }>;

/** An attempt from its start on a worker to its end, however that comes (P6). */
export class Attempts {
  constructor(private readonly parts: Parts) {}

  /** Starts the current step of a job that holds its locks, on a worker that has room. */
  begin(ticket: Ticket): void {
    const { pool, decisions, jobs, workers, filters } = this.parts;
    const { job } = ticket;
    const member = pool.choose(job);
    const { id, step } = job;
    const waited = ticket.takeWaits(decisions.now);
    if (job.status === "running") {
      decisions.emit({ type: "step.running", job: id, step, worker: member.id, waited });
    } else if (
      !jobs.signal(ticket, "start", {
        type: "job.running",
        job: id,
        step,
        worker: member.id,
        waited,
      })
    ) {
      return;
    }
    filters.started(ticket);
    this.seat(ticket, member);
    const { seat } = turnOf(ticket);
    if (seat) workers.ordersFor(member).start.push(assignmentFor(seat, this.parts));
  }

  restore(ticket: Ticket): void {
    this.seat(ticket, this.parts.workers.find(ticket.job.attempt?.worker ?? ""));
  }

  /** Frees the slot of an attempt that is over. */
  vacate(ticket: Ticket): void {
    const turn = turnOf(ticket);
    if (turn.holder) this.parts.holders.dismiss(turn.holder);
    if (!turn.seat) return;
    this.parts.pool.unseat(turn.seat);
    this.parts.workers.ordersFor(turn.seat.member);
    turn.seat = undefined;
  }

  /** Shows an attempt that waits for locks before its handler runs as waiting. Its timeout pauses. */
  showWaiting(ticket: Ticket): void {
    const { job } = ticket;
    if (job.status !== "running" || job.attempt?.stop) return;
    if (this.parts.jobs.signal(ticket, "wait", { type: "job.waiting", job: job.id }))
      this.arm(ticket);
  }

  /** Undoes `showWaiting`. False means that the job has ended. */
  showRunning(ticket: Ticket): boolean {
    const { job } = ticket;
    if (job.status !== "waiting") return true;
    const waited = ticket.takeWaits(this.parts.decisions.now);
    if (
      !this.parts.jobs.signal(ticket, "start", {
        type: "job.running",
        job: job.id,
        step: job.step,
        waited,
      })
    )
      return false;
    this.arm(ticket);
    return true;
  }

  /** Tells the job's worker, if it has one, to abort the attempt. */
  recall(ticket: Ticket, error: Failure): void {
    const seat = ticket.turn?.seat;
    if (seat) this.parts.workers.ordersFor(seat.member).stop.push({ token: seat.token, error });
  }

  /** Asks a running job to stop. At `fenceAt`, it ends whether it has stopped or not. */
  cancel(ticket: Ticket, error: Failure, fenceAt: number | undefined): void {
    const { job } = ticket;
    const soonest = Math.min(fenceAt ?? Infinity, job.attempt?.stop?.fenceAt ?? Infinity);
    const stop = { job: job.id, error, fenceAt: Number.isFinite(soonest) ? soonest : undefined };
    if (job.status === "running") {
      if (!this.parts.jobs.signal(ticket, "cancel", { type: "job.canceling", ...stop })) return;
    } else if (fenceAt !== undefined) {
      this.parts.decisions.emit({ type: "step.stopping", ...stop });
    }
    this.recall(ticket, error);
    this.arm(ticket);
  }

  /**
   * Ends an attempt that was told to stop, and says whether it was. What such a handler returns
   * does not count: it may have returned only because it was aborted.
   */
  endIfStopped(ticket: Ticket): boolean {
    const stop = ticket.job.attempt?.stop;
    if (!stop) return false;
    if (ticket.job.status === "canceling") this.parts.jobs.endWith(ticket, "stopped", stop.error);
    else this.fail(ticket, stop.error, true);
    return true;
  }

  fail(ticket: Ticket, error: Failure, mayRetry: boolean): void {
    const { job } = ticket;
    const failures = (currentStep(job)?.failures ?? 0) + 1;
    if (!mayRetry || failures >= (job.spec.attempts ?? 1)) {
      this.parts.jobs.endWith(ticket, "fail", error);
      return;
    }
    const notBefore =
      this.parts.decisions.now + backoffMs(job.spec.backoffMs ?? 0, failures, job.id);
    this.interrupt(ticket, "failure", { error, notBefore });
  }

  /** Fences an attempt whose worker is gone, or gave it up when its lease lapsed. */
  lose(ticket: Ticket, why: string): void {
    if (this.endIfStopped(ticket)) return;
    const { job } = ticket;
    const step = currentStep(job);
    const { identity, offer } = turnOf(ticket).seat?.member.record ?? {};
    assert(step && identity && offer, "an attempt has a step and a worker");
    const losses = (step.losses ?? 0) + 1;
    const tally = losses > 1 ? `; the step has lost ${losses} workers` : "";
    const message = `worker ${identity.id} (process ${identity.pid} on ${identity.host}) ${why}${tally}`;
    const error: Failure = { kind: "worker-lost", message };
    const owesPostHooks = !step.owesPostHooks && offer.havePostHooks?.includes(operationOf(job));
    if (owesPostHooks) this.interrupt(ticket, "worker-lost", { error, owesPostHooks });
    else if (survives(ticket, losses)) this.interrupt(ticket, "worker-lost", { error });
    else this.parts.jobs.endWith(ticket, "fail", error);
  }

  /** Goes on with a job whose worker died, now that another has run the post hooks. */
  postHooksRan(ticket: Ticket): void {
    const step = currentStep(ticket.job);
    if (step?.error && !survives(ticket, step.losses ?? 0))
      this.parts.jobs.endWith(ticket, "fail", step.error);
    else this.interrupt(ticket, "post-hooks-ran", {});
  }

  /** Takes back a step from a worker that is leaving. This does not count against the job. */
  handBack(ticket: Ticket, wasCutShort: boolean): void {
    if (this.endIfStopped(ticket)) return;
    const { job } = ticket;
    const error: Failure = {
      kind: "worker-lost",
      message: `worker ${job.attempt?.worker} was stopped before the step ended`,
    };
    if (wasCutShort && job.spec.onWorkerLoss === "fail")
      this.parts.jobs.endWith(ticket, "fail", error);
    else this.interrupt(ticket, "handed-back", wasCutShort ? { error } : {});
  }

  /** Ends the attempt, and has the step tried again. */
  interrupt(
    ticket: Ticket,
    cause: Interruption,
    details: Omit<Interrupted, "type" | "job" | "step" | "cause">,
  ): void {
    const { id, step } = ticket.job;
    this.parts.decisions.emit({ type: "step.interrupted", job: id, step, cause, ...details });
    this.parts.scheduler.resume(ticket);
  }

  private seat(ticket: Ticket, member: Member): void {
    ticket.stage = "worker";
    turnOf(ticket).seat = this.parts.pool.seat(member, ticket, ticket.job.attempt?.token ?? 0);
    this.arm(ticket);
  }

  /** Sets the attempt's one deadline: its timeout, or the end of a grace that would fence it sooner. */
  private arm(ticket: Ticket): void {
    const { deadlines, decisions } = this.parts;
    const { job } = ticket;
    const timeoutMs = timeoutOf(job);
    deadlines.cancel(ticket.deadline);
    ticket.deadline = undefined;
    if (!job.attempt || job.status === "waiting") return;
    const { stop, since } = job.attempt;
    const fenceAt = stop?.fenceAt ?? Infinity;
    const timeoutAt = Math.max(decisions.now, since + (timeoutMs ?? Infinity));
    if (timeoutMs !== undefined && timeoutAt + KILL_GRACE_MS < fenceAt)
      ticket.deadline = deadlines.at(timeoutAt, () => this.timeOut(ticket, timeoutMs));
    else if (fenceAt < Infinity)
      ticket.deadline = deadlines.at(fenceAt, () => this.endIfStopped(ticket));
  }

  private timeOut(ticket: Ticket, timeoutMs: number): void {
    const { decisions } = this.parts;
    const stop = ticket.job.attempt?.stop;
    const error = stop?.error ?? {
      kind: "timeout",
      message: `timed out after ${timeoutMs} ms`,
    };
    decisions.emit({
      type: "step.stopping",
      job: ticket.id,
      error,
      fenceAt: Math.min(decisions.now + KILL_GRACE_MS, stop?.fenceAt ?? Infinity),
    });
    this.recall(ticket, error);
    this.arm(ticket);
  }
}

function survives({ job }: Ticket, losses: number): boolean {
  return job.spec.onWorkerLoss !== "fail" && losses <= MAX_WORKER_LOSSES;
}
