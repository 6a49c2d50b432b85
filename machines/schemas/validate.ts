import { z } from "zod";
import type { ErrorCode, Problem } from "../errors.js";
import { refuse, under } from "../problems.js";
import { listOf, quote, unknownName } from "../wording.js";

const COMPILED = new WeakMap<z.ZodType, z.ZodType>();

/** Generated code passes a good value several times faster than the schema itself. */
function compiled(schema: z.ZodType): z.ZodType {
  let fast = COMPILED.get(schema);
  if (!fast) {
    fast = z.compile(schema);
    COMPILED.set(schema, fast);
  }
  return fast;
}

/** Everything that is wrong with a value, each with what would be right. */
export function findProblems(schema: z.ZodType, value: unknown): Problem[] {
  if (compiled(schema).validate(value)) return [];
  return schema.safeParse(value, { error: explain }).error?.issues.flatMap(problemsIn) ?? [];
}

/** Checks a value and hands back the value itself: no schema here has defaults or transforms. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  code: ErrorCode = "invalid-request",
): z.output<Schema> {
  const problems = findProblems(schema, value);
  if (problems.length > 0) throw refuse(code, problems);
  return value as z.output<Schema>;
}

/** A schema option that words every complaint as "expected `what`, got …". */
export function expecting(what: string): { error: (issue: { input?: unknown }) => string } {
  return { error: ({ input }) => mismatch(what, input) };
}

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodInt {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return z
    .int(expecting(`a whole number ${range}`))
    .min(min)
    .max(max);
}

function mismatch(what: string, input: unknown): string {
  return input === undefined
    ? `is missing; expected ${what}`
    : `expected ${what}, got ${quote(input)}`;
}

const TYPE_NAMES: Record<string, string> = {
  string: "text",
  number: "a number",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "an object",
  record: "an object",
};

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type":
      return mismatch(TYPE_NAMES[issue.expected] ?? issue.expected, issue.input);
    case "invalid_value":
      return mismatch(listOf(issue.values.map(String)), issue.input);
    case "unrecognized_keys": {
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      return issue.keys.map((key) => unknownName("field", key, known)).join("\n");
    }
    case "too_small":
      return issue.minimum === 1 ? "must not be empty" : undefined;
    case "too_big": {
      const { length } = Object(issue.input);
      const unit = issue.origin === "string" ? "characters" : "entries";
      return length === undefined
        ? undefined
        : `has ${length} ${unit}; the limit is ${issue.maximum}`;
    }
    default:
      return undefined;
  }
}

function problemsIn(issue: z.core.$ZodIssue): Problem[] {
  const path = issue.path.map((key) => (typeof key === "number" ? key : String(key)));
  if (issue.code === "unrecognized_keys") {
    return issue.message.split("\n").map((message) => ({ path, message }));
  }
  if (issue.code === "invalid_union") {
    // If the value has the outer form of just one alternative, that is the one its author meant.
    const [meant, another] = issue.errors.filter((issues) => !issues.some(isOfAnotherForm));
    if (meant && !another) return meant.flatMap(problemsIn).map((problem) => under(path, problem));
  }
  return [{ path, message: issue.message }];
}

function isOfAnotherForm({ path, code }: z.core.$ZodIssue): boolean {
  return path.length === 0 && ["invalid_type", "invalid_value", "invalid_union"].includes(code);
}
