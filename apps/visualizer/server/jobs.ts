/** Jobs, cut down to what a page can show. */

import {
  type Client,
  describeError,
  type JobQuery,
  type JobSnapshot,
  type JobStatus,
  type Progress,
  type StepSnapshot,
  type Why,
} from "../../../runtime/index.js";
import { currentStep } from "../../job-facts.js";

const PAGE_SIZE = 50;
const RELATIVES_SHOWN = 100;

/** Arguments and results may have megabytes, and the page asks for them every second. */
const MAX_JSON_CHARS = 4_000;
const MAX_ERROR_CHARS = 200;

const ROW_FIELDS = [
  "id",
  "status",
  "tag",
  "priority",
  "receivedAt",
  "startedAt",
  "endedAt",
] as const;

export interface JobRow extends Pick<JobSnapshot, (typeof ROW_FIELDS)[number]> {
  /** Of the step that it has got to. */
  op: string;
  stepCount: number;
  progress: Progress | undefined;
  error: string | undefined;
}

export interface RowPage {
  jobs: JobRow[];
  next: number | null;
}

export interface JobDetails extends JobRow, Pick<JobSnapshot, "state" | "log"> {
  why: Why;
  /** The locks, and other options that the job was submitted with. */
  options: [name: string, json: string][];
  steps: (Omit<StepSnapshot, "args" | "result"> & {
    args?: string;
    result?: string;
    details?: string;
  })[];
  /** The jobs that the chain of `why`, the dependencies and the follow-ups name. */
  others: JobRow[];
  dependsOn: { job: number; on: JobStatus[] }[];
}

export async function listRows(client: Client, query: Omit<JobQuery, "fields">): Promise<RowPage> {
  const { jobs, next } = await client.jobs.list({
    limit: query.ids?.length || PAGE_SIZE,
    ...query,
    fields: [...ROW_FIELDS, "steps", "error"],
  });
  return { jobs: jobs.map(rowOf), next };
}

/** A search for a number also finds the job with that id, and puts it first. */
export async function searchJobs(
  client: Client,
  query: Omit<JobQuery, "fields">,
): Promise<RowPage> {
  const page = await listRows(client, query);
  const [, id] = /^#?([1-9]\d{0,14})$/.exec(query.search ?? "") ?? [];
  if (id === undefined) return page;
  const others = page.jobs.filter((job) => job.id !== Number(id));
  if (query.after !== undefined) return { ...page, jobs: others };
  const { jobs } = await listRows(client, { ...query, search: undefined, ids: [Number(id)] });
  return { ...page, jobs: [...jobs, ...others] };
}

export async function jobDetails(client: Client, id: number): Promise<JobDetails> {
  const [snapshot, why] = await Promise.all([client.job(id).snapshot(), client.job(id).why()]);
  const { state, steps, log } = snapshot;
  const dependsOn = (snapshot.dependsOn ?? []).map((dependency) => {
    const { job, on } = typeof dependency === "number" ? { job: dependency } : dependency;
    return { job, on: on ?? ["success" as const] };
  });
  const ids = [
    ...why.chain.flatMap((link) => ("job" in link ? [link.job] : [])),
    ...dependsOn.slice(0, RELATIVES_SHOWN).map(({ job }) => job),
    ...steps.flatMap(({ followUps = [] }) => followUps).slice(0, RELATIVES_SHOWN),
  ];
  const shownElsewhere = [
    ...ROW_FIELDS,
    "state",
    "steps",
    "log",
    "error",
    "waited",
    "reason",
    "dependsOn",
  ];
  return {
    ...rowOf(snapshot),
    error: snapshot.error && describeError(snapshot.error),
    state,
    why,
    log,
    dependsOn,
    others: (await listRows(client, { ids })).jobs,
    options: Object.entries(snapshot)
      .filter(([name]) => !shownElsewhere.includes(name))
      .map(([name, value]) => [name, shortJson(value, 0)]),
    steps: steps.map(({ args, result, error, ...step }) => ({
      ...step,
      args: args === null ? undefined : shortJson(args),
      result: result === undefined ? undefined : shortJson(result),
      error: error && { ...error, message: describeError(error), details: undefined },
      details: error?.details === undefined ? undefined : shortJson(error.details),
    })),
  };
}

export function shortJson(value: unknown, indent = 2): string {
  const text = JSON.stringify(value, null, indent);
  const more = text.length - MAX_JSON_CHARS;
  return more > 0 ? `${text.slice(0, MAX_JSON_CHARS)}… (${more} more characters)` : text;
}

function rowOf(job: Pick<JobSnapshot, (typeof ROW_FIELDS)[number] | "steps" | "error">): JobRow {
  const { id, status, tag, priority, receivedAt, startedAt, endedAt, steps, error } = job;
  const step = currentStep(steps);
  return {
    id,
    status,
    tag,
    priority,
    receivedAt,
    startedAt,
    endedAt,
    op: step?.op ?? "",
    stepCount: steps.length,
    progress: step?.progress,
    error: error && describeError(error).slice(0, MAX_ERROR_CHARS),
  };
}
