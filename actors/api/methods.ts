import type { Answers } from "../../machines/schemas/answers.js";
import { listedLocks, listedNames } from "../../machines/schemas/locks.js";
import type { Method, RequestOf } from "../../machines/schemas/requests.js";
import { logAfter, snapshotOf } from "../../machines/state/job-snapshot.js";
import type { Recalled } from "../jobs/jobs.js";
import { listLocks, lockSnapshot, registeredNames } from "../locks/views.js";
import type { Parts } from "../parts.js";
import { dumpQueue, listJobs, queueStatus } from "./listings.js";
import type { Polls } from "./polls.js";
import { explain } from "./why.js";

/** Stands for the answer of a method that will reply by itself. */
export const LATER = Symbol("answered later");

export interface Incoming {
  subject: string;
  data: Uint8Array;
  replyTo?: string | undefined;
}

export interface Call {
  message: Incoming;
  replyTo: string | undefined;
  recalled: Recalled | undefined;
}

export type Methods = {
  [Name in Method]: (request: RequestOf<Name>, call: Call) => Answers[Name] | typeof LATER;
};

/** What each method of the API does. A refusal is thrown before anything has changed. */
export function apiMethods(parts: Parts, polls: Polls): Methods {
  const { records, decisions, submissions, jobs, filters, schedules, workers, holders } = parts;

  /** Makes a change once for each request id, and gives the first answer ever after. */
  const once = <Result>(requestId: string | undefined, change: () => Result): Result => {
    const earlier = decisions.recall(requestId);
    if (earlier) return earlier[0] as Result;
    const result = change();
    decisions.remember(requestId, [result]);
    return result;
  };
  const later = (_answersByItself: unknown): typeof LATER => LATER;
  const nothing = (_hasNoResult: unknown): null => null;

  return {
    submit: (request, { message, recalled }) =>
      submissions.submit(request, message.data.length, recalled),

    "job.snapshot": ({ job }, { recalled }) => snapshotOf(jobs.find(job, recalled)),
    "job.list": (query) => listJobs(query, parts),
    "job.origin": ({ job }, { recalled }) => ({ seq: jobs.find(job, recalled).origin }),
    "job.why": ({ job }, { recalled }) => explain(jobs.find(job, recalled), parts),
    "job.log": ({ job, after = 0 }, { recalled }) => logAfter(jobs.find(job, recalled), after),
    "job.changes": (request, { replyTo, recalled }) =>
      later(polls.untilChanged(replyTo, jobs.find(request.job, recalled), request)),
    "job.watch": ({ inbox, jobs: ids }) => parts.watchers.watch(inbox, ids),
    "job.cancel": ({ job, requestId, ...terms }, { recalled }) =>
      once(requestId, () => ({ status: jobs.cancel(jobs.find(job, recalled), terms) })),
    "job.priority": ({ job, priority, requestId }, { recalled }) =>
      once(requestId, () => ({ priority: jobs.setPriority(jobs.find(job, recalled), priority) })),
    "job.retry": ({ job, requestId }, { recalled }) =>
      once(requestId, () => ({ job: submissions.retry(jobs.find(job, recalled)) })),
    "job.archive": (request, { replyTo }) => {
      // Asked again, because a takeover forgets which jobs were marked; counted only once.
      const archived = parts.archiving.request(request);
      return later(
        polls.untilArchived(
          replyTo,
          once(request.requestId, () => ({ archived })),
        ),
      );
    },

    "queue.status": () => queueStatus(parts),
    "queue.dump": ({ limit }) => dumpQueue(limit, parts),
    "queue.quiesce": (_, { replyTo }) => later(polls.untilQuiet(replyTo)),
    "queue.configure": ({ requestId, ...settings }) =>
      once(requestId, () => {
        decisions.emit({ type: "settings.changed", settings });
        parts.pool.roomChanged();
        return queueStatus(parts);
      }),

    "filter.list": () => [...filters.book.rules],
    "filter.add": ({ rule, requestId }) => once(requestId, () => filters.set(rule, false)),
    "filter.replace": ({ rule, requestId }) => once(requestId, () => filters.set(rule, true)),
    "filter.remove": ({ id, requestId }) => once(requestId, () => filters.remove(id)),

    "schedule.list": () => [...records.schedules.values()],
    "schedule.set": ({ schedule, requestId }) => once(requestId, () => schedules.set(schedule)),
    "schedule.remove": ({ name, requestId }) => once(requestId, () => schedules.remove(name)),

    "worker.list": () => [...workers.members.values()].map((member) => workers.snapshot(member)),
    "worker.resize": ({ worker, slots, requestId }) =>
      once(requestId, () => {
        workers.resize(worker, slots);
        return { slots };
      }),
    "worker.stop": ({ worker, requestId }) =>
      once(requestId, () => ({ state: workers.stop(worker) })),

    "lock.list": (query) => listLocks(query, parts),
    "lock.snapshot": ({ level, name }) => lockSnapshot(level, name, parts),
    "lock.registered": ({ level }) => [...registeredNames(level, parts)].sort(),

    "value.list": ({ cursor }) => parts.values.list(cursor),

    "holder.acquire": (request, { replyTo }) =>
      later(
        holders.ask({ ...request, locks: listedLocks(request.locks), purpose: "hold" }, replyTo),
      ),
    "holder.add": ({ level, names, hold, ...request }, { replyTo }) => {
      const locks = { [level]: listedNames(names) };
      const purpose = hold ? "add-and-hold" : "add";
      return later(holders.ask({ ...request, locks, purpose, shares: hold === "shared" }, replyTo));
    },
    "holder.remove": ({ level, names, ...request }, { replyTo }) =>
      later(holders.ask({ ...request, locks: { [level]: names }, purpose: "remove" }, replyTo)),
    "holder.release": (request) => nothing(holders.release(request)),
    "holder.narrow": (request) => once(request.requestId, () => nothing(holders.narrow(request))),
    "holder.write": (request) => once(request.requestId, () => nothing(holders.write(request))),
    "holder.held": ({ holder }) => holders.held(holder),
    "holder.heartbeat": ({ session }) => holders.heartbeat(session),
    "holder.leave": ({ session }) => nothing(holders.endSession(session, "released")),
  };
}
