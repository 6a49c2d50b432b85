/**
 * Accounts for how long each cause held a job, without visiting the jobs that wait.
 * Jobs that wait for the same thing follow one meter; a job's share is the difference between
 * the meter's readings when it came and when it left.
 */

const WAIT_CAUSES = ["delay", "dependency", "tag", "filter", "lock", "slot", "worker"] as const;
export type WaitCause = (typeof WAIT_CAUSES)[number];

/** Milliseconds by cause. */
export type Waits = Partial<Record<WaitCause, number>>;

/** Never changed in place, so that a waiter keeps a past reading by keeping a reference. */
interface Reading {
  readonly cause: WaitCause;
  readonly since: number;
  readonly before: Waits;
}

export class Meter {
  reading: Reading;

  constructor(cause: WaitCause, now: number) {
    this.reading = { cause, since: now, before: {} };
  }

  blame(cause: WaitCause, now: number): void {
    const old = this.reading;
    if (cause === old.cause) return;
    const before = { ...old.before, [old.cause]: total(old, old.cause, now) };
    this.reading = { cause, since: now, before };
  }
}

/** Meters for waits whose cause cannot change. */
export const FOR_DELAY = new Meter("delay", 0);
export const FOR_DEPENDENCY = new Meter("dependency", 0);
export const FOR_TAG = new Meter("tag", 0);
export const FOR_LOCK = new Meter("lock", 0);

export class Waiter {
  private meter: Meter | undefined;
  private reading: Reading | undefined;
  private since: number | undefined;
  private waited: Waits | undefined;

  /** Counts the time from `now` on against `meter`, or against nothing. */
  follow(meter: Meter | undefined, now: number): void {
    if (meter === this.meter) return;
    this.count(now);
    this.meter = meter;
    this.reading = meter?.reading;
  }

  private count(now: number): void {
    const { reading: then, since = now } = this;
    const current = this.meter?.reading;
    if (then && current && now > since) {
      if (then === current) this.waited = addWait(this.waited, then.cause, now - since);
      else
        for (const cause of WAIT_CAUSES) {
          const ms = total(current, cause, now) - total(then, cause, since);
          this.waited = addWait(this.waited, cause, ms);
        }
    }
    this.reading = current;
    this.since = now;
  }

  /** Counts time that no meter saw. */
  credit(cause: WaitCause, ms: number): void {
    this.waited = addWait(this.waited, cause, ms);
  }

  /** What has been counted up to `now`. */
  waitsSoFar(now: number): Waits | undefined {
    this.count(now);
    return this.waited;
  }

  /** Ends the wait, and hands over what was counted. */
  takeWaits(now: number): Waits | undefined {
    this.follow(undefined, now);
    const { waited } = this;
    this.waited = undefined;
    return waited;
  }
}

export function sumWaits(a: Waits | undefined, b: Waits | undefined): Waits | undefined {
  if (!a || !b) return a ?? b;
  return WAIT_CAUSES.reduce<Waits | undefined>((sum, cause) => addWait(sum, cause, b[cause] ?? 0), {
    ...a,
  });
}

function addWait(waits: Waits | undefined, cause: WaitCause, ms: number): Waits | undefined {
  if (ms <= 0) return waits;
  const sum = waits ?? {};
  sum[cause] = (sum[cause] ?? 0) + ms;
  return sum;
}

function total(reading: Reading, cause: WaitCause, now: number): number {
  return (reading.before[cause] ?? 0) + (reading.cause === cause ? now - reading.since : 0);
}
