import { hasEnded } from "../../machines/charts/statuses.js";
import { InterlockError } from "../../machines/errors.js";
import type { Answers, Ending } from "../../machines/schemas/answers.js";
import { LONG_POLL_MS } from "../../machines/schemas/requests.js";
import { currentStep, type JobRecord } from "../../machines/state/job-record.js";
import type { System } from "../system/system.js";
import type { Timer } from "../system/timers.js";

/** A client that has not asked for this long is taken to be gone. If it is not, it notices. */
const WATCH_EXPIRY_MS = 6 * LONG_POLL_MS;

/** An answer takes no more ends past this size. NATS would cut off a client that was sent 64 MB. */
const CHARS_PER_ANSWER = 4 * 1024 * 1024;

interface Watcher {
  readonly inbox: string;
  readonly jobs: Set<number>;
  ended: Ending[];
  expiry: Timer | undefined;
}

/** Tells clients when the jobs that they wait for end, without each reading every event. */
export class Watchers {
  private readonly byInbox = new Map<string, Watcher>();
  private readonly byJob = new Map<number, Watcher[]>();
  private readonly withNews = new Set<Watcher>();

  constructor(private readonly uses: System<"records" | "decisions" | "chores" | "options">) {}

  watch(inbox: string, ids: number[]): Answers["job.watch"] {
    const { records, chores, decisions } = this.uses;
    if (!this.uses.options.addresses.mayReplyTo(inbox))
      throw new InterlockError(
        "invalid-request",
        "inbox: expected a reply subject, such as _INBOX.x",
      );
    const watcher = this.byInbox.get(inbox) ?? {
      inbox,
      jobs: new Set(),
      ended: [],
      expiry: undefined,
    };
    this.byInbox.set(inbox, watcher);
    chores.cancel(watcher.expiry);
    watcher.expiry = chores.at(decisions.now + WATCH_EXPIRY_MS, () => this.forget(watcher));

    const ended = watcher.ended;
    const missing: number[] = [];
    const again: number[] = [];
    let chars = 0;
    watcher.ended = [];
    for (const id of ids) {
      const job = records.jobs.get(id);
      const ending = job && endingOf(job);
      if (!job) missing.push(id);
      else if (ending && chars > CHARS_PER_ANSWER) again.push(id);
      else if (ending) {
        ended.push(ending);
        chars += JSON.stringify(ending).length;
      } else if (!watcher.jobs.has(id)) {
        watcher.jobs.add(id);
        this.byJob.set(id, [...(this.byJob.get(id) ?? []), watcher]);
      }
    }
    return { ended, missing, again, watching: watcher.jobs.size };
  }

  jobEnded(job: JobRecord): void {
    const watchers = this.byJob.get(job.id);
    const ending = watchers && endingOf(job);
    if (!ending) return;
    this.byJob.delete(job.id);
    for (const watcher of watchers) {
      watcher.jobs.delete(job.id);
      watcher.ended.push(ending);
      this.withNews.add(watcher);
    }
  }

  endPass(): void {
    for (const watcher of this.withNews) {
      if (watcher.ended.length > 0)
        this.uses.decisions.tell(watcher.inbox, { ended: watcher.ended });
      watcher.ended = [];
    }
    this.withNews.clear();
  }

  private forget(watcher: Watcher): void {
    this.byInbox.delete(watcher.inbox);
    for (const id of watcher.jobs) {
      const others = this.byJob.get(id)?.filter((other) => other !== watcher) ?? [];
      if (others.length > 0) this.byJob.set(id, others);
      else this.byJob.delete(id);
    }
  }
}

function endingOf(job: JobRecord): Ending | undefined {
  const { id, status, error } = job;
  if (status === "success") return { job: id, status, result: currentStep(job)?.result };
  return hasEnded(status) && error ? { job: id, status, error } : undefined;
}
