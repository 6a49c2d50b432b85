/** An operation's `defaults`: the fields that its jobs have unless `job()` is given others. */

import type { Problem } from "../../machines/errors.js";
import { under } from "../../machines/problems.js";
import { checkJob, type JobOptions } from "../../machines/schemas/job.js";
import { quote } from "../../machines/wording.js";

/** `job()` fills these in itself. */
const OWN_FIELDS = ["op", "args", "steps"];

/** Paths begin with `defaults`. */
export function findDefaultsProblems(defaults: unknown): Problem[] {
  if (typeof defaults !== "object" || defaults === null || Array.isArray(defaults))
    return [{ path: ["defaults"], message: `expected job fields, got ${quote(defaults)}` }];
  const own = OWN_FIELDS.filter((field) => field in defaults);
  const problems =
    own.length > 0
      ? own.map((field) => ({ path: [field], message: "cannot have a default" }))
      : checkJob({ ...defaults, op: "any" });
  return problems.map((problem) => under(["defaults"], problem));
}

/** An option that is set replaces its default whole. */
export function withDefaults(defaults: JobOptions, options: JobOptions | undefined): JobOptions {
  const given = Object.entries(options ?? {}).filter(
    ([, value]) => value !== undefined && value !== null,
  );
  return { ...defaults, ...Object.fromEntries(given) };
}
