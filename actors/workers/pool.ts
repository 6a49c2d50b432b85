import { assert } from "../../machines/errors.js";
import type { Gate } from "../../machines/scheduling/gated-queue.js";
import { IdTable } from "../../machines/state/id-table.js";
import { currentStep, type JobRecord, operationOf } from "../../machines/state/job-record.js";
import type { WorkerRecord } from "../../machines/state/records.js";
import type { Ticket } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import type { Role } from "../troupe.js";

/**
 * A job that has outlived this many workers may be what kills them. No worker runs two such
 * suspects at once, so the culprit cannot use up the others' chances.
 */
const SUSPECT_AFTER_LOSSES = 2;

/** A worker, as the pool sees it. */
export class Member implements Role {
  actor: unknown;
  readonly seats = new IdTable<Seat>();
  busy = 0;
  suspects = 0;
  /** Whether it takes new steps. */
  listed = false;
  /** It has not been heard from yet, or only its second thread is: a step might not begin. */
  isBlocked = false;

  constructor(readonly record: WorkerRecord) {}

  get id(): string {
    return this.record.identity.id;
  }
}

/** An attempt's place on its worker. */
export interface Seat {
  readonly member: Member;
  readonly ticket: Ticket;
  readonly token: number;
  readonly suspect: boolean;
  hasSlot: boolean;
  onReturn: (() => void) | undefined;
}

/** The workers that offer one operation. They are tried in rotation. */
interface Offering {
  readonly members: Member[];
  cursor: number;
  readonly gates: { usual: Gate[]; suspect: Gate[] };
}

/** Slots: which worker has room for which operation, within the limit on running jobs. */
export class Pool {
  /** Slots in use, over all workers. */
  busy = 0;
  private readonly offerings = new Map<string, Offering>();
  private readonly closedGates = new Set<string>();
  private hasNewRoom = false;

  constructor(private readonly parts: Parts) {}

  offers(op: string): boolean {
    return this.offerings.has(op);
  }

  get isAtLimit(): boolean {
    return this.busy >= (this.parts.records.settings.maxRunning ?? Infinity);
  }

  gatesFor(job: JobRecord): readonly Gate[] {
    const op = operationOf(job);
    const suspect = isSuspect(job);
    return (
      this.offerings.get(op)?.gates[suspect ? "suspect" : "usual"] ?? this.makeGates(op, suspect)
    );
  }

  /** Says whether a worker takes new steps, after any change to it. */
  list(member: Member, listed: boolean): void {
    this.roomChanged();
    if (listed === member.listed) return;
    member.listed = listed;
    const withdrawn = new Set<string>();
    for (const op of new Set(member.record.offer.operations)) {
      const offering = this.offerings.get(op) ?? {
        members: [],
        cursor: 0,
        gates: { usual: this.makeGates(op, false), suspect: this.makeGates(op, true) },
      };
      this.offerings.set(op, offering);
      if (listed) offering.members.push(member);
      else offering.members.splice(offering.members.indexOf(member), 1);
      if (offering.members.length === 0 && this.offerings.delete(op)) withdrawn.add(op);
    }
    // A job that no worker can run takes no locks.
    if (withdrawn.size > 0)
      this.parts.scheduler.sendBack(({ job }) => withdrawn.has(operationOf(job)));
  }

  setBlocked(member: Member, isBlocked: boolean): void {
    if (member.isBlocked && !isBlocked) this.roomChanged();
    member.isBlocked = isBlocked;
  }

  roomChanged(): void {
    this.hasNewRoom = true;
  }

  /** Has the scheduler look again at the jobs that found no room, if there may be some now. */
  reopenGates(): void {
    if (!this.hasNewRoom) return;
    this.hasNewRoom = false;
    for (const gate of this.closedGates) this.parts.scheduler.reopen(gate);
    this.closedGates.clear();
  }

  /** The worker for a job whose gate is open. */
  choose(job: JobRecord): Member {
    const offering = this.offerings.get(operationOf(job));
    const member = offering && findRoom(offering, isSuspect(job));
    assert(member, "a job starts only when a worker has room");
    offering.cursor++;
    return member;
  }

  seat(member: Member, ticket: Ticket, token: number): Seat {
    const seat: Seat = {
      member,
      ticket,
      token,
      suspect: isSuspect(ticket.job),
      hasSlot: false,
      onReturn: undefined,
    };
    member.seats.add(token, seat);
    this.setSlot(seat, true);
    return seat;
  }

  unseat(seat: Seat): void {
    seat.member.seats.delete(seat.token);
    this.setSlot(seat, false);
  }

  /** Gives or takes an attempt's slot now, whatever room there is. */
  setSlot(seat: Seat, hasSlot: boolean): void {
    const { member } = seat;
    this.parts.scheduler.turns.remove(seat.ticket);
    if (seat.hasSlot === hasSlot) return;
    const change = hasSlot ? 1 : -1;
    seat.hasSlot = hasSlot;
    member.busy += change;
    this.busy += change;
    if (seat.suspect) member.suspects += change;
    if (!hasSlot) this.roomChanged();
  }

  /** Calls back once an attempt that gave its slot back has one again, on the same worker. */
  whenReseated(seat: Seat, onReturn: () => void): void {
    seat.onReturn = onReturn;
    this.parts.scheduler.awaitReseating(seat.ticket);
  }

  reseat(seat: Seat): void {
    this.setSlot(seat, true);
    seat.onReturn?.();
  }

  /** What an attempt that gave its slot back must pass. */
  gatesBackTo(member: Member): readonly Gate[] {
    const name = `worker:${member.id}`;
    const closedFor = (): "slot" | undefined => {
      // A worker that is resized to nothing still finishes what it has begun.
      if (!this.isAtLimit && member.busy < Math.max(1, member.record.offer.slots)) return undefined;
      this.closedGates.add(name);
      return "slot";
    };
    return [{ name, closedFor }];
  }

  private makeGates(op: string, suspect: boolean): Gate[] {
    const name = `${suspect ? "suspect" : "slot"}:${op}`;
    const closedFor = (): "worker" | "slot" | undefined => {
      const offering = this.offerings.get(op);
      if (offering && !this.isAtLimit && findRoom(offering, suspect)) return undefined;
      this.closedGates.add(name);
      return offering ? "slot" : "worker";
    };
    return [{ name, closedFor }];
  }
}

function isSuspect(job: JobRecord): boolean {
  return (currentStep(job)?.losses ?? 0) >= SUSPECT_AFTER_LOSSES;
}

function findRoom(offering: Offering, suspect: boolean): Member | undefined {
  const { members } = offering;
  for (let tried = 0; tried < members.length; tried++, offering.cursor++) {
    offering.cursor %= members.length;
    const member = members[offering.cursor];
    if (!member || member.isBlocked || member.busy >= member.record.offer.slots) continue;
    if (!(suspect && member.suspects > 0)) return member;
  }
  return undefined;
}
