import type { Problem } from "../errors.js";
import { refuse } from "../problems.js";
import { quote, unknownName } from "../wording.js";
import { compilePattern } from "./pattern.js";

type Scalar = string | number | boolean | null;

/** An expression in Ganeti's query language. */
export type Query =
  | ["&" | "|", ...Query[]]
  | ["!", Query]
  | ["?", field: string]
  | ["=" | "==" | "!=" | "<" | "<=" | ">" | ">=" | "=[]", field: string, value: Scalar]
  | ["=~", field: string, pattern: string];

/** How an expression reads the things that it is asked about. */
export interface Vocabulary<Subject> {
  /** A reader for the field, or else the names of the fields that there are. */
  field(name: string): ((subject: Subject) => unknown) | string[];
  /** What a value stands for, if not for itself. */
  value?(written: Scalar, fail: (message: string) => never): Scalar;
}

export type Test<Subject> = (subject: Subject) => boolean;

const COMPARISONS = new Map<string, (found: unknown, wanted: Scalar) => boolean>([
  ["=", (found, wanted) => (found ?? null) === wanted],
  ["==", (found, wanted) => (found ?? null) === wanted],
  ["!=", (found, wanted) => (found ?? null) !== wanted],
  ["<", (found, wanted) => compare(found, wanted) < 0],
  ["<=", (found, wanted) => compare(found, wanted) <= 0],
  [">", (found, wanted) => compare(found, wanted) > 0],
  [">=", (found, wanted) => compare(found, wanted) >= 0],
  ["=[]", (found, wanted) => Array.isArray(found) && found.includes(wanted)],
]);

/** By expression, so that a change of one rule does not build the patterns of all others again. */
const PATTERNS = new WeakMap<object, (text: string) => boolean>();

const OPERATORS = ["&", "|", "!", "?", "=~", ...COMPARISONS.keys()];

/** Turns an expression into a test. A malformed one throws, naming the place under `path`. */
export function compileQuery<Subject>(
  query: unknown,
  vocabulary: Vocabulary<Subject>,
  path: Problem["path"] = [],
): Test<Subject> {
  const fail = (message: string): never => {
    throw refuse("invalid-request", [{ path, message }]);
  };
  if (!Array.isArray(query) || typeof query[0] !== "string") {
    return fail(
      `expected a list that starts with an operator, such as ["=", "op", "backup"], got ${quote(query)}`,
    );
  }
  const operator: string = query[0];
  const operands: unknown[] = query.slice(1);
  if (!OPERATORS.includes(operator))
    fail(`unknown operator ${quote(operator)}; expected one of: ${OPERATORS.join(" ")}`);

  if (operator === "&" || operator === "|" || operator === "!") {
    if (operator === "!" && operands.length !== 1) fail('"!" takes one expression');
    const parts = operands.map((part, index) =>
      compileQuery(part, vocabulary, [...path, index + 1]),
    );
    if (operator === "|") return (subject) => parts.some((part) => part(subject));
    return (subject) => parts.every((part) => part(subject)) === (operator === "&");
  }

  const [name, written] = operands;
  if (typeof name !== "string" || operands.length !== (operator === "?" ? 1 : 2)) {
    return fail(`"${operator}" takes a field's name${operator === "?" ? "" : " and a value"}`);
  }
  const read = vocabulary.field(name);
  if (Array.isArray(read)) return fail(unknownName("field", name, read));
  if (operator === "?") return (subject) => isTruthy(read(subject));
  if (!isScalar(written))
    return fail(`"${operator}" compares with text, a number, true, false or null`);

  const comparison = COMPARISONS.get(operator);
  if (comparison) {
    const wanted = vocabulary.value ? vocabulary.value(written, fail) : written;
    return (subject) => comparison(read(subject), wanted);
  }
  if (typeof written !== "string") return fail(`"=~" takes a pattern as text, got ${written}`);
  const matches = PATTERNS.get(query) ?? compilePattern(written, fail);
  PATTERNS.set(query, matches);
  return (subject) => {
    const found = read(subject);
    return typeof found === "string" && matches(found);
  };
}

/** Numbers compare with numbers and text with text. Anything else gives NaN, which fails every test. */
function compare(found: unknown, wanted: Scalar): number {
  if (typeof found === "number" && typeof wanted === "number") return found - wanted;
  if (typeof found === "string" && typeof wanted === "string")
    return Number(found > wanted) - Number(found < wanted);
  return Number.NaN;
}

function isScalar(value: unknown): value is Scalar {
  return value === null || ["string", "number", "boolean"].includes(typeof value);
}

function isTruthy(value: unknown): boolean {
  return typeof value === "object" && value !== null
    ? Object.keys(value).length > 0
    : Boolean(value);
}
