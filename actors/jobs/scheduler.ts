import { Owner } from "../../machines/locking/lock.js";
import type { News } from "../../machines/locking/lock-table.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import { type Comeback, Turns } from "../../machines/scheduling/turns.js";
import { FOR_DELAY } from "../../machines/scheduling/waits.js";
import { isRetrying, priorityOf } from "../../machines/state/job-record.js";
import { keepsLocks, type Who } from "../locks/locks.js";
import type { Parts } from "../parts.js";
import { Ticket, type Turn, turnOf } from "./ticket.js";

/** How many jobs one pass moves on, so that it never holds up the loop for long. */
const MOVES_PER_PASS = 2_000;

/** Moves jobs through what they wait for: their tag, the filters, their locks and a slot. */
export class Scheduler {
  readonly turns: Turns<Ticket>;
  /** Jobs that have had their turn. */
  readonly underway = new Set<Ticket>();
  /** Jobs whose status may not match their stage. Most move on before anyone could see it. */
  private readonly unsettled = new Set<Ticket>();
  private arrivals = 0;

  constructor(private readonly parts: Parts) {
    this.turns = new Turns(
      (ticket) => this.gatesOf(ticket),
      () => parts.decisions.now,
    );
  }

  /** A rank after all that were given out before. */
  nextArrival(): number {
    return ++this.arrivals;
  }

  enter(ticket: Ticket): void {
    ticket.deadline = undefined;
    ticket.stage = "line";
    this.turns.add(ticket);
  }

  /** Gives a job back the turn, the locks and the slot that its record says it has. */
  restore(ticket: Ticket): void {
    const { locks, attempts, filters } = this.parts;
    this.turns.occupy(ticket);
    this.beginTurn(ticket);
    locks.restoreJob(ticket);
    if (ticket.job.attempt) attempts.restore(ticket);
    if (ticket.job.attempt || keepsLocks(ticket.job)) filters.retakePlaces(ticket);
  }

  /** Has a restored job without an attempt wait as it did. All that is held must be restored first. */
  restoreWait(ticket: Ticket): void {
    const { job } = ticket;
    const gates = this.gatesOf(ticket);
    const isHeldBack = gates.some((gate) => (gate.closedFor() ?? "slot") !== "slot");
    if (job.status !== "waiting" || isHeldBack) {
      this.resume(ticket);
      return;
    }
    if (isRetrying(job)) this.turns.sendToBack(ticket);
    this.seekLocks(ticket, gates, false);
  }

  /** Sends a job that has its turn, and no attempt, back to wait for its next one. */
  resume(ticket: Ticket): void {
    const { job, stage } = ticket;
    const hasLeftSlot = job.status === "running";
    this.stepOut(ticket);
    this.unsettled.add(ticket);
    if (!hasLeftSlot || (job.notBefore ?? 0) > this.parts.decisions.now) {
      ticket.stage = (job.notBefore ?? 0) > this.parts.decisions.now ? "backoff" : "resuming";
      this.settle(ticket);
    }
    this.parts.locks.keepJobLocks(ticket);
    if (!keepsLocks(job)) this.parts.filters.leavePlaces(ticket);
    if (isRetrying(job) && stage !== "locking" && stage !== "ready") {
      this.turns.sendToBack(ticket);
      turnOf(ticket).arrival = this.nextArrival();
    }
    this.queueNextAttempt(ticket, hasLeftSlot);
  }

  /** Has an attempt that gave its slot back wait for one again. */
  awaitReseating(ticket: Ticket): void {
    this.rejoin(ticket, "waited");
  }

  /** Lets go of everything that an ended job had. */
  leave(ticket: Ticket): void {
    this.stepOut(ticket);
    if (!ticket.turn) return;
    this.parts.locks.table.keepOnly(ticket.turn.owner, []);
    this.parts.filters.leavePlaces(ticket);
    this.turns.release(ticket);
    this.underway.delete(ticket);
    this.unsettled.delete(ticket);
    // The collector takes an old ticket for alive, and would keep all that it points to.
    ticket.turn = undefined;
  }

  reprioritize(ticket: Ticket): void {
    const { turn, job } = ticket;
    if (turn) this.parts.locks.table.reprioritize(turn.owner, priorityOf(job));
    this.turns.setPriority(ticket, this.urgencyOf(ticket));
  }

  reopen(gate: string): void {
    for (const queue of this.turns.queues) queue.reopen(gate);
  }

  /** Has every job look at the filters anew. */
  reroute(): void {
    for (const queue of this.turns.queues) queue.reroute();
  }

  /** Makes jobs that wait for their next step's locks give up their place and ask again. */
  sendBack(isAffected: (ticket: Ticket) => boolean): void {
    for (const ticket of this.underway) {
      if ((ticket.stage === "locking" || ticket.stage === "ready") && isAffected(ticket))
        this.resume(ticket);
    }
  }

  /** Starts whatever can start. True means that it stopped early, and has more to do. */
  dispatch(): boolean {
    let moves = 0;
    while (moves < MOVES_PER_PASS && this.moveOne()) moves++;
    for (const ticket of this.unsettled) this.settle(ticket);
    return moves === MOVES_PER_PASS || this.turns.undecided;
  }

  /** Brings a job's status in line with its stage. */
  settle(ticket: Ticket): void {
    if (!this.unsettled.delete(ticket) || ticket.stage === "worker") return;
    const { job, stage } = ticket;
    const waits =
      stage === "locking" || stage === "ready" || (stage === "resuming" && keepsLocks(job));
    if (job.status === (waits ? "waiting" : "queued")) return;
    if (waits) this.parts.jobs.signal(ticket, "wait", { type: "job.waiting", job: job.id });
    else this.parts.jobs.signal(ticket, "requeue", { type: "job.queued", job: job.id });
  }

  private settleNow(ticket: Ticket): void {
    this.unsettled.add(ticket);
    this.settle(ticket);
  }

  private moveOne(): boolean {
    const { locks, pool, filters } = this.parts;
    const news = locks.table.next();
    if (news) {
      this.hear(news);
      return true;
    }
    if (filters.isRebinding) return false;
    pool.reopenGates();
    const next = this.turns.peek();
    if (next) this.offerSlot(next);
    return next !== undefined;
  }

  private hear({ outcome, owner: { who } }: News<Who>): void {
    if (outcome === "granted") this.parts.holders.granted(who);
    if (!(who instanceof Ticket)) return;
    if (outcome === "pressed" && who.lane) this.turns.setPriority(who, this.urgencyOf(who));
    if (outcome !== "called") return;
    who.stage = "ready";
    this.rejoin(who, "waited");
  }

  private offerSlot(ticket: Ticket): void {
    const { locks, pool } = this.parts;
    const gates = ticket.lane?.gates ?? [];
    this.turns.take(ticket);
    const { owner, seat } = ticket.turn ?? this.beginTurn(ticket);
    if (seat) {
      this.turns.slotUsed();
      pool.reseat(seat);
    } else if (ticket.stage !== "ready") {
      this.seekLocks(ticket, gates, true);
    } else if (locks.table.accept(owner)) {
      this.start(ticket);
    } else {
      ticket.stage = "locking";
    }
  }

  private seekLocks(ticket: Ticket, gates: readonly Gate[], hasSlot: boolean): void {
    const { filters, locks, jobs } = this.parts;
    const { job, tag } = ticket;
    ticket.stage = "locking";
    if (!keepsLocks(job)) filters.takePlaces(ticket, gates);
    const line = tag !== undefined ? "tagged " : isRetrying(job) ? "retry " : "";
    const lane = line + gates.at(-1)?.name;
    const outcome = locks.requestForStep(ticket, { lane, waiter: ticket, isMet: hasSlot });
    if (outcome === "granted") this.start(ticket);
    else if (outcome === "blocked") this.settleNow(ticket);
    else jobs.endWith(ticket, "fail", { kind: "locks", message: outcome.message });
  }

  private start(ticket: Ticket): void {
    this.turns.slotUsed();
    this.parts.attempts.begin(ticket);
  }

  private rejoin(ticket: Ticket, comeback: Comeback): void {
    const { owner, arrival } = turnOf(ticket);
    owner.priority = priorityOf(ticket.job);
    ticket.priority = this.urgencyOf(ticket);
    this.turns.rejoin(ticket, isRetrying(ticket.job) ? "retry" : comeback, arrival);
  }

  /**
   * A job that holds locks and lacks a slot is as urgent as those who wait for the locks. A retry is
   * not: it may be waiting for the very jobs that it would then keep from the slots.
   */
  private urgencyOf({ job, turn }: Ticket): number {
    if (!turn || isRetrying(job)) return priorityOf(job);
    return Math.min(priorityOf(job), this.parts.locks.table.urgencyOf(turn.owner));
  }

  /** What a job must pass to get a slot. The gate of the slot itself comes last. */
  private gatesOf({ job, stage, turn }: Ticket): readonly Gate[] {
    const { pool, filters } = this.parts;
    if (turn?.seat) return pool.gatesBackTo(turn.seat.member);
    const filtered = stage === "ready" || keepsLocks(job) ? [] : filters.gatesFor(job);
    return filtered.length === 0 ? pool.gatesFor(job) : [...filtered, ...pool.gatesFor(job)];
  }

  private beginTurn(ticket: Ticket): Turn {
    const turn: Turn = {
      owner: new Owner(ticket),
      arrival: this.nextArrival(),
      places: [],
      seat: undefined,
      holder: undefined,
    };
    ticket.turn = turn;
    this.underway.add(ticket);
    return turn;
  }

  private queueNextAttempt(ticket: Ticket, hasLeftSlot: boolean): void {
    const { decisions, deadlines } = this.parts;
    const { notBefore = 0 } = ticket.job;
    const queue = (): void => {
      ticket.stage = "resuming";
      const goesOn = hasLeftSlot && !this.gatesOf(ticket).some((gate) => gate.closedFor());
      this.rejoin(ticket, goesOn ? "goes on" : "waited");
    };
    if (notBefore <= decisions.now) {
      queue();
      return;
    }
    ticket.stage = "backoff";
    ticket.follow(FOR_DELAY, decisions.now);
    ticket.deadline = deadlines.at(notBefore, () => {
      queue();
      this.settleNow(ticket);
    });
  }

  /** Takes a job out of the structure that it is in. It keeps its tag, its locks and its places. */
  private stepOut(ticket: Ticket): void {
    this.parts.deadlines.cancel(ticket.deadline);
    ticket.deadline = undefined;
    this.turns.remove(ticket);
    if (ticket.stage === "worker") this.parts.attempts.vacate(ticket);
    ticket.stage = "outside";
  }
}
