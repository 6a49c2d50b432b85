import type { Problem } from "./errors.js";
import { MAX_JSON_DEPTH } from "./limits.js";
import { refuse, under } from "./problems.js";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export const TOO_DEEP: Problem = {
  path: [],
  message: `is circular, or nested past the limit of ${MAX_JSON_DEPTH} levels`,
};

/**
 * The first part of a value that JSON would change or drop, if any.
 * A property set to `undefined` passes, since it reads back as `undefined`.
 */
export function findNonJson(value: unknown, depth = 0): Problem | undefined {
  switch (typeof value) {
    case "string":
    case "boolean":
      return undefined;
    case "number":
      return Number.isFinite(value) ? undefined : notJson(String(value));
    case "object":
      return value === null ? undefined : findNonJsonInside(value, depth);
    case "bigint":
      return notJson("a BigInt");
    case "undefined":
      return notJson("undefined");
    default:
      return notJson(`a ${typeof value}`);
  }
}

function findNonJsonInside(value: object, depth: number): Problem | undefined {
  if (depth >= MAX_JSON_DEPTH) {
    return TOO_DEEP;
  }
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const problem = findNonJson(value[index], depth + 1);
      if (problem) return under([index], problem);
    }
    return undefined;
  }
  if (!isPlain(value)) return notJson(describeInstance(value));
  for (const key in value) {
    const problem = value[key] === undefined ? undefined : findNonJson(value[key], depth + 1);
    if (problem) return under([key], problem);
  }
  return undefined;
}

/** Goes by the shape of the prototype chain, so that objects from another realm pass. */
export function isPlain(value: object): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  );
}

export function describeInstance(value: object): string {
  return `an instance of ${value.constructor?.name || "a class"}`;
}

export function notJson(what: string): Problem {
  return {
    path: [],
    message: `${what} does not survive JSON; use text, a finite number, true, false, null, a list or a plain object`,
  };
}

/** UTF-8 spends at most this many bytes on one UTF-16 unit. */
export const MAX_BYTES_PER_CHAR = 3;

const UTF8 = new TextEncoder();

export function bytesAsJson(value: unknown): number {
  return UTF8.encode(JSON.stringify(value)).length;
}

/** Says so if JSON would change the value, or if it is larger than `limit` bytes. */
export function findUnfit(value: unknown, limit: number, lead?: string): Problem | undefined {
  return findNonJson(value) ?? findOversize(value, limit, lead);
}

/** Hands back a request, unless it would reach the supervisor as something else. */
export function asJson<Body>(body: Body): Body {
  const problem = findNonJson(body);
  if (problem) throw refuse("invalid-request", [problem]);
  return body;
}

/** Says so if the value, written as JSON, is larger than `limit` bytes. */
export function findOversize(value: unknown, limit: number, lead = "is"): Problem | undefined {
  if (mostBytes(value) <= limit) return undefined;
  const bytes = bytesAsJson(value);
  if (bytes <= limit) return undefined;
  return { path: [], message: `${lead} ${bytes} bytes as JSON; the limit is ${limit}` };
}

/** The longest that JSON writes one character (`\u0000`), and a number or a word with its comma. */
const MAX_ESCAPE_BYTES = 6;
const MAX_SCALAR_BYTES = 26;

/** A bound on a value's size as JSON, which is much cheaper than writing it. */
function mostBytes(value: unknown): number {
  if (typeof value === "string") return MAX_SCALAR_BYTES + value.length * MAX_ESCAPE_BYTES;
  let bytes = MAX_SCALAR_BYTES;
  if (Array.isArray(value)) for (const item of value) bytes += mostBytes(item);
  else if (typeof value === "object")
    for (const key in value) bytes += mostBytes(key) + mostBytes(value[key as keyof object]);
  return bytes;
}
