/** Warnings of what is allowed, and is most likely a mistake. */

import type { Logger } from "pino";
import { findMistypedBuckets } from "../machines/filtering/buckets.js";
import type { JobSpec } from "../machines/schemas/job.js";
import { quote } from "../machines/wording.js";

/** A mistake may come in a new wording with each job. After this many, its kind has been told. */
const MAX_WARNINGS_OF_A_KIND = 100;

const told = {
  buckets: new WeakMap<Logger, Set<string>>(),
  locks: new WeakMap<Logger, Set<string>>(),
};

function warnOnce(logger: Logger, kind: keyof typeof told, text: string): void {
  const texts = told[kind].get(logger) ?? new Set();
  if (texts.has(text) || texts.size >= MAX_WARNINGS_OF_A_KIND) return;
  told[kind].set(logger, texts.add(text));
  logger.warn(text);
}

export function warnOfMistypedBuckets(logger: Logger, job: JobSpec): void {
  if (!job?.reason && !job?.steps) return;
  for (const text of findMistypedBuckets(job)) {
    const advice = 'a rate limit is written "rate-limit:N:label", where N is 1 or more';
    warnOnce(logger, "buckets", `the reason ${quote(text)} limits nothing; ${advice}`);
  }
}

export function warnOfNoLocks(logger: Logger, op: string): void {
  const advice = "write `() => ({ … })` with its parentheses, or return {} where none are meant";
  const what = `"locks" of operation ${quote(op)} returned nothing, so it takes no locks`;
  warnOnce(logger, "locks", `${what}; ${advice}`);
}
