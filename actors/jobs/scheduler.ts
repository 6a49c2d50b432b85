import { Owner } from "../../machines/locking/lock.js";
import { type Gate, GatedQueue } from "../../machines/scheduling/gated-queue.js";
import { Turns } from "../../machines/scheduling/turns.js";
import { FOR_DELAY, FOR_LOCK } from "../../machines/scheduling/waits.js";
import { operationOf, priorityOf } from "../../machines/state/job-record.js";
import { keepsLocks } from "../locks/locks.js";
import type { Parts } from "../parts.js";
import { Ticket, type Turn } from "./ticket.js";

/** How many jobs one pass moves on, so that it never holds up the loop for long. */
const MOVES_PER_PASS = 2_000;

/** Moves jobs through what they wait for: their tag, the filters, their locks and a slot. */
export class Scheduler {
  readonly turns: Turns<Ticket>;
  /** Jobs that have had their turn. */
  readonly underway = new Set<Ticket>();
  private readonly resuming: GatedQueue<Ticket>;
  private readonly ready: GatedQueue<Ticket>;
  private readonly queues: GatedQueue<Ticket>[];
  /** Jobs whose status may not match their stage. Most move on before anyone could see it. */
  private readonly unsettled = new Set<Ticket>();
  private arrivals = 0;

  constructor(private readonly parts: Parts) {
    const now = (): number => parts.decisions.now;
    const slotGate = (ticket: Ticket): readonly Gate[] => parts.pool.gatesFor(ticket.job);
    const allGates = (ticket: Ticket): readonly Gate[] => {
      const filtered = keepsLocks(ticket.job) ? [] : parts.filters.gatesFor(ticket.job);
      return filtered.length === 0 ? slotGate(ticket) : [...filtered, ...slotGate(ticket)];
    };
    this.turns = new Turns(allGates, now);
    this.resuming = new GatedQueue(allGates, now);
    this.ready = new GatedQueue(slotGate, now);
    this.queues = [...this.turns.queues, this.resuming, this.ready];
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
    else this.queueNextAttempt(ticket);
    if (ticket.job.attempt || keepsLocks(ticket.job)) filters.retakePlaces(ticket);
  }

  /** Sends a job that has its turn, and no attempt, back to wait for its next one. */
  resume(ticket: Ticket): void {
    this.stepOut(ticket);
    this.parts.locks.keepJobLocks(ticket);
    if (!keepsLocks(ticket.job)) this.parts.filters.leavePlaces(ticket);
    ticket.priority = priorityOf(ticket.job);
    this.queueNextAttempt(ticket);
    this.unsettled.add(ticket);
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
    const { stage, turn } = ticket;
    const queue = stage === "resuming" ? this.resuming : stage === "ready" ? this.ready : undefined;
    if (stage === "line") this.turns.remove(ticket);
    queue?.remove(ticket);
    ticket.priority = priorityOf(ticket.job);
    if (stage === "line") this.turns.add(ticket);
    queue?.add(ticket);
    if (turn) this.parts.locks.table.reprioritize(turn.owner, ticket.priority);
  }

  reopen(gate: string): void {
    for (const queue of this.queues) queue.reopen(gate);
  }

  /** Has every job look at the filters anew. */
  reroute(): void {
    for (const queue of [...this.turns.queues, this.resuming]) queue.reroute();
  }

  /** Makes jobs that wait for or hold their next step's locks give them up and ask again. */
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
    return moves === MOVES_PER_PASS || this.turns.undecided || this.resuming.undecided;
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

  /** Those who hold locks go first, since others may be waiting for those locks. */
  private moveOne(): boolean {
    const { locks, holders, pool, attempts, filters } = this.parts;
    const granted = locks.table.nextGranted()?.who;
    if (granted) {
      if (granted instanceof Ticket && granted.stage === "locking") this.awaitSlot(granted);
      else holders.granted(granted);
      return true;
    }
    if (pool.reseatOne()) return true;
    if (filters.isRebinding) return false;
    pool.reopenGates();
    const ready = this.ready.peek();
    if (ready) {
      this.stepOut(ready);
      attempts.begin(ready);
      return true;
    }
    const resuming = this.resuming.peek();
    const fresh = this.turns.peek();
    if (this.resuming.undecided || this.turns.undecided) return false;
    const next =
      resuming && !(fresh && fresh.priority < resuming.priority && !keepsLocks(resuming.job))
        ? resuming
        : fresh;
    if (next) this.seekLocks(next);
    return next !== undefined;
  }

  private seekLocks(ticket: Ticket): void {
    const { filters, locks, attempts, jobs, decisions } = this.parts;
    const gates = ticket.lane?.gates ?? [];
    if (ticket.turn) {
      this.resuming.remove(ticket);
    } else {
      this.turns.take(ticket);
      this.beginTurn(ticket);
    }
    ticket.stage = "locking";
    if (!keepsLocks(ticket.job)) filters.takePlaces(ticket, gates);
    const outcome = locks.requestForStep(ticket);
    if (outcome === "granted") {
      attempts.begin(ticket);
    } else if (outcome === "blocked") {
      ticket.follow(FOR_LOCK, decisions.now);
      this.unsettled.add(ticket);
    } else {
      jobs.endWith(ticket, "fail", { kind: "locks", message: outcome.message });
    }
  }

  private awaitSlot(ticket: Ticket): void {
    if (!this.parts.pool.offers(operationOf(ticket.job))) {
      this.resume(ticket);
      return;
    }
    ticket.stage = "ready";
    this.ready.add(ticket);
  }

  private beginTurn(ticket: Ticket): void {
    const turn: Turn = {
      owner: new Owner(ticket),
      arrival: this.nextArrival(),
      places: [],
      seat: undefined,
      holder: undefined,
    };
    ticket.turn = turn;
    ticket.order = turn.arrival;
    this.underway.add(ticket);
  }

  private queueNextAttempt(ticket: Ticket): void {
    const { decisions, deadlines } = this.parts;
    const { notBefore = 0 } = ticket.job;
    const queue = (): void => {
      ticket.stage = "resuming";
      this.resuming.add(ticket);
    };
    if (notBefore <= decisions.now) {
      queue();
      return;
    }
    ticket.stage = "backoff";
    ticket.follow(FOR_DELAY, decisions.now);
    ticket.deadline = deadlines.at(notBefore, queue);
  }

  /** Takes a job out of the structure that it is in. It keeps its tag, its locks and its places. */
  private stepOut(ticket: Ticket): void {
    this.parts.deadlines.cancel(ticket.deadline);
    ticket.deadline = undefined;
    if (ticket.stage === "line") this.turns.remove(ticket);
    else if (ticket.stage === "resuming") this.resuming.remove(ticket);
    else if (ticket.stage === "ready") this.ready.remove(ticket);
    else if (ticket.stage === "worker") this.parts.attempts.vacate(ticket);
    ticket.stage = "outside";
  }
}
