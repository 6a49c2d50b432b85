import { z } from "zod";
import { InterlockError } from "../../machines/errors.js";
import { durationSchema } from "../../machines/schemas/job.js";
import { LONG_POLL_MS } from "../../machines/schemas/requests.js";
import { expecting, validate } from "../../machines/schemas/validate.js";
import { describeDuration } from "../../machines/wording.js";
import { Deferred, ignore } from "../deferred.js";
import { currentScopes, inheritance } from "../locks/scope.js";
import type { Requester } from "./requester.js";

export interface AwaitOptions {
  /** Gives up the wait with the signal's reason. The job goes on. */
  signal?: AbortSignal;
  /** Gives up the wait with `wait-timeout`. The job goes on. */
  timeoutMs?: number;
  /** The handler or `withLocks` callback that makes this call does not wait for its outcome. */
  detached?: boolean;
}

const optionsSchema = z.strictObject({
  signal: z.instanceof(AbortSignal, expecting("an AbortSignal")).optional(),
  timeoutMs: z.union([durationSchema, z.literal(Infinity)]).optional(),
  detached: z.boolean().optional(),
});

/** A holder that ends within this time did not wait after all, and is spared a verdict of deadlock. */
const FIRST_CHECK_MS = 1_000;

/** A job's id, or every job. */
type Awaited = number | "all";

interface Wait {
  readonly awaited: Awaited;
  readonly givenUp: Deferred<never>;
}

/** A holder on whose behalf this client waits. `signal` is there for a step that runs in this process. */
interface Waiter {
  readonly queue: string;
  readonly holder: string;
  readonly signal?: AbortSignal;
  readonly waits: Set<Wait>;
  /** Ends the request that is open. */
  telling?: AbortController;
  isDue?: boolean;
}

/**
 * Waits for jobs, and tells the supervisor when that is done from inside a step or a `withLocks`. It
 * can then lend the step's slot to the job, or find that the job is waiting for its waiter.
 */
export class Waits {
  private readonly waiters = new Map<string, Waiter>();
  private id: string | undefined;
  private serial = 0;

  constructor(private readonly requester: Requester) {}

  /** `begin` is given a signal if the wait may be given up. */
  for<Value>(
    awaited: Awaited,
    options: AwaitOptions | undefined,
    begin: (over?: AbortSignal) => Promise<Value>,
  ): Promise<Value> {
    const waiters = options?.detached ? [] : this.waitersHere();
    return options || waiters.length > 0 ? this.watch(awaited, options, waiters, begin) : begin();
  }

  private async watch<Value>(
    awaited: Awaited,
    options: AwaitOptions = {},
    waiters: Waiter[],
    begin: (over: AbortSignal) => Promise<Value>,
  ): Promise<Value> {
    const { signal, timeoutMs = Infinity } = validate(optionsSchema, options, "invalid-option");
    const wait: Wait = { awaited, givenUp: new Deferred() };
    const over = new AbortController();
    signal?.throwIfAborted();
    const abort = (): void => wait.givenUp.reject(signal?.reason);
    signal?.addEventListener("abort", abort, { signal: over.signal });
    const expire = (): void => wait.givenUp.reject(timedOut(awaited, timeoutMs));
    const cancel =
      timeoutMs < Infinity && this.requester.environment.clock.after(timeoutMs, expire);
    for (const waiter of waiters) this.add(waiter, wait);
    try {
      return await Promise.race([begin(over.signal), wait.givenUp.promise]);
    } finally {
      over.abort();
      if (cancel) cancel();
      for (const waiter of waiters) await this.remove(waiter, wait);
    }
  }

  private waitersHere(): Waiter[] {
    const inherited = inheritance();
    const origins: Omit<Waiter, "waits">[] = currentScopes().map(({ holder, signal }) => ({
      queue: holder.queue,
      holder: holder.id,
      signal: holder.id.startsWith("step-") ? signal : undefined,
    }));
    const byKey = new Map(
      [...(inherited ? [inherited] : []), ...origins].map((it) => [keyOf(it), it]),
    );
    return [...byKey].map(
      ([key, origin]) => this.waiters.get(key) ?? { ...origin, waits: new Set() },
    );
  }

  private add(waiter: Waiter, wait: Wait): void {
    this.waiters.set(keyOf(waiter), waiter);
    waiter.waits.add(wait);
    if (waiter.isDue) return;
    waiter.isDue = true;
    this.requester.environment.clock.soon(() => {
      waiter.isDue = false;
      if (waiter.waits.size > 0) this.keepTelling(waiter).catch(ignore);
    });
  }

  /** A step goes on from its last wait only once it has a slot again. */
  private async remove(waiter: Waiter, wait: Wait): Promise<void> {
    waiter.waits.delete(wait);
    if (waiter.waits.size > 0) return;
    this.waiters.delete(keyOf(waiter));
    if (!waiter.telling) return;
    waiter.telling.abort();
    const told = this.tell(waiter, 0, waiter.signal).catch(ignore);
    if (waiter.signal) await told;
  }

  /** Ends with an error once the holder has ended, and at once if the supervisor may not be asked. */
  private async keepTelling(waiter: Waiter): Promise<void> {
    waiter.telling?.abort();
    waiter.telling = new AbortController();
    const { signal } = waiter.telling;
    for (let checkMs = FIRST_CHECK_MS; !signal.aborted; checkMs = LONG_POLL_MS) {
      const { deadlock } = await this.tell(waiter, checkMs, signal);
      for (const { awaited, givenUp } of deadlock ? waiter.waits : [])
        if (awaited === deadlock?.job)
          givenUp.reject(new InterlockError("deadlock", deadlock.message));
    }
  }

  private tell({ queue, holder, waits }: Waiter, timeoutMs: number, signal?: AbortSignal) {
    this.id ??= this.requester.newRequestId();
    const jobs = [...new Set([...waits].map(({ awaited }) => awaited))];
    return this.requester.call(
      "holder.await",
      { queue, holder, waiter: this.id, serial: ++this.serial, jobs, timeoutMs },
      { slackMs: LONG_POLL_MS, timeoutMs: Infinity, signal },
    );
  }
}

function keyOf({ queue, holder }: { queue: string; holder: string }): string {
  return `${queue}:${holder}`;
}

function timedOut(awaited: Awaited, ms: number): InterlockError {
  const what = awaited === "all" ? "all jobs" : `job ${awaited}`;
  const message = `gave up after ${describeDuration(ms)} of waiting for ${what} to end`;
  return new InterlockError("wait-timeout", message);
}
