import { Cron } from "croner";
import { InterlockError, messageOf, type Problem } from "../../machines/errors.js";
import { MAX_SCHEDULES } from "../../machines/limits.js";
import { refuse, under } from "../../machines/problems.js";
import { checkJob, type JobSpec, storedJob } from "../../machines/schemas/job.js";
import type { Schedule, ScheduleSpec, Stall } from "../../machines/schemas/schedule.js";
import { trailOf } from "../../machines/state/job-record.js";
import type { Backlog } from "../resources/backlog.js";
import type { System } from "../system/system.js";
import type { Timer } from "../system/timers.js";
import type { Explanations } from "./requests/why.js";
import type { Submissions } from "./submissions.js";

interface Uses extends System<"records" | "decisions" | "timers"> {
  backlog: Backlog;
  submissions: Submissions;
  explanations: Explanations;
}

type Outcome = { submitted: number } | { skipped: string; stalled?: Stall };

/** Submits jobs at the times that cron expressions name, by the supervisor's clock. */
export class Schedules {
  private readonly armed = new Map<string, Timer>();

  constructor(private readonly uses: Uses) {}

  restore(): void {
    for (const schedule of [...this.uses.records.schedules.values()]) {
      const wasMissed = schedule.nextAt !== null && schedule.nextAt < this.uses.decisions.wallTime;
      if (wasMissed && schedule.missed === "skip")
        this.advance(schedule, { skipped: "no supervisor was active" });
      else this.arm(schedule.name);
    }
  }

  /** Schedules alone follow the wall clock when it is set. */
  clockSet(): void {
    for (const name of this.uses.records.schedules.keys()) this.arm(name);
  }

  set(spec: ScheduleSpec): Schedule {
    const { records, decisions } = this.uses;
    const problems = checkJob(spec.job, records.settings.levels);
    if (problems.length === 0) problems.push(...findOneOffFields(storedJob(spec.job)));
    if (problems.length > 0)
      throw refuse(
        "invalid-job",
        problems.map((problem) => under(["job"], problem)),
      );
    if (records.schedules.size >= MAX_SCHEDULES && !records.schedules.has(spec.name)) {
      const message = `there are ${MAX_SCHEDULES} schedules, which is the limit`;
      throw new InterlockError("limit-exceeded", message);
    }
    const schedule = {
      ...spec,
      job: storedJob(spec.job),
      nextAt: nextRun(spec, decisions.wallTime),
      lastJob: records.schedules.get(spec.name)?.lastJob,
    };
    if (schedule.nextAt === null)
      throw new InterlockError(
        "invalid-request",
        `cron: "${spec.cron}" names no time in the future`,
      );
    decisions.emit({ type: "schedule.set", schedule });
    this.arm(spec.name);
    return schedule;
  }

  remove(name: string): Schedule {
    const schedule = this.uses.records.schedules.get(name);
    if (!schedule) throw new InterlockError("unknown-schedule", `there is no schedule "${name}"`);
    this.uses.decisions.emit({ type: "schedule.removed", name });
    this.arm(name);
    return schedule;
  }

  list(): Schedule[] {
    return [...this.uses.records.schedules.values()].map((schedule) => {
      const stalled = schedule.overlap === "allow" ? undefined : this.stallAt(schedule.lastJob);
      return stalled ? { ...schedule, stalled } : schedule;
    });
  }

  private stallAt(lastJob: number | undefined): Stall | undefined {
    const job = lastJob === undefined ? undefined : this.uses.backlog.jobs.get(lastJob);
    if (!job) return undefined;
    const { chain, text } = this.uses.explanations.of(job.record);
    const root = chain.at(-1);
    return root?.cause === "worker" ? { job: job.id, op: root.op, text } : undefined;
  }

  private arm(name: string): void {
    const { records, timers } = this.uses;
    timers.cancel(this.armed.get(name));
    this.armed.delete(name);
    const schedule = records.schedules.get(name);
    if (schedule?.nextAt)
      this.armed.set(
        name,
        timers.at(schedule.nextAt - records.clockSetMs, () =>
          this.advance(schedule, this.run(schedule)),
        ),
      );
  }

  private run({ name, job, lastJob, overlap }: Schedule): Outcome {
    const { backlog, submissions, decisions } = this.uses;
    if (overlap !== "allow" && lastJob !== undefined && backlog.jobs.has(lastJob))
      return { skipped: `job ${lastJob} has not ended`, stalled: this.stallAt(lastJob) };
    const reason = [
      ...trailOf(job.reason, decisions.wallTime),
      { source: "interlock:schedule", text: name },
    ];
    try {
      return { submitted: submissions.submitOne({ ...job, reason }) };
    } catch (error) {
      if (error instanceof InterlockError) return { skipped: error.message };
      throw error;
    }
  }

  private advance(schedule: Schedule, outcome: Outcome): void {
    const { decisions } = this.uses;
    decisions.emit({
      type: "schedule.due",
      name: schedule.name,
      nextAt: nextRun(schedule, decisions.wallTime),
      ...outcome,
    });
    this.arm(schedule.name);
  }
}

/** Fields that speak of one job, and would go wrong once that job has ended or been archived. */
function findOneOffFields({ dependsOn, key }: JobSpec): Problem[] {
  const problems: Problem[] = [];
  if (dependsOn?.length)
    problems.push({
      path: ["dependsOn"],
      message: 'a scheduled job cannot depend on another; use "steps" or follow-ups',
    });
  if (key !== undefined)
    problems.push({
      path: ["key"],
      message: 'would make every later run return the first job; use "overlap" or "coalesce"',
    });
  return problems;
}

function nextRun({ cron, timeZone = "UTC" }: ScheduleSpec, after: number): number | null {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
  } catch {
    throw new InterlockError(
      "invalid-request",
      `timeZone: "${timeZone}" is unknown; expected an IANA name such as Europe/Oslo`,
    );
  }
  try {
    // biome-ignore lint/style/noRestrictedGlobals: this converts a given time, and reads no clock.
    return new Cron(cron, { timezone: timeZone }).nextRun(new Date(after))?.getTime() ?? null;
  } catch (error) {
    throw new InterlockError(
      "invalid-request",
      `cron: ${messageOf(error).replace(/^CronPattern: /, "")}`,
    );
  }
}
