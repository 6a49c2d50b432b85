import { assert } from "../../machines/errors.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import type { Turns } from "../../machines/scheduling/turns.js";
import {
  currentStep,
  type JobRecord,
  operationOf,
  refusersOf,
} from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import { type Job, turnOf, type Worker } from "./actors.js";

/**
 * A job that has outlived this many workers may be what kills them. No worker runs two such
 * suspects at once, so the culprit cannot use up the others' chances.
 */
const SUSPECT_AFTER_LOSSES = 2;

/** The workers that offer one operation. They are tried in rotation. */
interface Offering {
  readonly workers: Worker[];
  cursor: number;
  readonly gates: { usual: Gate[]; suspect: Gate[] };
}

/** Which worker has room for which operation, within the limit on running jobs. */
export class Slots {
  readonly workers = new Map<string, Worker>();
  private busy = 0;
  private readonly offering = new Set<Worker>();
  private readonly offerings = new Map<string, Offering>();
  private readonly closedGates = new Set<string>();
  private hasNewRoom = false;

  constructor(private readonly uses: System<"records"> & { turns: Turns<Job> }) {}

  offers(op: string): boolean {
    return this.offerings.has(op);
  }

  get isAtLimit(): boolean {
    return this.busy >= (this.uses.records.settings.maxRunning ?? Infinity);
  }

  /** Whether the step's operation is offered, but only by `refuser` and those that refused it before. */
  isRefusedByAll(record: JobRecord, refuser?: string): boolean {
    const earlier = refusersOf(record);
    if (!earlier && refuser === undefined) return false;
    const refusers = new Set(earlier);
    if (refuser !== undefined) refusers.add(refuser);
    const offering = this.offerings.get(operationOf(record));
    return offering !== undefined && areAllAmong(offering, refusers);
  }

  gatesFor(record: JobRecord): readonly Gate[] {
    const op = operationOf(record);
    const suspect = isSuspect(record);
    const refusers = refusersOf(record);
    if (refusers) return this.makeGates(op, suspect, new Set(refusers));
    return (
      this.offerings.get(op)?.gates[suspect ? "suspect" : "usual"] ?? this.makeGates(op, suspect)
    );
  }

  /** What an attempt that gave its slot back must pass. */
  gatesBackTo(worker: Worker): readonly Gate[] {
    const name = `worker:${worker.id}`;
    const closedFor = (): "slot" | undefined => {
      // A worker that is resized to nothing still finishes what it has begun.
      if (!this.isAtLimit && worker.busy < Math.max(1, worker.record.offer.slots)) return undefined;
      this.closedGates.add(name);
      return "slot";
    };
    return [{ name, closedFor }];
  }

  /** Says whether a worker takes new steps, and gives the operations that nobody offers any more. */
  setOffering(worker: Worker, isOffering: boolean): Set<string> {
    const withdrawn = new Set<string>();
    this.roomChanged();
    if (isOffering === this.offering.has(worker)) return withdrawn;
    this.offering[isOffering ? "add" : "delete"](worker);
    for (const op of new Set(worker.record.offer.operations)) {
      const offering = this.offerings.get(op) ?? {
        workers: [],
        cursor: 0,
        gates: { usual: this.makeGates(op, false), suspect: this.makeGates(op, true) },
      };
      this.offerings.set(op, offering);
      if (isOffering) offering.workers.push(worker);
      else offering.workers.splice(offering.workers.indexOf(worker), 1);
      if (offering.workers.length === 0 && this.offerings.delete(op)) withdrawn.add(op);
    }
    return withdrawn;
  }

  roomChanged(): void {
    this.hasNewRoom = true;
  }

  /** Has the jobs that found no room looked at again, if there may be some now. */
  reopenGates(): void {
    if (!this.hasNewRoom) return;
    this.hasNewRoom = false;
    for (const gate of this.closedGates) this.uses.turns.reopen(gate);
    this.closedGates.clear();
  }

  /** The worker for a job whose gate is open. */
  choose(record: JobRecord): Worker {
    const offering = this.offerings.get(operationOf(record));
    const refusers = refusersOf(record);
    const worker = offering && findRoom(offering, isSuspect(record), refusers && new Set(refusers));
    assert(worker, "a job starts only when a worker has room");
    offering.cursor++;
    return worker;
  }

  /** Gives or takes an attempt's slot now, whatever room there is. */
  set(job: Job, hasSlot: boolean): void {
    const turn = turnOf(job);
    if (!turn.worker || turn.hasSlot === hasSlot) return;
    const change = hasSlot ? 1 : -1;
    turn.hasSlot = hasSlot;
    turn.worker.busy += change;
    this.busy += change;
    if (isSuspect(job.record)) turn.worker.suspects += change;
    if (!hasSlot) this.roomChanged();
  }

  /**
   * Jobs that the same workers have refused share a gate. It also opens when no other worker is left,
   * so that each is told in its turn, and nobody has to search for them.
   */
  private makeGates(op: string, suspect: boolean, refusers?: ReadonlySet<string>): Gate[] {
    const usual = `${suspect ? "suspect" : "slot"}:${op}`;
    const name = refusers ? JSON.stringify([usual, ...[...refusers].sort()]) : usual;
    const closedFor = (): "worker" | "slot" | undefined => {
      const offering = this.offerings.get(op);
      if (offering && !this.isAtLimit && findRoom(offering, suspect, refusers)) return undefined;
      if (offering && refusers && areAllAmong(offering, refusers)) return undefined;
      this.closedGates.add(name);
      return offering ? "slot" : "worker";
    };
    return [{ name, closedFor }];
  }
}

function isSuspect(record: JobRecord): boolean {
  return (currentStep(record)?.losses ?? 0) >= SUSPECT_AFTER_LOSSES;
}

function areAllAmong({ workers }: Offering, ids: ReadonlySet<string>): boolean {
  return workers.every(({ id }) => ids.has(id));
}

function findRoom(
  offering: Offering,
  suspect: boolean,
  refusers: ReadonlySet<string> | undefined,
): Worker | undefined {
  const { workers } = offering;
  for (let tried = 0; tried < workers.length; tried++, offering.cursor++) {
    offering.cursor %= workers.length;
    const worker = workers[offering.cursor];
    if (!worker || worker.isBlocked || worker.busy >= worker.record.offer.slots) continue;
    if (!(suspect && worker.suspects > 0) && !refusers?.has(worker.id)) return worker;
  }
  return undefined;
}
