/** Holds what handlers, holders, clients and subscribers saw against the promises, and against the journal. */

import { isDeepStrictEqual } from "node:util";
import { collision } from "../support/conflicts.mjs";
import { AMPLE_MS, PLAIN_TAGS } from "./workload.mjs";

const ENDS = ["job.success", "job.error", "job.canceled"];

export class Checker {
  violations = [];
  /** Those who now believe that they hold their tag and locks. */
  inside = new Set();
  overlaps = [];
  handlers = [];
  acknowledged = [];
  endings = [];
  subscriptions = [];

  expect(condition, promise, describe) {
    if (!condition) this.violations.push(`${promise}: ${describe()}`);
  }

  handlerBegan(handler) {
    this.handlers.push(handler);
  }

  /** Gives a function to call on leaving. */
  enter(claim) {
    for (const other of this.inside) {
      const isExcused = [claim, other].some(
        ({ process, signal }) => process.isDead || process.isAsleep || signal.aborted,
      );
      if (isExcused || (claim.attempt ?? claim.holder) === (other.attempt ?? other.holder))
        continue;
      const sharesTag = claim.tag !== undefined && claim.tag === other.tag;
      const lock = claim.locks
        .flatMap((mine) => other.locks.map((theirs) => collision(mine, theirs)))
        .find(Boolean);
      if (sharesTag || (claim.job === other.job && claim.job))
        this.overlaps.push({ promise: "P1", on: `tag ${claim.tag}`, claim, other });
      else if (lock || claim.exclusive || other.exclusive)
        this.overlaps.push({ promise: "P3", on: lock ?? "the global lock", claim, other });
    }
    this.inside.add(claim);
    return () => this.inside.delete(claim);
  }

  finish(events) {
    const gap = events.findIndex(({ seq }, index) => seq !== index + 1);
    this.expect(
      gap < 0,
      "P7",
      () => `the journal's event ${gap + 1} is numbered ${events[gap].seq}`,
    );
    const { jobs, attempts } = this.readHistory(events);
    this.checkOverlaps(attempts);
    this.checkHandlers(jobs, attempts);
    this.checkClients(jobs);
    this.checkOrder(jobs);
    this.checkTimeouts(events);
    this.checkRotation(events, jobs);
    for (const { after, seen } of this.subscriptions) {
      this.expect(
        JSON.stringify(seen) === JSON.stringify(events.slice(after, after + seen.length)),
        "P7",
        () => `a subscriber from ${after} saw other events than the journal has`,
      );
    }
  }

  /** Follows each job through the journal (P5, P6). */
  readHistory(events) {
    const jobs = new Map();
    const attempts = new Map();
    for (const event of events) {
      const { type, seq } = event;
      if (event.spec) jobs.set(event.job, { id: event.job, spec: event.spec, done: 0, ends: [] });
      const job = !type.startsWith("lock.") && jobs.get(event.job);
      if (!job) continue;
      this.expect(job.ends.length === 0, "P5", () => `job ${job.id} has ${type} after its end`);
      if (event.worker) {
        this.expect(
          !job.attempt,
          "P6",
          () => `job ${job.id} began attempt ${seq} with ${job.attempt} still open`,
        );
        this.expect(
          event.step === job.done,
          "P5",
          () => `job ${job.id} began step ${event.step} with ${job.done} done`,
        );
        attempts.set(seq, { job: job.id, step: event.step, mayBeFenced: false });
        job.attempt = seq;
        job.began ??= seq;
      }
      if (event.fenceAt) attempts.get(job.attempt).mayBeFenced = true;
      if (type === "step.priority") job.wasMoved = true;
      if (type.endsWith(".success")) {
        this.expect(
          event.result === (job.spec.dryRun ? null : job.attempt),
          "P6",
          () =>
            `job ${job.id} took the result of attempt ${event.result} in attempt ${job.attempt}`,
        );
        job.done++;
      }
      if (type === "step.success" || type === "step.interrupted") job.attempt = undefined;
      if (ENDS.includes(type)) job.ends.push(event);
    }
    for (const job of jobs.values()) {
      this.expect(job.ends.length === 1, "P4", () => `job ${job.id} has not ended`);
      this.expect(job.ends[0]?.error?.kind !== "internal", "bug", () => job.ends[0].error.message);
    }
    return { jobs, attempts };
  }

  /** A kill or a timeout fences an attempt whether or not its worker has heard. Its token is then the smaller. */
  checkOverlaps(attempts) {
    for (const { promise, on, claim, other } of this.overlaps) {
      const earlier = claim.token < other.token ? claim : other;
      const name = ({ job, holder, token }) =>
        `${job ? `job ${job}` : `holder ${holder}`} (token ${token})`;
      this.expect(
        attempts.get(earlier.attempt)?.mayBeFenced,
        promise,
        () => `${name(claim)} and ${name(other)} overlapped on ${on}`,
      );
    }
  }

  checkHandlers(jobs, attempts) {
    const seen = new Set();
    for (const { job, attempt, marker } of this.handlers) {
      const isSaved = attempts.get(attempt)?.job === job && markerOf(jobs.get(job).spec) === marker;
      this.expect(
        isSaved,
        "P5",
        () => `job ${job} ran as attempt ${attempt}, which the journal does not have`,
      );
      this.expect(!seen.has(attempt), "P6", () => `attempt ${attempt} of job ${job} ran twice`);
      seen.add(attempt);
    }
  }

  checkClients(jobs) {
    for (const { id, spec } of this.acknowledged) {
      const saved = jobs.get(id)?.spec;
      this.expect(
        saved && (spec.key ? saved.key === spec.key : markerOf(saved) === markerOf(spec)),
        "P5",
        () => `acknowledged job ${id} is lost`,
      );
    }
    const markers = [...jobs.values()]
      .filter(({ spec }) => !Array.isArray(spec.reason))
      .map(({ spec }) => markerOf(spec));
    this.expect(new Set(markers).size === markers.length, "P5", () => "a submission made two jobs");
    for (const { job, status, result } of this.endings) {
      const [end] = jobs.get(job)?.ends ?? [];
      this.expect(
        end?.type === `job.${status}` && isDeepStrictEqual(end.result, result),
        "P5",
        () => `a client was told of another end of job ${job}`,
      );
    }
  }

  /** Between two terms, a clock that was set cannot be told from time that has passed. */
  checkTimeouts(events) {
    const begunThisTerm = new Set();
    for (const { type, job, worker, error } of events) {
      if (type === "supervisor.recovering") begunThisTerm.clear();
      if (job && worker) begunThisTerm.add(job);
      this.expect(
        !(begunThisTerm.has(job) && type === "step.stopping" && error.message.includes(AMPLE_MS)),
        "time",
        () => `job ${job} ${error.message}, within a story of seconds`,
      );
    }
  }

  checkOrder(jobs) {
    const lastBegun = new Map();
    for (const { id, spec, began, wasMoved } of jobs.values()) {
      if (
        !began ||
        !spec.tag ||
        spec.delayMs ||
        spec.dependsOn ||
        wasMoved ||
        spec.steps?.some((step) => step.priority !== undefined)
      )
        continue;
      const line = `${spec.tag} ${spec.priority ?? 0}`;
      this.expect(
        began > (lastBegun.get(line) ?? 0),
        "P1",
        () => `job ${id} started before an earlier job of its tag`,
      );
      lastBegun.set(line, began);
    }
  }

  /** Plain jobs wait only for their tag and a slot, unless an exclusive job makes them queue for the global lock. */
  checkRotation(events, jobs) {
    if (
      [...jobs.values()].some(
        ({ spec, wasMoved }) => spec.op === "plain" && (wasMoved || spec.priority),
      )
    )
      return;
    const tags = new Map(
      PLAIN_TAGS.map((tag) => [tag, { line: new Set(), holder: undefined, passedBy: [] }]),
    );
    for (const { type, job: id } of events) {
      const { spec } = (type.startsWith("job.") && jobs.get(id)) || {};
      if (spec?.op !== "plain") continue;
      const own = tags.get(spec.tag);
      if (type === "job.waiting") return;
      if (type === "job.queued" && own.holder !== id) own.line.add(id);
      if (type === "job.running" && own.line.delete(id)) {
        Object.assign(own, { holder: id, passedBy: [] });
        for (const [tag, other] of tags) {
          if (other.holder || other.line.size === 0) continue;
          this.expect(
            !other.passedBy.includes(spec.tag),
            "P2",
            () => `tag ${spec.tag} had two turns while tag ${tag} waited`,
          );
          other.passedBy.push(spec.tag);
        }
      }
      if (!ENDS.includes(type)) continue;
      if (own.holder === id) own.holder = undefined;
      if (own.line.delete(id)) own.passedBy = [];
    }
  }
}

function markerOf(spec) {
  return (spec.steps?.[0] ?? spec).args.marker;
}
