import {
  type ErrorCode,
  InterlockError,
  type Problem,
  type Refusal,
} from "../../machines/errors.js";
import { lockSet } from "../../machines/locking/lock-set.js";
import { refuse, under } from "../../machines/problems.js";
import {
  checkJob,
  type Dependency,
  type JobSpec,
  type Reason,
  storedJob,
} from "../../machines/schemas/job.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import {
  dependencyOf,
  type JobRecord,
  stepPriority,
  stepsOf,
  trailOf,
} from "../../machines/state/job-record.js";
import { clip } from "../../machines/wording.js";
import type { Backlog, Fetched } from "../resources/backlog.js";
import type { Limits } from "../resources/limits.js";
import type { Locks } from "../resources/locks.js";
import type { System } from "../system/system.js";
import { checkEnded, type Jobs } from "./jobs.js";

/** What becomes of one submitted job. An id without a spec is an earlier job with the same key. */
type Verdict = { id: number; spec?: JobSpec } | { code: ErrorCode; problems: Problem[] };
type Accepted = Extract<Verdict, { id: number }>;

interface Terms {
  overrideDrain?: boolean;
  independently?: boolean;
  /** The jobs come from work that was accepted earlier, so no drain, rule or limit refuses them. */
  consequent?: boolean;
  fetched?: Fetched;
  /** The size of the request. */
  bytes?: number;
}

/** A remembered answer: runs of consecutive ids, and refusals. */
type Remembered = [first: number, last: number] | Refusal;

/** How many of those go in one event: even if all are long refusals, they fit one message. */
const REMEMBERED_PER_EVENT = { runs: 10_000, refusals: 10 };

/** Submissions stop while there is still room to run the backlog, and to write a checkpoint of it. */
const RESERVE_PER_JOB_BYTES = 1024;
const RESERVE_BYTES = 16 * 1024;

/** A job inherits this many of the oldest and of the newest reasons, so that chains stay bounded. */
const INHERITED_REASONS = 25;

interface Uses extends System<"records" | "decisions" | "options"> {
  backlog: Backlog;
  limits: Limits;
  locks: Locks;
  jobs: Jobs;
}

/** Checks new jobs, and gives them their ids. Nothing changes until all of them are checked. */
export class Submissions {
  constructor(private readonly uses: Uses) {}

  submit(
    { jobs, requestId, ...terms }: RequestOf<"submit">,
    bytes: number,
    fetched: Fetched | undefined,
  ): (number | Refusal)[] {
    const { decisions } = this.uses;
    const earlier = decisions.answerTo(requestId);
    if (earlier) return expand(earlier as Remembered[]);
    const verdicts = this.judge(jobs, { ...terms, bytes, fetched });
    this.commit(
      terms.independently
        ? verdicts.filter((verdict) => "id" in verdict)
        : allOrNone(verdicts, "jobs"),
      fetched,
    );
    const answer = verdicts.map((verdict) =>
      "id" in verdict ? verdict.id : refuse(verdict.code, verdict.problems).toJSON(),
    );
    if (requestId === undefined) return answer;
    const runs = compress(answer);
    const size = runs.every(Array.isArray)
      ? REMEMBERED_PER_EVENT.runs
      : REMEMBERED_PER_EVENT.refusals;
    for (let from = 0; from < runs.length; from += size)
      decisions.remember(requestId, runs.slice(from, from + size));
    return answer;
  }

  /** Checks the jobs that a step returned. `commit` must follow before any other submission. */
  planFollowUps(parent: JobRecord, jobs: unknown[]): Accepted[] {
    const { records, decisions } = this.uses;
    const problems = jobs.flatMap((job, index) =>
      checkJob(job, records.settings.levels).map((found) => under(["followUps", index], found)),
    );
    if (problems.length > 0) throw refuse("invalid-job", problems);
    const trail = inheritedTrail(parent, "interlock:follow-up", decisions.wallTime);
    const heirs = (jobs as JobSpec[]).map((job) => ({
      ...job,
      reason: [...trail, ...trailOf(job.reason, decisions.wallTime)],
    }));
    return allOrNone(this.judge(heirs, { consequent: true }), "followUps");
  }

  /** Submits one job, or throws why not. */
  submitOne(job: JobSpec): number {
    const accepted = allOrNone(this.judge([job], {}), undefined);
    this.commit(accepted);
    return accepted[0]?.id ?? 0;
  }

  /** Submits the steps that an ended job did not finish, as a new job: a job ends only once. */
  retry(job: JobRecord): number {
    checkEnded(job);
    if (job.status === "success")
      throw new InterlockError(
        "job-finished",
        `job ${job.id} succeeded, so nothing is left to retry`,
      );
    const steps = stepsOf(job.spec).map((step, index) => ({
      ...step,
      priority: stepPriority(job, index),
    }));
    return this.submitOne({
      ...job.spec,
      ...(job.spec.steps ? { steps: steps.slice(job.step) } : steps[0]),
      reason: inheritedTrail(job, "interlock:retry", this.uses.decisions.wallTime),
      key: undefined,
      coalesce: undefined,
      dependsOn: undefined,
      delayMs: undefined,
    });
  }

  commit(accepted: Accepted[], fetched?: Fetched): void {
    const { decisions, backlog, jobs } = this.uses;
    for (const { id, spec } of accepted) {
      if (!spec) continue;
      decisions.emit({ type: "job.queued", job: id, spec });
      jobs.admit(backlog.recordOf(id), fetched);
    }
  }

  private judge(jobs: unknown[], terms: Terms): Verdict[] {
    const { records } = this.uses;
    const verdicts: Verdict[] = [];
    const newKeys = new Map<string, number>();
    const closed = terms.consequent ? undefined : this.closure(jobs.length, terms);
    let lastId = records.lastJobId;
    for (const value of jobs) {
      const problems = checkJob(value, records.settings.levels);
      if (problems.length > 0) {
        verdicts.push({ code: "invalid-job", problems });
        continue;
      }
      const spec = storedJob(value as JobSpec);
      const twin =
        spec.key === undefined ? undefined : (records.keys.get(spec.key) ?? newKeys.get(spec.key));
      const verdict = twin
        ? { id: twin }
        : (closed ?? this.judgeNew(lastId + 1, spec, verdicts, terms));
      verdicts.push(verdict);
      if (twin || !("id" in verdict)) continue;
      lastId++;
      if (spec.key !== undefined) newKeys.set(spec.key, lastId);
    }
    return verdicts;
  }

  /** Why no new job is taken now, if that is so. */
  private closure(count: number, { overrideDrain, bytes = 0 }: Terms): Verdict | undefined {
    const { records, options } = this.uses;
    if (records.settings.drained && !overrideDrain)
      return refusal(
        "drained",
        "the queue is drained, and takes no new jobs until it is undrained",
      );
    const needed = bytes + (records.unfinished + count) * RESERVE_PER_JOB_BYTES + RESERVE_BYTES;
    const room = Math.max(0, options.room());
    if (needed <= room) return undefined;
    return refusal(
      "storage-full",
      `storage is full: it has room for ${room} bytes, and needs ${needed} to take these jobs and finish all that it has`,
    );
  }

  private judgeNew(id: number, spec: JobSpec, before: Verdict[], terms: Terms): Verdict {
    const { records, options, limits, locks, decisions } = this.uses;
    if (!terms.consequent) {
      if (records.unfinished + id - records.lastJobId > options.maxBacklog) {
        return refusal(
          "limit-exceeded",
          `the backlog would pass its limit of ${options.maxBacklog} unfinished jobs`,
        );
      }
      const rejected = limits.rejection({ id, spec, receivedAt: decisions.wallTime });
      if (rejected) return refusal("rejected", rejected.error.message);
    }
    if (spec.dependsOn?.length)
      return this.resolveDependencies(id, spec, terms.independently ? [] : before, terms.fetched);
    // A job that waits for something else first may name a lock that is yet to be added.
    const mustBeKnown = records.settings.registered.length > 0 && !spec.delayMs;
    const unknown =
      mustBeKnown && locks.findUnregistered(lockSet(spec.locks, spec.steps?.[0]?.locks));
    return unknown ? refusal(unknown.code, unknown.message, ["locks"]) : { id, spec };
  }

  private resolveDependencies(
    id: number,
    spec: JobSpec,
    before: Verdict[],
    fetched: Fetched | undefined,
  ): Verdict {
    const dependsOn: Dependency[] = [];
    for (const [index, dependency] of (spec.dependsOn ?? []).entries()) {
      let { job } = dependencyOf(dependency);
      if (job < 0) {
        const earlier = before[before.length + job];
        if (!earlier)
          return refusal("invalid-job", `${job} points before the first job of this submission`, [
            "dependsOn",
            index,
          ]);
        if ("id" in earlier) job = earlier.id;
      } else if (!this.uses.records.jobs.has(job) && !fetched?.get(job)) {
        const why = describeAbsence(job, this.uses.records.lastJobId, fetched);
        return refusal("unknown-job", why, ["dependsOn", index]);
      }
      dependsOn.push(typeof dependency === "number" ? job : { ...dependency, job });
    }
    return { id, spec: { ...spec, dependsOn } };
  }
}

/** The ids that unchecked jobs depend on, so that archived ones can be fetched first. */
export function dependenciesNamedIn(jobs: unknown[]): number[] {
  const ids: number[] = [];
  for (const job of jobs) {
    const dependsOn: unknown = (job as JobSpec | null)?.dependsOn;
    if (!Array.isArray(dependsOn)) continue;
    for (const dependency of dependsOn) ids.push(dependency?.job ?? dependency);
  }
  return ids.filter(Number.isInteger);
}

/** The archive is read only for a request: a step's report cannot wait for that. */
function describeAbsence(job: number, lastJobId: number, fetched: Fetched | undefined): string {
  if (job === 0 || job > lastJobId) return `there is no job ${job}`;
  return fetched
    ? `job ${job} has left the archive`
    : `job ${job} is archived, and a follow-up cannot depend on an archived job`;
}

function refusal(code: ErrorCode, message: string, path: Problem["path"] = []): Verdict {
  return { code, problems: [{ path, message }] };
}

function allOrNone(verdicts: Verdict[], listName: string | undefined): Accepted[] {
  const first = verdicts.find((verdict) => "code" in verdict);
  if (!first) return verdicts as Accepted[];
  const concernsQueue = ["drained", "storage-full", "limit-exceeded"].includes(first.code);
  if (concernsQueue || listName === undefined) throw refuse(first.code, first.problems);
  const problems = verdicts.flatMap((verdict, index) =>
    "code" in verdict ? verdict.problems.map((found) => under([listName, index], found)) : [],
  );
  throw refuse(first.code, problems);
}

function inheritedTrail(parent: JobRecord, source: string, now: number): Reason[] {
  const given = [parent.spec, parent.spec.steps?.[parent.step]].flatMap((part) =>
    trailOf(part?.reason, parent.receivedAt),
  );
  given.splice(INHERITED_REASONS, given.length - 2 * INHERITED_REASONS);
  return [...given, { source, text: `job=${parent.id}`, at: now }];
}

function compress(answer: (number | Refusal)[]): Remembered[] {
  const runs: Remembered[] = [];
  for (const entry of answer) {
    const last = runs.at(-1);
    if (typeof entry !== "number") runs.push({ code: entry.code, message: clip(entry.message) });
    else if (Array.isArray(last) && last[1] === entry - 1) last[1] = entry;
    else runs.push([entry, entry]);
  }
  return runs;
}

function expand(runs: Remembered[]): (number | Refusal)[] {
  return runs.flatMap<number | Refusal>((run) =>
    Array.isArray(run)
      ? Array.from({ length: run[1] - run[0] + 1 }, (_, offset) => run[0] + offset)
      : [run],
  );
}
