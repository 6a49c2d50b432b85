/** The actions of `machines/charts/worker.ts`. */

import { type WorkerState, workerChart } from "../../machines/charts/worker.js";
import { currentStep, type Failure, operationOf } from "../../machines/state/job-record.js";
import type { Job, JobVocabulary, Worker, WorkerVocabulary } from "../resources/actors.js";
import type { Lines } from "../resources/lines.js";
import { tokenOf } from "../resources/orders.js";
import type { Slots } from "../resources/slots.js";
import { Behaviour } from "../system/behaviour.js";
import type { Leases } from "../system/leases.js";
import type { System } from "../system/system.js";

interface Uses extends System<"decisions" | "mailbox" | "options"> {
  leases: Leases;
  lines: Lines;
  slots: Slots;
}

export type WorkerBehaviour = Behaviour<Worker, WorkerVocabulary>;

export function workerBehaviour(uses: Uses): WorkerBehaviour {
  const { decisions, mailbox, leases, lines, slots } = uses;
  const addressOf = ({ id }: Worker): string => `worker.${id}`;

  /** A job that no worker can run takes no locks. */
  const setOffering = (worker: Worker, isOffering: boolean): void => {
    const withdrawn = slots.setOffering(worker, isOffering);
    for (const job of withdrawn.size > 0 ? lines.underway : [])
      if (withdrawn.has(operationOf(job.record))) mailbox.send(job, "unoffered");
  };

  return new Behaviour<Worker, WorkerVocabulary>(
    workerChart,
    {
      addressOf,
      guards: {},
      actions: {
        enrol: (worker) => slots.workers.set(worker.id, worker),
        strikeOff: (worker) => slots.workers.delete(worker.id),
        openLease: (worker) =>
          leases.open(addressOf(worker), worker.record.offer.process, (why) =>
            mailbox.send(worker, "lapse", { why }),
          ),
        renewLease(worker) {
          leases.renew(addressOf(worker));
          worker.heardAt = uses.options.clock.elapsed();
        },
        closeLease: (worker) => leases.close(addressOf(worker)),

        offerSlots: (worker) => setOffering(worker, worker.record.offer.slots > 0),
        withdrawSlots: (worker) => setOffering(worker, false),
        allowSteps(worker) {
          if (worker.isBlocked) slots.roomChanged();
          worker.isBlocked = false;
        },
        withholdSteps(worker) {
          worker.isBlocked = true;
        },

        recordState({ id, record, state: { path } }) {
          const state = path.slice(path.lastIndexOf(".") + 1) as WorkerState;
          if (state !== record.state) decisions.emit({ type: `worker.${state}`, worker: id });
        },
        recordSize(worker, { slots: size = 0 }) {
          decisions.emit({ type: "slots.changed", worker: worker.id, slots: size });
          slots.roomChanged();
        },

        handBackSteps(worker, { interrupted }) {
          const cutShort = new Set(interrupted);
          const message = `worker ${worker.id} was stopped before the step ended`;
          for (const job of worker.jobs.values()) {
            const error: Failure | undefined = cutShort.has(tokenOf(job))
              ? { kind: "worker-lost", message }
              : undefined;
            mailbox.send(job, "end.handedBack", { cause: "handed-back", error });
          }
        },
        fenceSteps(worker, { why = "" }) {
          for (const job of worker.jobs.values())
            mailbox.send(job, "end.lost", lossOf(job, worker, why));
        },
      },
    },
    uses.options.inspect,
  );
}

/** What a job is told when its worker is gone, or gave the attempt up as its lease lapsed. */
export function lossOf({ record }: Job, worker: Worker, why: string): JobVocabulary["data"] {
  const { identity, offer } = worker.record;
  const step = currentStep(record);
  const losses = (step?.losses ?? 0) + 1;
  const tally = losses > 1 ? `; the step has lost ${losses} workers` : "";
  const message = `worker ${identity.id} (process ${identity.pid} on ${identity.host}) ${why}${tally}`;
  const owesPostHooks = !step?.owesPostHooks && offer.havePostHooks?.includes(operationOf(record));
  return {
    cause: "worker-lost",
    error: { kind: "worker-lost", message },
    owesPostHooks: owesPostHooks || undefined,
  };
}
