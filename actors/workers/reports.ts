import { InterlockError } from "../../machines/errors.js";
import { findOversize, findUnfit } from "../../machines/json.js";
import { MAX_DETAILS_BYTES, MAX_JOB_BYTES, MAX_RESULT_BYTES } from "../../machines/limits.js";
import { coversSet, lockSet, toLocks } from "../../machines/locking/lock-set.js";
import { formatProblem, under } from "../../machines/problems.js";
import { checkLockRequest } from "../../machines/schemas/job.js";
import type { Report, ReportsAnswer } from "../../machines/schemas/worker.js";
import {
  currentStep,
  isAtLastStep,
  locksOfStep,
  runsAlone,
} from "../../machines/state/job-record.js";
import { clip } from "../../machines/wording.js";
import type { Ticket } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { findExcess } from "./results.js";

type ReportOf<Type> = Extract<Report, { type: Type }>;

/** Applies what a worker reports. Reports of an attempt that is over or fenced change nothing. */
export function applyReports(worker: string, reports: Report[], parts: Parts): ReportsAnswer {
  const refused: number[] = [];
  const member = parts.workers.members.get(worker);
  if (member) parts.pool.setBlocked(member, false);
  for (const report of reports) {
    const ticket = member?.seats.get(report.token)?.ticket;
    if (ticket?.id === report.job) apply(ticket, report, parts);
    else refused.push(report.token);
  }
  return { refused };
}

function apply(ticket: Ticket, report: Report, parts: Parts): void {
  const { decisions, attempts, jobs } = parts;
  const { job } = ticket;
  if (report.type === "log") {
    if (report.line <= (job.attempt?.logged ?? 0)) return;
    const serial = (job.log?.entries.at(-1)?.serial ?? 0) + 1;
    decisions.emit({
      type: "step.log",
      job: job.id,
      step: job.step,
      serial,
      text: clip(report.text),
    });
    return;
  }
  if (report.type === "progress") {
    decisions.emit({
      type: "step.progress",
      job: job.id,
      step: job.step,
      progress: report.progress,
    });
    return;
  }
  if (attempts.endIfStopped(ticket) || !attempts.showRunning(ticket)) return;
  const beginsAgain = report.type === "needs-locks" || report.type === "deferred";
  if (currentStep(job)?.owesPostHooks && !beginsAgain) {
    attempts.postHooksRan(ticket);
    return;
  }
  switch (report.type) {
    case "success":
      succeed(ticket, report, parts);
      break;
    case "failure": {
      const { kind, message, details, stack } = report.error;
      const fits = details !== undefined && !findUnfit(details, MAX_DETAILS_BYTES);
      attempts.fail(
        ticket,
        {
          kind,
          message: clip(message),
          details: fits ? details : undefined,
          stack: stack && clip(stack),
        },
        report.retry !== false,
      );
      break;
    }
    case "needs-locks":
      widenLocks(ticket, report, parts);
      break;
    case "deferred":
      attempts.interrupt(ticket, "deferred", { notBefore: decisions.now + report.delayMs });
      break;
    case "dropped":
      jobs.endWith(ticket, "drop", {
        kind: "superseded",
        message: "made pointless by later jobs of its tag",
      });
      break;
    case "lost":
      attempts.lose(ticket, "lost touch with the supervisor");
      break;
  }
}

function succeed(
  ticket: Ticket,
  { result = null, followUps }: ReportOf<"success">,
  parts: Parts,
): void {
  const { decisions, attempts, jobs, scheduler, submissions } = parts;
  const { job } = ticket;
  const unfit = findUnfit(result, MAX_RESULT_BYTES) ?? findExcess(job, result);
  if (unfit) {
    attempts.fail(
      ticket,
      { kind: "result", message: clip(formatProblem(under(["result"], unfit))) },
      false,
    );
    return;
  }
  let planned: ReturnType<typeof submissions.planFollowUps> | undefined;
  try {
    planned = followUps?.length ? submissions.planFollowUps(job, followUps) : undefined;
  } catch (error) {
    if (!(error instanceof InterlockError)) throw error;
    attempts.fail(ticket, { kind: "result", message: clip(error.message) }, false);
    return;
  }
  const ids = planned?.map(({ id }) => id);
  if (isAtLastStep(job)) {
    jobs.succeed(ticket, result, ids);
  } else {
    decisions.emit({ type: "step.success", job: job.id, step: job.step, result, followUps: ids });
    scheduler.resume(ticket);
  }
  if (planned && job.status !== "error") submissions.commit(planned);
}

/** The operation declares more than the job asked for: the job lets go, and asks for the union. */
function widenLocks(
  ticket: Ticket,
  { locks, exclusive }: ReportOf<"needs-locks">,
  parts: Parts,
): void {
  const { job } = ticket;
  const declared = {
    locks: toLocks(lockSet(currentStep(job)?.declared?.locks, locks)),
    exclusive: exclusive || runsAlone(job) || undefined,
  };
  const hasAll =
    coversSet(lockSet(...locksOfStep(job)), lockSet(locks)) && (runsAlone(job) || !exclusive);
  const [problem] = checkLockRequest(declared.locks, parts.records.settings.levels);
  const unfit = hasAll
    ? "it asked for locks that it holds"
    : (problem ?? findOversize(declared, MAX_JOB_BYTES))?.message;
  if (unfit) {
    parts.attempts.fail(
      ticket,
      { kind: "locks", message: `the operation's locks: ${unfit}` },
      false,
    );
    return;
  }
  parts.filters.notStarted(ticket);
  parts.attempts.interrupt(ticket, "needs-locks", { declared });
}
