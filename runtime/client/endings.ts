import { hasEnded } from "../../machines/charts/statuses.js";
import { InterlockError } from "../../machines/errors.js";
import type { Ending } from "../../machines/schemas/answers.js";
import { Deferred } from "../deferred.js";
import { decode } from "../encoding.js";
import type { Cancel } from "../environment.js";
import type { Requester } from "./requester.js";

/** While jobs are awaited, the supervisor's count of them is checked this often, in case a word was lost. */
const CHECK_EVERY_MS = 2_000;

/** Ids go to the supervisor this many at a time. */
const IDS_PER_REQUEST = 20_000;

/** Waits for jobs to end, however many they are and however long it takes. */
export class Endings {
  private readonly awaited = new Map<number, Deferred<Ending>>();
  private readonly inbox: string;
  private readonly subscriptions: Cancel[];
  /** Awaited jobs that the supervisor may not know to be awaited. */
  private unsent: number[] = [];
  private isSending = false;
  private cancelCheck: Cancel | undefined;

  constructor(private readonly requester: Requester) {
    this.inbox = `${requester.inbox}.ended`;
    this.subscriptions = [
      requester.environment.transport.subscribe(this.inbox, ({ data }) =>
        this.settle(decode<{ ended: Ending[] }>(data).ended),
      ),
      requester.onComeback(() => this.askForAll()),
    ];
  }

  of(id: number): Promise<Ending> {
    let ending = this.awaited.get(id);
    if (!ending) {
      ending = new Deferred();
      this.awaited.set(id, ending);
      this.unsent.push(id);
      this.ask();
    }
    return ending.promise;
  }

  close(): void {
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.cancelCheck?.();
    this.rejectAll(new InterlockError("closed", "the client was closed before the job ended"));
  }

  private askForAll(): void {
    this.unsent = [...this.awaited.keys()];
    if (this.unsent.length > 0) this.ask();
  }

  private ask(): void {
    if (this.isSending) return;
    this.isSending = true;
    this.requester.environment.clock.soon(() =>
      this.send().catch((error: unknown) => this.rejectAll(error)),
    );
  }

  private async send(): Promise<void> {
    const { requester, inbox, awaited } = this;
    try {
      do {
        const jobs = this.unsent.splice(0, IDS_PER_REQUEST).filter((id) => awaited.has(id));
        const { ended, missing, again, watching } = await requester.call(
          "job.watch",
          { inbox, jobs },
          { timeoutMs: Infinity },
        );
        this.settle(ended);
        this.unsent.push(...again);
        for (const id of missing) await this.fetch(id);
        if (jobs.length === 0 && watching < awaited.size - this.unsent.length)
          this.unsent = [...awaited.keys()];
      } while (this.unsent.length > 0);
    } finally {
      this.isSending = false;
    }
    this.cancelCheck ??= requester.environment.clock.after(CHECK_EVERY_MS, () => {
      this.cancelCheck = undefined;
      if (awaited.size > 0) this.ask();
    });
  }

  /** For a job that is not in the supervisor's memory: it is archived, or unknown. */
  private async fetch(job: number): Promise<void> {
    try {
      const { status, steps, error } = await this.requester.call(
        "job.snapshot",
        { job },
        { timeoutMs: Infinity },
      );
      if (status === "success") this.settle([{ job, status, result: steps.at(-1)?.result }]);
      else if (hasEnded(status) && error) this.settle([{ job, status, error }]);
      else this.unsent.push(job);
    } catch (error) {
      this.awaited.get(job)?.reject(error);
      this.awaited.delete(job);
    }
  }

  private settle(endings: Ending[]): void {
    for (const ending of endings) {
      this.awaited.get(ending.job)?.resolve(ending);
      this.awaited.delete(ending.job);
    }
  }

  private rejectAll(error: unknown): void {
    for (const ending of this.awaited.values()) ending.reject(error);
    this.awaited.clear();
    this.unsent = [];
  }
}
