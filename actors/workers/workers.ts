import { type WorkerSignal, type WorkerState, workerChart } from "../../machines/charts/worker.js";
import { assert, InterlockError } from "../../machines/errors.js";
import type { WorkerSnapshot } from "../../machines/schemas/answers.js";
import type { Heartbeat, Orders, WorkerRenewal } from "../../machines/schemas/worker.js";
import type { WorkerRecord } from "../../machines/state/records.js";
import type { Parts } from "../parts.js";
import { Troupe } from "../troupe.js";
import { assignmentFor } from "./assignment.js";
import { Member } from "./pool.js";

/** Workers from joining to leaving, and the orders on their way to them. */
export class Workers {
  readonly members = new Map<string, Member>();
  private readonly actors: Troupe<Member, WorkerState, WorkerSignal>;
  /** Workers whose steps have changed in this pass, with what they are to be told. */
  private readonly touched = new Map<Member, Orders>();
  /** Workers that left within the last lease. A late heartbeat must not bring one back. */
  private readonly departed = new Set<string>();

  constructor(private readonly parts: Parts) {
    this.actors = new Troupe(workerChart, ({ id }) => `worker.${id}`, parts.options.inspect);
  }

  /** Workers of an earlier supervisor keep their steps, and get new ones once they are heard from. */
  restore(): void {
    for (const record of this.parts.records.workers.values()) {
      const member = this.enrol(record);
      this.relist(member);
      this.parts.pool.setBlocked(member, true);
    }
  }

  find(id: string): Member {
    const member = this.members.get(id);
    if (member) return member;
    throw new InterlockError("unknown-worker", `there is no worker "${id}"`);
  }

  /** The answer is the whole truth about the worker's steps, so it mends any lost order. */
  heartbeat(id: string, { offer, tokens, draining }: Heartbeat): WorkerRenewal {
    const { decisions, records, leases } = this.parts;
    if (this.departed.has(id))
      throw new InterlockError("unknown-worker", `worker "${id}" has left; join under a new id`);
    if (!this.members.has(id)) {
      decisions.emit({ type: "worker.idle", worker: id, offer });
      const record = records.workers.get(id);
      assert(record, "a worker that joins has a record");
      this.enrol(record);
    }
    const member = this.find(id);
    leases.renew(leaseId(id));
    this.parts.pool.setBlocked(member, false);
    if (draining) this.stop(id);
    this.relist(member);

    const known = new Set(tokens);
    const seats = [...member.seats.values()];
    return {
      ...leases.renewal(seats.map(({ token }) => token)),
      draining: member.record.state === "draining",
      slots: member.record.offer.slots,
      levels: records.settings.levels,
      start: seats
        .filter(({ token }) => !known.has(token))
        .map((seat) => assignmentFor(seat, this.parts)),
      stop: seats.flatMap(({ token, ticket: { job } }) =>
        job.attempt?.stop ? [{ token, error: job.attempt.stop.error }] : [],
      ),
    };
  }

  pulse(id: string): boolean {
    const member = this.members.get(id);
    if (member) this.parts.pool.setBlocked(member, true);
    return this.parts.leases.renew(leaseId(id));
  }

  resize(id: string, slots: number): void {
    const member = this.find(id);
    this.parts.decisions.emit({ type: "slots.changed", worker: id, slots });
    this.relist(member);
  }

  /** It gets no more steps from now on, and learns of that with its next heartbeat. */
  stop(id: string): WorkerState {
    const member = this.find(id);
    if (this.actors.accepts(member.record.state, "drain")) this.signal(member, "drain");
    this.relist(member);
    return member.record.state;
  }

  leave(id: string, interrupted: number[]): void {
    const { attempts, chores, decisions, options } = this.parts;
    this.departed.add(id);
    chores.at(decisions.now + options.leaseMs, () => this.departed.delete(id));
    const member = this.members.get(id);
    if (!member) return;
    const cutShort = new Set(interrupted);
    this.remove(member, "leave");
    for (const { ticket, token } of member.seats.values())
      attempts.handBack(ticket, cutShort.has(token));
  }

  /** The orders that leave for a worker with this batch. */
  ordersFor(member: Member): Orders {
    let orders = this.touched.get(member);
    if (!orders) {
      orders = { epoch: this.parts.records.epoch, start: [], stop: [] };
      this.touched.set(member, orders);
    }
    return orders;
  }

  flush(): void {
    const { decisions, options } = this.parts;
    for (const [member, orders] of this.touched) {
      if (this.members.get(member.id) !== member) continue;
      const { state } = member.record;
      if (state === "idle" && member.seats.size > 0) this.signal(member, "assigned");
      if (state === "busy" && member.seats.size === 0) this.signal(member, "emptied");
      if (orders.start.length + orders.stop.length > 0)
        decisions.tell(options.addresses.orders(member.id), orders);
    }
    this.touched.clear();
  }

  snapshot({ record, busy, seats }: Member): WorkerSnapshot {
    const { identity, state, offer, joinedAt } = record;
    const jobs = [...seats.values()].map(({ ticket }) => ticket.id);
    return {
      ...identity,
      state,
      slots: offer.slots,
      busy,
      operations: offer.operations,
      jobs,
      joinedAt,
    };
  }

  private enrol(record: WorkerRecord): Member {
    const member = new Member(record);
    this.members.set(member.id, member);
    this.parts.leases.open(leaseId(member.id), record.offer.process, (why) => {
      this.remove(member, "lapse");
      for (const { ticket } of member.seats.values()) this.parts.attempts.lose(ticket, why);
    });
    return member;
  }

  private remove(member: Member, signal: "leave" | "lapse"): void {
    this.signal(member, signal);
    this.members.delete(member.id);
    this.parts.leases.close(leaseId(member.id));
    this.parts.pool.list(member, false);
  }

  private relist(member: Member): void {
    this.parts.pool.list(
      member,
      member.record.state !== "draining" && member.record.offer.slots > 0,
    );
  }

  private signal(member: Member, signal: WorkerSignal): void {
    const state = this.actors.send(member, member.record.state, signal);
    this.parts.decisions.emit({ type: `worker.${state}`, worker: member.id });
  }
}

function leaseId(worker: string): string {
  return `worker.${worker}`;
}
