import { hasEnded } from "../../../machines/charts/statuses.js";
import type { JobChanges } from "../../../machines/schemas/answers.js";
import { LONG_POLL_MS, type RequestOf } from "../../../machines/schemas/requests.js";
import { isJobEvent } from "../../../machines/state/events.js";
import type { JobRecord } from "../../../machines/state/job-record.js";
import { logAfter, pickFields, snapshotOf } from "../../../machines/state/job-snapshot.js";
import type { Backlog } from "../../resources/backlog.js";
import type { System } from "../../system/system.js";
import type { Timer } from "../../system/timers.js";

interface Uses extends System<"records" | "decisions" | "chores"> {
  backlog: Backlog;
}

interface Poll {
  readonly replyTo: string | undefined;
  /** The answer as things stand, and whether it is the one that was waited for. */
  look(): { result: unknown; isFinal: boolean };
  timeout?: Timer;
}

/** The key of the polls that no one job's events decide. They are looked at after every pass. */
const WHOLE_QUEUE = 0;

/** Requests that are answered when something happens, or else after a while. */
export class Polls {
  private readonly open = new Map<number, Set<Poll>>();

  constructor(private readonly uses: Uses) {}

  untilQuiet(replyTo: string | undefined): void {
    this.add(WHOLE_QUEUE, LONG_POLL_MS, {
      replyTo,
      look: () => {
        const quiet = this.uses.records.unfinished === 0;
        return { result: { quiet }, isFinal: quiet };
      },
    });
  }

  /** Answers with `result` after the first pass at whose end something is so. */
  until(replyTo: string | undefined, result: unknown, isSo: () => boolean): void {
    this.add(WHOLE_QUEUE, undefined, { replyTo, look: () => ({ result, isFinal: isSo() }) });
  }

  untilChanged(
    replyTo: string | undefined,
    job: JobRecord,
    request: RequestOf<"job.changes">,
  ): void {
    const look = (): { result: JobChanges; isFinal: boolean } => {
      const fields = pickFields(snapshotOf(job, this.uses.backlog.stateOf(job)), request.fields);
      const log = request.afterLog === undefined ? [] : logAfter(job, request.afterLog);
      const differs = request.fields.some(
        (field) => !sameJson(fields[field], request.previous?.[field]),
      );
      const changed = differs || log.length > 0;
      return {
        result: { changed, status: job.status, fields, log },
        isFinal: changed || hasEnded(job.status),
      };
    };
    // A state can change without an event.
    const key = request.fields.includes("state") ? WHOLE_QUEUE : job.id;
    this.add(key, Math.min(request.timeoutMs ?? Infinity, LONG_POLL_MS), { replyTo, look });
  }

  /** Answers the polls that this batch's events may have satisfied. */
  endPass(): void {
    if (this.open.size === 0) return;
    const keys = new Set([WHOLE_QUEUE]);
    for (const event of this.uses.decisions.events) {
      if (isJobEvent(event) && this.open.has(event.job)) keys.add(event.job);
    }
    for (const key of keys) {
      for (const poll of this.open.get(key) ?? []) this.answer(key, poll, false);
    }
  }

  private add(key: number, timeoutMs: number | undefined, poll: Poll): void {
    const { chores, decisions } = this.uses;
    this.open.set(key, (this.open.get(key) ?? new Set()).add(poll));
    if (timeoutMs !== undefined)
      poll.timeout = chores.at(decisions.now + timeoutMs, () => this.answer(key, poll, true));
    this.answer(key, poll, false);
  }

  private answer(key: number, poll: Poll, isOutOfTime: boolean): void {
    const { result, isFinal } = poll.look();
    if (!isFinal && !isOutOfTime) return;
    this.uses.decisions.reply(poll.replyTo, { success: true, result });
    this.uses.chores.cancel(poll.timeout);
    const others = this.open.get(key);
    others?.delete(poll);
    if (others?.size === 0) this.open.delete(key);
  }
}

/** Whether two values are the same once written as JSON, whatever the order of their keys. */
function sameJson(a: unknown, b: unknown): boolean {
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return a === b;
  const keys = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...keys].every((key) => sameJson(Reflect.get(a, key), Reflect.get(b, key)));
}
