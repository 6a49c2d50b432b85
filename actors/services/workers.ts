import type { WorkerState } from "../../machines/charts/worker.js";
import { assert, InterlockError } from "../../machines/errors.js";
import type { WorkerSnapshot } from "../../machines/schemas/answers.js";
import type { Heartbeat, WorkerRenewal } from "../../machines/schemas/worker.js";
import type { WorkerRecord } from "../../machines/state/records.js";
import type { WorkerBehaviour } from "../lifecycles/worker.js";
import { Worker } from "../resources/actors.js";
import { assignmentFor, type PendingOrders, tokenOf } from "../resources/orders.js";
import type { Slots } from "../resources/slots.js";
import type { Leases } from "../system/leases.js";
import type { System } from "../system/system.js";

interface Uses extends System<"records" | "decisions" | "mailbox" | "chores" | "options"> {
  behaviour: WorkerBehaviour;
  leases: Leases;
  slots: Slots;
  orders: PendingOrders;
}

/** What workers say and are told: each request becomes a message to its worker. */
export class Workers {
  /** Workers that left within the last lease. A late heartbeat must not bring one back. */
  private readonly departed = new Set<string>();

  constructor(private readonly uses: Uses) {}

  /** A worker of an earlier supervisor keeps its steps, and gets new ones once it is heard from. */
  restore(record: WorkerRecord): void {
    const { mailbox, behaviour } = this.uses;
    const worker = new Worker(record, behaviour.initial);
    const state = record.state === "draining" ? record.state : `serving.${record.state}`;
    mailbox.wake(worker, `present.${state}`);
    worker.isBlocked = true;
  }

  get present(): Worker[] {
    return [...this.uses.slots.workers.values()];
  }

  find(id: string): Worker {
    const worker = this.uses.slots.workers.get(id);
    if (worker) return worker;
    throw new InterlockError("unknown-worker", `there is no worker "${id}"`);
  }

  /** The answer is the whole truth about the worker's steps, so it mends any lost order. */
  heartbeat(id: string, { offer, tokens, draining, phases }: Heartbeat): WorkerRenewal {
    const { records, mailbox, leases, slots } = this.uses;
    const worker = slots.workers.get(id) ?? this.join(id, offer);
    mailbox.send(worker, "heartbeat");
    if (draining) mailbox.send(worker, "drain");
    worker.phases = phases ?? worker.phases;

    const known = new Set(tokens);
    const jobs = [...worker.jobs.values()];
    return {
      ...leases.renewal(jobs.map(tokenOf)),
      draining: worker.record.state === "draining",
      slots: worker.record.offer.slots,
      takesDetails: true,
      levels: records.settings.levels,
      start: jobs
        .filter((job) => !known.has(tokenOf(job)))
        .map((job) => assignmentFor(job, worker, this.uses.decisions)),
      stop: jobs.flatMap(({ record: { attempt } }) =>
        attempt?.stop ? [{ token: attempt.token, error: attempt.stop.error }] : [],
      ),
    };
  }

  /** False if there is no such worker. */
  pulse(id: string): boolean {
    const worker = this.uses.slots.workers.get(id);
    if (worker) this.uses.mailbox.send(worker, "pulse");
    return worker !== undefined;
  }

  resize(id: string, slots: number): void {
    this.uses.mailbox.send(this.find(id), "resize", { slots });
  }

  /** It gets no more steps from now on, and learns of that with its next heartbeat. */
  stop(id: string): WorkerState {
    const worker = this.find(id);
    this.uses.mailbox.send(worker, "drain");
    return worker.record.state;
  }

  leave(id: string, interrupted: number[]): void {
    const { chores, decisions, mailbox, options, slots } = this.uses;
    this.departed.add(id);
    chores.at(decisions.now + options.leaseMs, () => this.departed.delete(id));
    const worker = slots.workers.get(id);
    if (worker) mailbox.send(worker, "leave", { interrupted });
  }

  /** Only now are workers told that they are busy or idle, or each short job would make two events. */
  endPass(): void {
    const { decisions, mailbox, options, orders, records, slots } = this.uses;
    for (const [worker, { start, stop }] of orders) {
      mailbox.send(worker, worker.jobs.size > 0 ? "assigned" : "emptied");
      if (start.length + stop.length > 0 && slots.workers.has(worker.id))
        decisions.tell(options.addresses.orders(worker.id), { epoch: records.epoch, start, stop });
    }
    orders.clear();
  }

  private join(id: string, offer: Heartbeat["offer"]): Worker {
    const { decisions, records, behaviour } = this.uses;
    if (this.departed.has(id))
      throw new InterlockError("unknown-worker", `worker "${id}" has left; join under a new id`);
    decisions.emit({ type: "worker.idle", worker: id, offer });
    const record = records.workers.get(id);
    assert(record, "a worker that joins has a record");
    return new Worker(record, behaviour.initial);
  }
}

export function workerSnapshot({ record, busy, jobs }: Worker): WorkerSnapshot {
  const { identity, state, offer, joinedAt } = record;
  return {
    ...identity,
    state,
    slots: offer.slots,
    busy,
    operations: offer.operations,
    jobs: [...jobs.values()].map(({ id }) => id),
    joinedAt,
  };
}
