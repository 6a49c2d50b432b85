import type { Answers } from "../../../machines/schemas/answers.js";
import { LONG_POLL_MS, type RequestOf } from "../../../machines/schemas/requests.js";
import { operationOf } from "../../../machines/state/job-record.js";
import type { Awaiting, Holder, Job } from "../../resources/actors.js";
import { fenced } from "../../resources/grants.js";
import type { Slots } from "../../resources/slots.js";
import type { System } from "../../system/system.js";
import type { Holders } from "../holders.js";
import type { Deadlocks } from "./deadlocks.js";
import type { Polls } from "./polls.js";

interface Uses extends System<"records" | "decisions" | "mailbox" | "timers"> {
  slots: Slots;
  holders: Holders;
  deadlocks: Deadlocks;
  polls: Polls;
}

/**
 * Holders that wait for jobs to end. Nothing of this is stored: a waiter says so again every few
 * seconds, and each time it is seen whether the jobs lack its slot, or can never end while it waits.
 */
export class Awaits {
  constructor(private readonly uses: Uses) {}

  note(request: RequestOf<"holder.await">, replyTo: string | undefined): void {
    const { records, decisions, timers, holders } = this.uses;
    const { queue, waiter, serial, jobs, timeoutMs = LONG_POLL_MS } = request;
    if ((queue ?? records.queue) !== records.queue) throw fenced(request.holder);
    const holder = holders.find(request.holder);
    holder.awaits ??= new Map();
    const earlier = holder.awaits.get(waiter);
    if (earlier && earlier.serial > serial) return;
    timers.cancel(earlier?.timer);
    const awaiting: Awaiting = { serial, jobs: new Set(jobs), replyTo };
    holder.awaits.set(waiter, awaiting);
    if (jobs.length === 0) {
      this.goOn(holder, replyTo);
      return;
    }
    this.check(holder, awaiting);
    const dueAt = decisions.now + Math.min(timeoutMs, LONG_POLL_MS);
    awaiting.timer = timers.at(dueAt, () => {
      const deadlock = this.check(holder, awaiting);
      // Of several who wait for each other, one has to give up.
      if (deadlock) awaiting.jobs.delete(deadlock.job);
      awaiting.timer = undefined;
      decisions.reply(replyTo, { success: true, result: { deadlock } });
    });
  }

  private check(holder: Holder, { jobs }: Awaiting): Answers["holder.await"]["deadlock"] {
    const { mailbox, slots, deadlocks } = this.uses;
    const { deadlock, lackSlots } = deadlocks.search(holder.job ?? holder, jobs);
    const offered = holder.job?.turn?.worker?.record.offer.operations;
    const couldUseOurs = ({ record }: Job): boolean =>
      slots.isAtLimit || offered?.includes(operationOf(record)) === true;
    if (holder.job && lackSlots.some(couldUseOurs)) mailbox.send(holder.job, "jobWait");
    return deadlock;
  }

  /** Answers once the holder's step, if it has one, has its slot back. */
  private goOn({ job, awaits }: Holder, replyTo: string | undefined): void {
    const isLast = [...(awaits?.values() ?? [])].every(({ jobs }) => jobs.size === 0);
    if (job && isLast) this.uses.mailbox.send(job, "jobsEnded");
    const lacksSlot = (): boolean => job?.state.meta.cause === "slot";
    this.uses.polls.until(replyTo, {}, () => !lacksSlot());
  }
}
