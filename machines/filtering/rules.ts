import type { FilterRule, Predicate } from "../schemas/filter.js";
import type { Reason, StepSpec } from "../schemas/job.js";
import { reasonsOf, type Submitted, stepsOf } from "../state/job-record.js";
import { quote } from "../wording.js";
import { BUCKET_REASON } from "./buckets.js";
import { compileQuery, type Test, type Vocabulary } from "./query.js";

/** Filter rules, compiled and in the order in which they are tried. */
export class RuleBook {
  readonly rules: readonly FilterRule[];
  private readonly deciding: { rule: FilterRule; tests: Test<Submitted>[] }[];

  constructor(rules: Iterable<FilterRule>) {
    this.rules = [...rules].sort(
      (a, b) => a.priority - b.priority || a.watermark - b.watermark || (a.id < b.id ? -1 : 1),
    );
    this.deciding = this.rules
      .filter((rule) => rule.action !== "CONTINUE")
      .map((rule) => ({ rule, tests: compileRule(rule) }));
  }

  /** The rule that applies to a job, if any does. */
  ruleFor(job: Submitted): FilterRule | undefined {
    for (const { rule, tests } of this.deciding) {
      if (tests.every((test) => test(job))) return rule;
    }
    return undefined;
  }
}

/** The ad-hoc rate limits that a job's reasons name. */
export function bucketsOf(job: Submitted): { label: string; limit: number }[] {
  if (job.spec.reason === undefined && !job.spec.steps) return [];
  return [...new Set(reasonsOf(job).map(({ text }) => text))].flatMap((label) => {
    const limit = BUCKET_REASON.exec(label)?.[1];
    return limit ? [{ label, limit: Number(limit) }] : [];
  });
}

/** One test for each predicate. Throws if one is malformed. */
export function compileRule({ predicates, watermark }: FilterRule): Test<Submitted>[] {
  return predicates.map((predicate, index) =>
    compilePredicate(predicate, watermark, ["rule", "predicates", index, 1]),
  );
}

function compilePredicate(
  [kind, query]: Predicate,
  watermark: number,
  path: (string | number)[],
): Test<Submitted> {
  switch (kind) {
    case "jobid": {
      const value: Vocabulary<Submitted>["value"] = (written, fail) => {
        if (written === "watermark") return watermark;
        if (typeof written === "number") return written;
        return fail(`a job's id compares with a number or "watermark", got ${quote(written)}`);
      };
      return compileQuery(query, { ...fields<Submitted>({ id: (job) => job.id }), value }, path);
    }
    case "tag":
      return compileQuery(query, fields<Submitted>({ tag: (job) => job.spec.tag }), path);
    case "op": {
      const test = compileQuery(query, STEP_FIELDS, path);
      return (job) => stepsOf(job.spec).some(test);
    }
    case "reason": {
      const test = compileQuery(query, REASON_FIELDS, path);
      return (job) => reasonsOf(job).some(test);
    }
  }
}

function fields<Subject>(
  readers: Record<string, (subject: Subject) => unknown>,
): Vocabulary<Subject> {
  const byName = new Map(Object.entries(readers));
  return { field: (name) => byName.get(name) ?? [...byName.keys()] };
}

/** `reason` and `timestamp` are Ganeti's names. */
const REASON_FIELDS = fields<Reason>({
  source: (reason) => reason.source,
  text: (reason) => reason.text,
  reason: (reason) => reason.text,
  at: (reason) => reason.at,
  timestamp: (reason) => reason.at,
});

/** `op`, or a dotted path into the arguments, with or without `args.` before it. */
const STEP_FIELDS: Vocabulary<StepSpec> = {
  field(name) {
    if (name === "op") return (step) => step.op;
    const keys = name.split(".");
    if (keys[0] === "args") keys.shift();
    return (step) => keys.reduce(ownProperty, step.args);
  },
};

function ownProperty(value: unknown, key: string): unknown {
  const has = typeof value === "object" && value !== null && Object.hasOwn(value, key);
  return has ? Reflect.get(value, key) : undefined;
}
