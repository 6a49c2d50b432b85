/** Builds the layers from the bottom up, and gives each part what it uses. */

import { Turns } from "../machines/scheduling/turns.js";
import { attemptActions } from "./lifecycles/attempt.js";
import { holderBehaviour } from "./lifecycles/holder.js";
import { jobBehaviour } from "./lifecycles/job.js";
import { LockActors } from "./lifecycles/lock.js";
import { workerBehaviour } from "./lifecycles/worker.js";
import type { Job } from "./resources/actors.js";
import { Asks } from "./resources/asks.js";
import { Backlog } from "./resources/backlog.js";
import { Dependencies } from "./resources/dependencies.js";
import { Grants } from "./resources/grants.js";
import { Limits } from "./resources/limits.js";
import { Lines } from "./resources/lines.js";
import { LockViews } from "./resources/lock-views.js";
import { Locks } from "./resources/locks.js";
import { PendingOrders } from "./resources/orders.js";
import { Sessions } from "./resources/sessions.js";
import { Slots } from "./resources/slots.js";
import { Archiving } from "./services/archiving.js";
import { Dispatcher } from "./services/dispatcher.js";
import { Filters } from "./services/filters.js";
import { Holders } from "./services/holders.js";
import { Jobs } from "./services/jobs.js";
import { Reports } from "./services/reports.js";
import { Awaits } from "./services/requests/awaits.js";
import { Deadlocks } from "./services/requests/deadlocks.js";
import { Listings } from "./services/requests/listings.js";
import { apiMethods } from "./services/requests/methods.js";
import { Polls } from "./services/requests/polls.js";
import { Router } from "./services/requests/router.js";
import { Explanations } from "./services/requests/why.js";
import { Schedules } from "./services/schedules.js";
import { Submissions } from "./services/submissions.js";
import { restoreJobs } from "./services/takeover.js";
import { Values } from "./services/values.js";
import { Watchers } from "./services/watchers.js";
import { Workers } from "./services/workers.js";
import type { Leases } from "./system/leases.js";
import { Mailbox } from "./system/mailbox.js";
import type { System } from "./system/system.js";

type Given = System<"records" | "options" | "decisions" | "timers" | "chores"> & { leases: Leases };

// biome-ignore format: one line for each part shows at a glance who uses whom.
export function wire({ records, options, decisions, timers, chores, leases }: Given) {
  const mailbox = new Mailbox();

  // Resources: what actors take and give back.
  const turns: Turns<Job> = new Turns((job) => lines.gatesOf(job), () => decisions.now);
  const backlog = new Backlog(records);
  const orders = new PendingOrders();
  const dependencies = new Dependencies({ records, mailbox });
  const sessions = new Sessions({ mailbox, leases });
  const slots = new Slots({ records, turns });
  const limits = new Limits({ records, decisions, timers, turns });
  const locks: Locks = new Locks({ records, decisions, timers }, (lock, who, before, after) => lockActors.holdChanged(lock, who, before, after));
  const lines = new Lines({ turns, slots, limits, locks });
  const views = new LockViews({ decisions, locks });
  const grants = new Grants({ records, decisions, locks });
  const asks = new Asks({ decisions, locks, grants });

  // Lifecycles: what each chart's actions do. Two services listen for the ends of jobs.
  const watchers = new Watchers({ records, decisions, chores, options });
  const archiving = new Archiving({ records, decisions, options, backlog, turns });
  const lockActors = new LockActors({ decisions, mailbox, options, locks });
  const behaviours = {
    job: jobBehaviour({
      decisions, mailbox, timers, options, turns, lines, limits, locks, slots, backlog, dependencies,
      attemptActions: attemptActions({ decisions, mailbox, timers, slots, limits, orders }),
      listeners: [watchers, archiving, dependencies],
    }),
    worker: workerBehaviour({ decisions, mailbox, options, leases, lines, slots }),
    lock: lockActors.behaviour,
    holder: holderBehaviour({ records, decisions, mailbox, timers, options, asks, grants, lines, locks, views, sessions }),
  };

  // Services: they check what comes from outside, and send the actors their messages.
  const jobs = new Jobs({ decisions, mailbox, backlog, dependencies, limits, behaviour: behaviours.job });
  const submissions = new Submissions({ records, decisions, options, backlog, limits, locks, jobs });
  const explanations = new Explanations({ records, decisions, backlog, dependencies, limits, slots, views });
  const schedules = new Schedules({ records, decisions, timers, backlog, submissions, explanations });
  const filters = new Filters({ records, decisions, mailbox, backlog, limits, lines });
  const dispatcher = new Dispatcher({ mailbox, turns, lines, locks, slots, filters });
  const workers = new Workers({ records, decisions, mailbox, chores, options, leases, slots, orders, behaviour: behaviours.worker });
  const reports = new Reports({ records, decisions, mailbox, slots, submissions });
  const values = new Values({ records, decisions, locks });
  const holders = new Holders({ decisions, mailbox, leases, asks, backlog, grants, lines, sessions, values, behaviour: behaviours.holder });
  const polls = new Polls({ records, decisions, chores, backlog });
  const listings = new Listings({ records, decisions, backlog, turns, lines, slots, behaviours });
  const deadlocks = new Deadlocks({ decisions, backlog, lines, explanations });
  const awaits = new Awaits({ records, decisions, mailbox, timers, slots, holders, deadlocks, polls });
  const methods = apiMethods({
    decisions, backlog, limits, sessions, slots, views, jobs, submissions, schedules, filters,
    workers, values, holders, watchers, archiving, polls, listings, explanations, awaits,
  });
  const router = new Router({ records, decisions, options, sessions, workers, reports, methods });

  /** Makes actors of all that an earlier supervisor left. */
  function restore(): void {
    archiving.restore();
    for (const record of records.workers.values()) workers.restore(record);
    for (const record of records.holders.values()) holders.restore(record);
    restoreJobs({ records, decisions, mailbox, backlog, limits, lines, locks, behaviour: behaviours.job });
    filters.beginJudging();
    schedules.restore();
  }

  return { restore, schedules, filters, dispatcher, workers, watchers, polls, router, archiving };
}
