/** The actions and guards of `machines/charts/job.ts`, but for those of an attempt. */

import { jobChart } from "../../machines/charts/job.js";
import { assert } from "../../machines/errors.js";
import type { Turns } from "../../machines/scheduling/turns.js";
import {
  FOR_DELAY,
  FOR_DEPENDENCY,
  FOR_LOCK,
  type Meter,
} from "../../machines/scheduling/waits.js";
import {
  isRetrying,
  type JobRecord,
  keepsLocks,
  priorityOf,
} from "../../machines/state/job-record.js";
import { type Job, type JobVocabulary, turnOf } from "../resources/actors.js";
import type { Backlog } from "../resources/backlog.js";
import type { Dependencies } from "../resources/dependencies.js";
import type { Limits } from "../resources/limits.js";
import type { Lines } from "../resources/lines.js";
import type { Locks } from "../resources/locks.js";
import type { Slots } from "../resources/slots.js";
import { Behaviour } from "../system/behaviour.js";
import type { System } from "../system/system.js";
import { ATTEMPT_GUARDS, type AttemptActions, failureOf } from "./attempt.js";

interface Uses extends System<"decisions" | "mailbox" | "timers" | "options"> {
  turns: Turns<Job>;
  lines: Lines;
  limits: Limits;
  locks: Locks;
  slots: Pick<Slots, "isRefusedByAll">;
  backlog: Backlog;
  dependencies: Dependencies;
  attemptActions: AttemptActions;
  /** Those who are told of each job's end, in this order. */
  listeners: readonly { jobEnded(record: JobRecord): void }[];
}

/** A wait for a turn or a slot goes on the meter of the lane, which knows the cause more exactly. */
const METERS: Record<string, Meter> = {
  dependency: FOR_DEPENDENCY,
  delay: FOR_DELAY,
  lock: FOR_LOCK,
};

export type JobBehaviour = Behaviour<Job, JobVocabulary>;

export function jobBehaviour(uses: Uses): JobBehaviour {
  const { decisions, mailbox, timers, turns, lines, limits, locks, dependencies } = uses;
  return new Behaviour<Job, JobVocabulary>(
    jobChart,
    {
      addressOf: ({ id }) => `job.${id}`,

      onEntering(job, before) {
        const { cause } = job.state.meta;
        if (cause !== before.meta.cause) job.follow(cause && METERS[cause], decisions.now);
      },

      guards: {
        ...ATTEMPT_GUARDS,
        hasUnmetDependency: ({ record }) => Boolean(dependencies.openOf(record)?.length),
        isDelayed: ({ record }) => (record.notBefore ?? 0) > decisions.now,
        hasJustRun: ({ record }) => record.status === "running",
        keepsLocks: ({ record }) => keepsLocks(record),
        isRefusedByAll: ({ record }) => uses.slots.isRefusedByAll(record, record.attempt?.worker),
        isUnderRule: ({ record }) =>
          !keepsLocks(record) && limits.gatesFor(record).some(({ origin }) => "rule" in origin),
      },

      actions: {
        ...uses.attemptActions,

        awaitDependencies: (job) => dependencies.add(job),
        forgetDependencies: (job) => dependencies.remove(job),
        setDelay(job) {
          job.timer = timers.at(job.record.notBefore ?? 0, () => mailbox.send(job, "due"));
        },
        clearTimer(job) {
          timers.cancel(job.timer);
          job.timer = undefined;
        },

        joinLine(job) {
          job.priority = priorityOf(job.record);
          turns.add(job);
        },
        rejoinLine(job) {
          const goesOn =
            job.record.status === "running" && !lines.gatesOf(job).some((gate) => gate.closedFor());
          lines.rejoin(job, goesOn ? "goes on" : "waited");
        },
        awaitSlot: (job) => lines.rejoin(job, "waited"),
        awaitEndOfPass: (job) => lines.justRun.push(job),
        leaveLine: (job, _, message) => (message === "turn" ? turns.take(job) : turns.remove(job)),
        useTurn: () => turns.slotUsed(),
        goToBack: (job) => lines.goToBack(job),
        takeTag: (job) => lines.beginTurn(job),
        releaseTag: (job) => lines.endTurn(job),
        rerank(job) {
          if (job.turn) locks.table.reprioritize(job.turn.owner, priorityOf(job.record));
          turns.setPriority(job, lines.urgencyOf(job));
        },
        inheritUrgency: (job) => job.lane && turns.setPriority(job, lines.urgencyOf(job)),

        takePlaces: (job, { gates = [] }) => limits.takePlaces(job, gates),
        retakePlaces: (job) => limits.retakePlaces(job),
        keepJobPlaces: (job) => keepsLocks(job.record) || limits.leavePlaces(job),
        leavePlaces: (job) => limits.leavePlaces(job),

        requestLocks(job, { gates }, message) {
          const line = job.tag !== undefined ? "tagged " : isRetrying(job.record) ? "retry " : "";
          const slot = { lane: line + gates?.at(-1)?.name, waiter: job, isMet: message === "turn" };
          const outcome = locks.requestForStep(job, slot);
          if (typeof outcome === "string") mailbox.send(job, outcome);
          else mailbox.send(job, "refused", { error: { kind: "locks", message: outcome.message } });
        },
        withdrawRequest: (job) => locks.table.withdraw(turnOf(job).owner),
        keepJobLocks: (job) => locks.keepJobLocks(job),
        releaseLocks: (job) => locks.table.keepOnly(turnOf(job).owner, []),

        recordStatus({ id, record, state: { meta } }) {
          if (meta.status === record.status) return;
          decisions.emit({
            type: meta.status === "waiting" ? "job.waiting" : "job.queued",
            job: id,
          });
        },
        recordEnd(job, data) {
          const { id, step } = job.record;
          const { status } = job.state.meta;
          const waited = job.takeWaits(decisions.now);
          if (status === "success") {
            const { result, followUps } = data;
            decisions.emit({ type: "job.success", job: id, step, result, followUps, waited });
            return;
          }
          const error = failureOf(job, data);
          assert(error, "a job that does not succeed is told why");
          const type = status === "error" ? "job.error" : "job.canceled";
          decisions.emit({ type, job: id, error, waited });
        },
        leaveBacklog: (job) => uses.backlog.remove(job),
        tellOfEnd({ record }) {
          for (const listener of uses.listeners) listener.jobEnded(record);
        },
      },
    },
    uses.options.inspect,
  );
}
