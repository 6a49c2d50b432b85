import { InterlockError } from "../../machines/errors.js";
import { explanationOf } from "../../machines/explanation.js";
import { findOversize, findUnfit } from "../../machines/json.js";
import { MAX_DETAILS_BYTES, MAX_JOB_BYTES, MAX_RESULT_BYTES } from "../../machines/limits.js";
import { coversSet, lockSet, toLocks } from "../../machines/locking/lock-set.js";
import { refuse, under } from "../../machines/problems.js";
import { checkLockRequest } from "../../machines/schemas/job.js";
import type { Report, ReportsAnswer } from "../../machines/schemas/worker.js";
import { currentStep, locksOfStep, runsAlone } from "../../machines/state/job-record.js";
import { clip } from "../../machines/wording.js";
import { lossOf } from "../lifecycles/worker.js";
import type { Job, Worker } from "../resources/actors.js";
import type { Slots } from "../resources/slots.js";
import type { System } from "../system/system.js";
import { findExcess } from "./results.js";
import type { Submissions } from "./submissions.js";

type ReportOf<Type> = Extract<Report, { type: Type }>;

interface Uses extends System<"records" | "decisions" | "mailbox"> {
  slots: Slots;
  submissions: Submissions;
}

/** Checks what workers report, and tells each job how its attempt has ended. */
export class Reports {
  constructor(private readonly uses: Uses) {}

  /** Reports of an attempt that is over or fenced change nothing. */
  apply(id: string, reports: Report[]): ReportsAnswer {
    const refused: number[] = [];
    const worker = this.uses.slots.workers.get(id);
    if (worker) this.uses.mailbox.send(worker, "report");
    for (const report of reports) {
      const job = worker?.jobs.get(report.token);
      if (!worker || job?.id !== report.job) refused.push(report.token);
      else if (report.type === "log" || report.type === "progress") this.note(job, report);
      else this.end(job, worker, report);
    }
    return { refused };
  }

  private note({ id, record }: Job, report: ReportOf<"log" | "progress">): void {
    const { decisions } = this.uses;
    const { step, attempt, log } = record;
    if (report.type === "progress") {
      decisions.emit({ type: "step.progress", job: id, step, progress: report.progress });
    } else if (report.line > (attempt?.logged ?? 0)) {
      const serial = (log?.entries.at(-1)?.serial ?? 0) + 1;
      decisions.emit({ type: "step.log", job: id, step, serial, text: clip(report.text) });
    }
  }

  private end(
    job: Job,
    worker: Worker,
    report: Exclude<Report, ReportOf<"log" | "progress">>,
  ): void {
    const { mailbox } = this.uses;
    if (job.record.status === "waiting") mailbox.send(job, "goOn");
    if (report.type === "needs-locks") {
      this.widenLocks(job, report);
    } else if (report.type === "deferred") {
      mailbox.send(job, "end.deferred", { delayMs: report.delayMs });
    } else if (currentStep(job.record)?.owesPostHooks) {
      mailbox.send(job, "end.lost", { cause: "post-hooks-ran" });
    } else if (report.type === "success") {
      this.succeed(job, report);
    } else if (report.type === "lost") {
      mailbox.send(job, "end.lost", lossOf(job, worker, "lost touch with the supervisor"));
    } else if (report.type === "dropped") {
      const message = "made pointless by later jobs of its tag";
      mailbox.send(job, "end.dropped", { error: { kind: "superseded", message } });
    } else {
      const { kind, message, details, stack } = report.error;
      const fits = details !== undefined && !findUnfit(details, MAX_DETAILS_BYTES);
      const error = {
        kind,
        message: clip(message),
        details: fits ? details : undefined,
        stack: stack && clip(stack),
        ...explanationOf(report.error),
      };
      const isFinal = report.retry === false;
      if (isFinal && kind === "arguments" && !report.hasBegun)
        mailbox.send(job, "end.refused", { cause: "arguments-refused", error, isFinal });
      else mailbox.send(job, "end.failure", { error, isFinal });
    }
  }

  private succeed(job: Job, { result = null, followUps }: ReportOf<"success">): void {
    const { mailbox, submissions } = this.uses;
    const { record } = job;
    let planned: ReturnType<Submissions["planFollowUps"]> | undefined;
    try {
      const unfit = findUnfit(result, MAX_RESULT_BYTES) ?? findExcess(record, result);
      if (unfit) throw refuse("invalid-request", [under(["result"], unfit)]);
      planned = followUps?.length ? submissions.planFollowUps(record, followUps) : undefined;
    } catch (error) {
      if (!(error instanceof InterlockError)) throw error;
      this.failForGood(job, "result", error.message);
      return;
    }
    const step = currentStep(record);
    mailbox.send(job, "end.success", { result, followUps: planned?.map(({ id }) => id) });
    // The success of an attempt that had been told to stop is not recorded, and has no follow-ups.
    if (planned && step?.followUps) submissions.commit(planned);
  }

  /** The operation declares more than the job asked for: the job lets go, and asks for the union. */
  private widenLocks(job: Job, { locks, exclusive }: ReportOf<"needs-locks">): void {
    const { record } = job;
    const declared = {
      locks: toLocks(lockSet(currentStep(record)?.declared?.locks, locks)),
      exclusive: exclusive || runsAlone(record) || undefined,
    };
    const hasAll =
      coversSet(lockSet(...locksOfStep(record)), lockSet(locks)) &&
      (runsAlone(record) || !exclusive);
    const [problem] = checkLockRequest(declared.locks, this.uses.records.settings.levels);
    const unfit = hasAll
      ? "it asked for locks that it holds"
      : (problem ?? findOversize(declared, MAX_JOB_BYTES))?.message;
    if (unfit) this.failForGood(job, "locks", `the operation's locks: ${unfit}`);
    else this.uses.mailbox.send(job, "end.needsLocks", { cause: "needs-locks", declared });
  }

  private failForGood(job: Job, kind: "result" | "locks", message: string): void {
    const error = { kind, message: clip(message) };
    this.uses.mailbox.send(job, "end.failure", { error, isFinal: true });
  }
}
