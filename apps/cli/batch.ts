/** Waits for some jobs, shows how far they are, and tells how they ended. */

import { type Client, describeError, type Ending, type JobSnapshot } from "../../runtime/index.js";
import { currentStep } from "../job-facts.js";
import { printable } from "../printable.js";
import { formatDuration } from "../wording.js";
import { EXIT_FAILED } from "./failure.js";
import { isInteractive, note, print, printJson, type Style, showLive } from "./output/terminal.js";
import { counted } from "./output/wording.js";

/** A terminal's line is redrawn this often; a log gets a line at most every `LOG_EVERY_MS`. */
const REDRAW_EVERY_MS = 100;
const LOG_EVERY_MS = 1_000;

/** How much of a failed job's output the summary shows. */
const LAST_LINES = 10;

/** With full logs, this many snapshots stay well below what NATS lets one subscriber lag. */
const SNAPSHOTS_AT_ONCE = 32;

/** A job that a newer one made pointless has not failed. */
type Outcome = "succeeded" | "failed" | "canceled" | "superseded";

export class Batch {
  /** By id, where each job came from. Lines with one key are one job. */
  private readonly places = new Map<number, string | undefined>();
  private readonly outcomes = new Map<number, Outcome>();
  private readonly counts: Record<Outcome, number> = {
    succeeded: 0,
    failed: 0,
    canceled: 0,
    superseded: 0,
  };
  private readonly startedAt = performance.now();

  constructor(
    private readonly client: Client,
    jobs: readonly { id: number; place?: string }[],
  ) {
    for (const { id, place } of jobs) if (!this.places.has(id)) this.places.set(id, place);
  }

  /** Resolves when the jobs have ended, and the follow-ups that they returned. */
  async follow(onFollowUp?: (job: JobSnapshot) => Promise<unknown>): Promise<void> {
    const stopShowing = this.showProgress();
    try {
      let ids = [...this.places.keys()];
      while (ids.length > 0) {
        await Promise.all(ids.map(async (id) => this.count(await this.client.job(id).ended())));
        ids = await this.adoptFollowUps(ids);
        if (onFollowUp) for await (const job of this.snapshots(ids)) await onFollowUp(job);
      }
    } finally {
      stopShowing();
    }
  }

  /** Prints the summary, and sets the exit status. With `json`, the snapshots are the result. */
  async report({ json }: { json?: boolean }): Promise<void> {
    const elapsed = formatDuration(performance.now() - this.startedAt);
    const say = json ? (line: string): void => note(printable(line)) : print;
    const ids = [...this.places.keys()];
    const unsuccessful = ids.filter((id) => {
      const outcome = this.outcomes.get(id);
      return outcome === "failed" || outcome === "canceled";
    });
    if (json) for await (const job of this.snapshots(ids)) printJson(job);
    for await (const job of this.snapshots(unsuccessful)) this.explain(job, say);
    const counts = Object.entries(this.counts)
      .filter(([outcome, count]) => count > 0 || outcome === "succeeded")
      .map(([outcome, count]) => `${count} ${outcome}`);
    const style = unsuccessful.length > 0 ? "red" : "green";
    say(`${counted(ids.length, "job")} in ${elapsed}: ${counts.join(", ")}`, style);
    if (unsuccessful.length > 0) process.exitCode = EXIT_FAILED;
  }

  private explain(job: JobSnapshot, say: (line: string, style?: Style) => void): void {
    const { id, status, tag, steps, error, log } = job;
    const op = currentStep(steps)?.op;
    const what = `job ${id} (${op}${tag === null ? "" : `, tag ${tag}`})`;
    const how = status === "error" ? "failed" : "was canceled";
    const place = this.places.get(id);
    say(`${place ? `${place}: ` : ""}${what} ${how}: ${error && describeError(error)}`, "red");
    const thrownAt = /^ +(at .*)/m.exec(error?.stack ?? "")?.[1];
    if (thrownAt) say(`  ${thrownAt}`);
    const lines = log.slice(-LAST_LINES).flatMap(({ text }) => text.split("\n"));
    for (const line of lines.slice(-LAST_LINES)) say(`  | ${line}`);
  }

  private count({ job, status, error }: Ending): void {
    const outcomes = {
      success: "succeeded",
      error: "failed",
      canceled: error?.kind === "superseded" ? "superseded" : "canceled",
    } as const;
    this.outcomes.set(job, outcomes[status]);
    this.counts[outcomes[status]]++;
  }

  private async adoptFollowUps(parents: number[]): Promise<number[]> {
    const { lastJobId } = await this.client.queue.status();
    const oldest = parents.reduce((a, b) => Math.min(a, b));
    // Follow-ups are newer than their parents, so if all newer jobs are known, there are none.
    const known = [...this.places.keys()].filter((id) => id >= oldest).length;
    if (known > lastJobId - oldest) return [];
    const adopted: number[] = [];
    for await (const { id: parent, steps } of this.snapshots(parents)) {
      for (const id of steps.flatMap(({ followUps = [] }) => followUps)) {
        if (this.places.has(id)) continue;
        this.places.set(id, this.places.get(parent));
        adopted.push(id);
      }
    }
    return adopted;
  }

  private async *snapshots(ids: readonly number[]): AsyncGenerator<JobSnapshot> {
    for (let from = 0; from < ids.length; from += SNAPSHOTS_AT_ONCE) {
      const some = ids.slice(from, from + SNAPSHOTS_AT_ONCE);
      yield* await Promise.all(some.map((id) => this.client.job(id).snapshot()));
    }
  }

  /** Gives the function that stops it. */
  private showProgress(): () => void {
    const isLive = isInteractive(process.stderr);
    let timer: NodeJS.Timeout | undefined;
    let logged = "";
    const show = async (): Promise<void> => {
      // A queue that does not answer is the business of those who wait for the jobs.
      const status = await this.client.queue.status().catch(() => undefined);
      if (!timer) return;
      timer.refresh();
      if (!status) return;
      const tally = this.tally(status.jobs.running + status.jobs.canceling);
      const rate = (1_000 * this.outcomes.size) / (performance.now() - this.startedAt);
      const line = `${tally}, ${rate.toFixed(rate < 10 ? 1 : 0)} jobs/s`;
      if (isLive) showLive(line);
      else if (tally !== logged) note(line);
      logged = tally;
    };
    timer = setTimeout(show, isLive ? REDRAW_EVERY_MS : LOG_EVERY_MS);
    return () => {
      clearTimeout(timer);
      timer = undefined;
      showLive("");
    };
  }

  /** The queue counts running jobs as a whole, so on a shared queue that figure is an upper bound. */
  private tally(runningInQueue: number): string {
    const { places, outcomes, counts } = this;
    const left = places.size - outcomes.size;
    const running = Math.min(runningInQueue, left);
    return `${outcomes.size}/${places.size} done, ${running} running, ${left - running} waiting, ${counts.failed} failed`;
  }
}
