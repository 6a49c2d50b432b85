/** Holds the journal of an endless story against the bounds that the manual gives. */

import { collision } from "../support/conflicts.mjs";

/** The manual's figure, and not the code's, so that a change of the code shows. */
const OVERTAKEN = 32;

/** A stream's job waits for two others of 60 ms at most, unless a lock idles. */
const LONGEST_STREAM_WAIT_MS = 400;

/** The starts and ends of jobs, each with what was submitted. */
function* story(events) {
  const specs = new Map();
  for (const event of events) {
    if (event.spec) specs.set(event.job, { ...event.spec, ...event.spec.args, at: event.at });
    if (event.type.startsWith("job.") || event.type === "step.running")
      yield { ...event, of: specs.get(event.job), isStart: "worker" in event };
  }
}

/**
 * From when the holders that it found have gone, a waiter is overtaken only so often. It counts only
 * those whom it sees when it is woken, and each timed try of a level begins anew: hence the margin.
 */
export function checkOvertaking(events, checker, { since, wanted }) {
  const isWaiters = ({ type, job, holder, name, all }) =>
    type.startsWith("lock.") && (all || name === "a" || name === "b") && (holder || job === waiter);
  const waiter = events.find(({ spec }) => spec?.args.role === "waiter")?.job;
  const grantedAt = events.find(isWaiters)?.seq ?? Infinity;
  let count = 0;
  for (const { seq, type, of, isStart } of story(events)) {
    if (seq > grantedAt) break;
    if (of.role === "long" && type === "job.success") count = 0;
    if (seq > since && isStart && of.role === "stream" && collision(of.locks, { first: wanted }))
      count++;
  }
  checker.expect(count <= 4 * OVERTAKEN, "P4", () => `a waiter was overtaken ${count} times`);
}

/** While the long holder stays, the waiter keeps nobody from the other locks. */
export function checkIdleLocks(events, checker, { wanted }) {
  const long = events.find(({ spec }) => spec?.args.role === "long")?.job;
  const end = events.find(({ type, job }) => type === "job.success" && job === long);
  if (!end) return;
  for (const { job, at, of, isStart } of story(events)) {
    if (!isStart || of.role !== "stream") continue;
    const waitedMs = Math.min(at, end.at) - of.at;
    checker.expect(
      waitedMs <= LONGEST_STREAM_WAIT_MS,
      "P4",
      () => `job ${job} idled ${waitedMs} ms behind a waiter for ${JSON.stringify(wanted)}`,
    );
  }
}

/**
 * A probe wants no lock, so it is runnable unless an exclusive job holds it up. No worse priority
 * starts before it, no tag twice, and no two retries in a row of those that share its turn.
 */
export function checkSlots(events, checker) {
  const alone = new Set();
  const started = new Set();
  let probe;
  let passedBy = [];
  for (const { type, job, spec, of, isStart } of story(events)) {
    if (of.exclusive && !spec) alone.add(job);
    if (type === "job.success") alone.delete(job);
    if (spec && of.role === "probe") [probe, passedBy] = [{ job, ...of }, []];
    if (!isStart) continue;
    const start = { tag: of.tag, isRetry: started.has(job) };
    started.add(job);
    if (!probe) continue;
    if (job === probe.job) {
      probe = undefined;
    } else if (probe.priority) {
      checker.expect(false, "priority", () => `job ${job} started before urgent job ${probe.job}`);
    } else if (alone.size > 0) {
      passedBy = [];
    } else {
      const last = passedBy.findLast(({ tag }) => tag === of.tag);
      const sharesTurn = of.tag === probe.tag;
      const isUnfair = sharesTurn ? last?.isRetry && start.isRetry : last;
      const who = sharesTurn ? "retries" : `tag ${of.tag ?? "(none)"}`;
      checker.expect(!isUnfair, "P2", () => `${who} had two turns while job ${probe.job} waited`);
      passedBy = sharesTurn ? [start] : [...passedBy, start];
    }
  }
}
