/** One job, as people read it. */

import {
  describeError,
  type Failure,
  type JobSnapshot,
  type LogEntry,
  type Progress,
  type StepSnapshot,
  type Waits,
  type Why,
} from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";
import { printFields } from "../output/table.js";
import { print, printJson } from "../output/terminal.js";
import { formatTime, STATUS_STYLES } from "../output/wording.js";

export function printJob(job: JobSnapshot): void {
  const { id, status, state, steps, error, waited, log, ...rest } = job;
  const { receivedAt, startedAt, endedAt, ...options } = rest;
  // A job that has ended is in the state that its status names.
  const detail = state && state !== status ? ` (${state})` : "";
  print(`job ${id}: ${status}${detail}`, STATUS_STYLES[status]);
  const fields = {
    ...options,
    received: formatTime(receivedAt),
    started: formatTime(startedAt),
    ended: formatTime(endedAt),
    waited: describeWaits(waited),
    error: describeFailure(error),
    log: log.length > 0 ? `up to serial ${log.at(-1)?.serial}: interlock job log ${id}` : undefined,
  };
  printFields(fields, "  ");
  steps.forEach(printStep);
  for (const line of error?.stack?.split("\n") ?? []) print(`  ${line}`);
}

function printStep(step: StepSnapshot, index: number): void {
  const { op, status, args, locks, priority, attempts, worker, progress, result, followUps } = step;
  print(`  step ${index + 1}, ${op}: ${status}`, STATUS_STYLES[status]);
  const fields = {
    args,
    locks,
    priority,
    attempts,
    started: formatTime(step.startedAt),
    ended: formatTime(step.endedAt),
    worker: worker && `${worker.id} on ${worker.host}, pid ${worker.pid}`,
    progress: progress && describeProgress(progress),
    result,
    error: describeFailure(step.error),
    "follow-ups": followUps?.join(", "),
  };
  const trail = step.reason.map(({ at, source, text }, position) => [
    `reason ${position + 1}`,
    `${formatTime(at)} ${source}: ${text}`,
  ]);
  printFields({ ...fields, ...Object.fromEntries(trail) }, "    ");
}

export function printWhy({ json }: { json?: boolean }, why: Why): void {
  if (json) printJson(why);
  else print(why.text);
}

export function printLog({ json }: { json?: boolean }, entries: readonly LogEntry[]): void {
  for (const entry of entries) {
    if (json) printJson(entry);
    else for (const line of entry.text.split("\n")) print(`${formatTime(entry.at)} | ${line}`);
  }
}

export function describeProgress({ done, total, text }: Progress): string {
  return `${done}${total === undefined ? "" : `/${total}`}${text ? ` ${text}` : ""}`;
}

function describeFailure(failure: Failure | undefined): string | undefined {
  return failure && `${describeError(failure)} (${failure.kind})`;
}

function describeWaits(waits: Waits): string | undefined {
  const parts = Object.entries(waits).map(([cause, ms]) => `${cause} ${formatDuration(ms)}`);
  return parts.join(", ") || undefined;
}
