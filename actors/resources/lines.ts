import { Owner } from "../../machines/locking/lock.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import type { Comeback, Turns } from "../../machines/scheduling/turns.js";
import { isRetrying, keepsLocks, priorityOf } from "../../machines/state/job-record.js";
import { type Job, Turn, turnOf, type Who } from "./actors.js";
import type { Limits } from "./limits.js";
import type { Locks } from "./locks.js";
import type { Slots } from "./slots.js";

/** Who has a turn, and how those who wait for a slot stand in the rotation. */
export class Lines {
  readonly underway = new Set<Job>();
  /** Jobs whose attempts have ended in this pass. */
  readonly justRun: Job[] = [];
  private arrivals = 0;

  constructor(
    private readonly uses: { turns: Turns<Job>; slots: Slots; limits: Limits; locks: Locks },
  ) {}

  /** A rank after all that were given out before. */
  nextArrival(): number {
    return ++this.arrivals;
  }

  beginTurn(job: Job): void {
    if (job.turn) return;
    job.turn = new Turn(new Owner<Who>(job), this.nextArrival());
    this.uses.turns.occupy(job);
    this.underway.add(job);
  }

  endTurn(job: Job): void {
    this.uses.turns.release(job);
    this.underway.delete(job);
    // The collector takes an old job for alive, and would keep all that it points to.
    job.turn = undefined;
  }

  goToBack(job: Job): void {
    this.uses.turns.sendToBack(job);
    turnOf(job).arrival = this.nextArrival();
  }

  rejoin(job: Job, comeback: Comeback): void {
    const { owner, arrival } = turnOf(job);
    owner.priority = priorityOf(job.record);
    job.priority = this.urgencyOf(job);
    this.uses.turns.rejoin(job, isRetrying(job.record) ? "retry" : comeback, arrival);
  }

  /**
   * A job that holds locks and lacks a slot is as urgent as those who wait for the locks. A retry is
   * not: it may be waiting for the very jobs that it would then keep from the slots.
   */
  urgencyOf({ record, turn }: Job): number {
    if (!turn || isRetrying(record)) return priorityOf(record);
    return Math.min(priorityOf(record), this.uses.locks.table.urgencyOf(turn.owner));
  }

  /** What a job must pass to get a slot. The gate of the slot itself comes last. */
  gatesOf({ record, state, turn }: Job): readonly Gate[] {
    const { slots, limits } = this.uses;
    if (turn?.worker) return slots.gatesBackTo(turn.worker);
    const isPast = state.meta.cause === "slot" || keepsLocks(record);
    const filters = isPast ? [] : limits.gatesFor(record);
    return filters.length === 0 ? slots.gatesFor(record) : [...filters, ...slots.gatesFor(record)];
  }
}
