import type { Answers } from "../../../machines/schemas/answers.js";
import { listedLocks, listedNames } from "../../../machines/schemas/locks.js";
import type { Method, RequestOf } from "../../../machines/schemas/requests.js";
import { logAfter, snapshotOf } from "../../../machines/state/job-snapshot.js";
import type { Backlog, Fetched } from "../../resources/backlog.js";
import type { Limits } from "../../resources/limits.js";
import type { LockViews } from "../../resources/lock-views.js";
import type { Sessions } from "../../resources/sessions.js";
import type { Slots } from "../../resources/slots.js";
import type { System } from "../../system/system.js";
import type { Archiving } from "../archiving.js";
import type { Filters } from "../filters.js";
import type { Holders } from "../holders.js";
import type { Jobs } from "../jobs.js";
import type { Schedules } from "../schedules.js";
import type { Submissions } from "../submissions.js";
import type { Values } from "../values.js";
import type { Watchers } from "../watchers.js";
import { type Workers, workerSnapshot } from "../workers.js";
import type { Awaits } from "./awaits.js";
import type { Listings } from "./listings.js";
import type { Polls } from "./polls.js";
import type { Explanations } from "./why.js";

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
  fetched: Fetched | undefined;
}

export type Methods = {
  [Name in Method]: (request: RequestOf<Name>, call: Call) => Answers[Name] | typeof LATER;
};

interface Uses extends System<"decisions"> {
  backlog: Backlog;
  limits: Limits;
  sessions: Sessions;
  slots: Slots;
  views: LockViews;
  archiving: Archiving;
  filters: Filters;
  holders: Holders;
  jobs: Jobs;
  schedules: Schedules;
  submissions: Submissions;
  values: Values;
  watchers: Watchers;
  workers: Workers;
  listings: Listings;
  polls: Polls;
  awaits: Awaits;
  explanations: Explanations;
}

/** What each method of the API does. A refusal is thrown before anything has changed. */
export function apiMethods(uses: Uses): Methods {
  const { decisions, backlog, views, listings, polls } = uses;
  const { submissions, jobs, filters, schedules, workers, holders } = uses;

  /** Makes a change once for each request id, and gives the first answer ever after. */
  const once = <Result>(requestId: string | undefined, change: () => Result): Result => {
    const earlier = decisions.answerTo(requestId);
    if (earlier) return earlier[0] as Result;
    const result = change();
    decisions.remember(requestId, [result]);
    return result;
  };
  const later = (_answersByItself: unknown): typeof LATER => LATER;
  const nothing = (_hasNoResult: unknown): null => null;

  return {
    submit: (request, { message, fetched }) =>
      submissions.submit(request, message.data.length, fetched),

    "job.snapshot": ({ job }, { fetched }) => {
      const record = backlog.recordOf(job, fetched);
      return snapshotOf(record, backlog.stateOf(record));
    },
    "job.list": (query) => listings.jobs(query),
    "job.origin": ({ job }, { fetched }) => ({ seq: backlog.recordOf(job, fetched).origin }),
    "job.why": ({ job }, { fetched }) => uses.explanations.of(backlog.recordOf(job, fetched)),
    "job.log": ({ job, after = 0 }, { fetched }) => logAfter(backlog.recordOf(job, fetched), after),
    "job.changes": (request, { replyTo, fetched }) =>
      later(polls.untilChanged(replyTo, backlog.recordOf(request.job, fetched), request)),
    "job.watch": ({ inbox, jobs: ids }) => uses.watchers.watch(inbox, ids),
    "job.cancel": ({ job, requestId, ...terms }, { fetched }) =>
      once(requestId, () => ({ status: jobs.cancel(backlog.recordOf(job, fetched), terms) })),
    "job.priority": ({ job, priority, requestId }, { fetched }) =>
      once(requestId, () => ({
        priority: jobs.setPriority(backlog.recordOf(job, fetched), priority),
      })),
    "job.retry": ({ job, requestId }, { fetched }) =>
      once(requestId, () => ({ job: submissions.retry(backlog.recordOf(job, fetched)) })),
    "job.archive": (request, { replyTo }) => {
      // Asked again, because a takeover forgets which jobs were marked; counted only once.
      const archived = uses.archiving.request(request);
      const result = once(request.requestId, () => ({ archived }));
      return later(polls.until(replyTo, result, () => uses.archiving.isDone));
    },

    "queue.status": ({ charts }) => listings.status(charts),
    "queue.dump": ({ limit }) => listings.dump(limit),
    "queue.quiesce": (_, { replyTo }) => later(polls.untilQuiet(replyTo)),
    "queue.configure": ({ requestId, ...settings }) =>
      once(requestId, () => {
        decisions.emit({ type: "settings.changed", settings });
        uses.slots.roomChanged();
        return listings.status();
      }),

    "filter.list": () => [...uses.limits.book.rules],
    "filter.add": ({ rule, requestId }) => once(requestId, () => filters.set(rule, false)),
    "filter.replace": ({ rule, requestId }) => once(requestId, () => filters.set(rule, true)),
    "filter.remove": ({ id, requestId }) => once(requestId, () => filters.remove(id)),

    "schedule.list": () => schedules.list(),
    "schedule.set": ({ schedule, requestId }) => once(requestId, () => schedules.set(schedule)),
    "schedule.remove": ({ name, requestId }) => once(requestId, () => schedules.remove(name)),

    "worker.list": () => [...uses.slots.workers.values()].map(workerSnapshot),
    "worker.resize": ({ worker, slots, requestId }) =>
      once(requestId, () => {
        workers.resize(worker, slots);
        return { slots };
      }),
    "worker.stop": ({ worker, requestId }) =>
      once(requestId, () => ({ state: workers.stop(worker) })),

    "lock.list": (query) => views.list(query),
    "lock.snapshot": ({ level, name }) => views.snapshot(level, name),
    "lock.registered": ({ level }) => [...views.registered(level)].sort(),

    "value.list": ({ cursor }) => uses.values.list(cursor),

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
    "holder.await": (request, { replyTo }) => later(uses.awaits.note(request, replyTo)),
    "holder.held": ({ holder }) => holders.held(holder),
    "holder.heartbeat": ({ session }) => holders.heartbeat(session),
    "holder.leave": ({ session }) => nothing(uses.sessions.end(session, false)),
  };
}
