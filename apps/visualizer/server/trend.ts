/** The queue's last hour, second by second, for the plots. */

import type { InterlockEvent, QueueStatus } from "../../../runtime/index.js";
import { countUnfinished, heldUpMs } from "../../job-facts.js";

/** The spans that a plot can have, in seconds. */
export const PLOT_SPANS = [60, 600, 3_600] as const;
const SECONDS_KEPT = Math.max(...PLOT_SPANS);
const POINTS = 60;

class Tally {
  submitted = 0;
  succeeded = 0;
  failed = 0;
  canceled = 0;
  starts = 0;
  waitedMs = 0;
  longestWaitMs = 0;
}

/** Rates are jobs a second. There are no waiting times where no attempt began. */
export interface Point {
  at: number;
  submitted: number;
  ended: number;
  failed: number;
  backlog: number;
  meanWaitMs: number | null;
  longestWaitMs: number | null;
}

export class Trend {
  private readonly seconds = new Map<number, Tally>();
  private firstSecond = Math.floor(Date.now() / 1_000);
  /** As of `known`, and then of the newest event. The past is worked out backwards from it. */
  private backlog: number;
  private isCaughtUp: boolean;

  /** Events may begin before `known`, or right `after` it. */
  constructor(
    private readonly known: QueueStatus,
    after: number,
  ) {
    this.backlog = countUnfinished(known);
    this.isCaughtUp = after >= known.seq;
  }

  add(event: InterlockEvent): void {
    const tally = this.tallyAt(Math.floor(event.at / 1_000));
    const growth = count(event, tally);
    if (event.seq > this.known.seq) this.backlog += growth;
    else this.isCaughtUp = event.seq === this.known.seq;
  }

  /** Up to the last whole second. Without a span, the shortest that shows all that is known. */
  plot(now: number, wanted?: number): { span: number; points: Point[] } {
    const end = Math.floor(now / 1_000);
    const span =
      wanted ?? PLOT_SPANS.find((seconds) => end - seconds <= this.firstSecond) ?? SECONDS_KEPT;
    const width = span / POINTS;
    const start = Math.max(this.firstSecond, end - span);
    const points: Point[] = [];
    // The second that is under way has no point yet, and nor has one that may just have begun.
    let backlog = this.backlog - growthOf(this.sum(end, end + 2));
    for (let to = end; this.isCaughtUp && to > start; ) {
      // Points keep their bounds as time goes on, so that the past does not wobble.
      const from = Math.max(start, Math.floor((to - 1) / width) * width);
      const tally = this.sum(from, to);
      points.unshift(pointOf(tally, to - from, to * 1_000, backlog));
      backlog -= growthOf(tally);
      to = from;
    }
    return { span, points };
  }

  private sum(from: number, to: number): Tally {
    const sum = new Tally();
    for (let second = from; second < to; second++) {
      const tally = this.seconds.get(second);
      if (!tally) continue;
      for (const key of SUMMED) sum[key] += tally[key];
      sum.longestWaitMs = Math.max(sum.longestWaitMs, tally.longestWaitMs);
    }
    return sum;
  }

  private tallyAt(second: number): Tally {
    const known = this.seconds.get(second);
    if (known) return known;
    for (const old of this.seconds.keys()) {
      if (old >= second - SECONDS_KEPT) break;
      this.seconds.delete(old);
    }
    const tally = new Tally();
    this.seconds.set(second, tally);
    this.firstSecond = Math.min(this.firstSecond, second);
    return tally;
  }
}

const SUMMED = ["submitted", "succeeded", "failed", "canceled", "starts", "waitedMs"] as const;

/** Gives by how much the event changes the backlog. */
function count(event: InterlockEvent, tally: Tally): number {
  const before = growthOf(tally);
  if (event.type === "job.queued" && event.spec) tally.submitted++;
  else if (event.type === "job.success") tally.succeeded++;
  else if (event.type === "job.error") tally.failed++;
  else if (event.type === "job.canceled") tally.canceled++;
  else if ((event.type === "job.running" || event.type === "step.running") && event.worker) {
    const ms = heldUpMs(event.waited);
    tally.starts++;
    tally.waitedMs += ms;
    tally.longestWaitMs = Math.max(tally.longestWaitMs, ms);
  }
  return growthOf(tally) - before;
}

function growthOf({ submitted, succeeded, failed, canceled }: Tally): number {
  return submitted - succeeded - failed - canceled;
}

function pointOf(tally: Tally, seconds: number, at: number, backlog: number): Point {
  const { submitted, succeeded, failed, canceled, starts, waitedMs, longestWaitMs } = tally;
  return {
    at,
    submitted: submitted / seconds,
    ended: (succeeded + failed + canceled) / seconds,
    failed: failed / seconds,
    backlog,
    meanWaitMs: starts > 0 ? waitedMs / starts : null,
    longestWaitMs: starts > 0 ? longestWaitMs : null,
  };
}
