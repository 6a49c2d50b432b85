/** The reasons that are rate limits, and those that were meant to be. */

import { distance } from "fastest-levenshtein";
import type { JobSpec } from "../schemas/job.js";

/** A reason of this form lets at most N jobs with the same reason run at once. */
export const BUCKET_REASON = /^rate-limit:([1-9]\d{0,8}):/;

/** A word or two before a colon or a number. With a number, it may be misspelt by two edits. */
const LEAD = /^\s{0,8}([a-z][a-z_ -]{5,12}?) ?(?:[:=-]\s?(-?\d)|:|$)/i;
const MAX_EDITS = 2;

/** The job need not have been checked. */
export function findMistypedBuckets(job: JobSpec): string[] {
  return [job, ...(Array.isArray(job.steps) ? job.steps : [])]
    .flatMap((part) =>
      Array.isArray(part?.reason) ? part.reason.map((entry) => entry?.text) : part?.reason,
    )

    .filter((text): text is string => typeof text === "string" && isMistyped(text));
}

function isMistyped(text: string): boolean {
  if (BUCKET_REASON.test(text)) return false;
  const [, lead, number] = LEAD.exec(text) ?? [];
  if (!lead) return /^rate-limit \d/i.test(text);
  const edits = distance(lead.toLowerCase().replace(/[_ -]/g, ""), "ratelimit");
  return number ? edits <= MAX_EDITS : edits === 0 && !lead.includes(" ");
}
