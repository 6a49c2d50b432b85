/** Readers of the values of options and arguments. Commander names the option in their errors. */

import { InvalidArgumentError } from "commander";
import type { Level } from "../../../runtime/index.js";

export type Reader<Value> = (text: string) => Value;

const MS_PER_UNIT = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES_PER_UNIT = { B: 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30 };

export function expected(what: string): never {
  throw new InvalidArgumentError(`Expected ${what}.`);
}

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): Reader<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  return (text) => {
    const value = /^[+-]?\d+$/.test(text) ? Number(text) : Number.NaN;
    return value >= min && value <= max ? value : expected(`a whole number ${range}`);
  };
}

export const jobId = wholeNumber(1);
export const portNumber = wholeNumber(0, 65_535);
export const priority = wholeNumber(-20, 19);
export const PRIORITY_HELP = "-20 (first) to 19 (last)";

/** JetStream keeps at most five copies of a stream. */
export const replicaCount = wholeNumber(1, 5);

/** A bare number other than 0 is refused: some tools take it for seconds, others for milliseconds. */
function quantity(units: Record<string, number>, example: string): Reader<number> {
  return (text) => {
    if (text === "0") return 0;
    const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/i.exec(text) ?? [];
    const [, factor] = Object.entries(units).find(([name]) => name === unit) ?? [];
    if (factor) return Math.round(Number(amount) * factor);
    return expected(`a number and a unit (${Object.keys(units).join(", ")}), such as ${example}`);
  };
}

/** In milliseconds. */
export const duration = quantity(MS_PER_UNIT, "30s");
export const byteSize = quantity(BYTES_PER_UNIT, "256MiB");

/** Also reads `none`, as no bound at all. */
export function orNone(read: Reader<number>): Reader<number> {
  return (text) => (text === "none" ? Infinity : read(text));
}

/** For an option that may be repeated, or an argument that may be many. */
export function each<Value>(read: Reader<Value>): (text: string, earlier?: Value[]) => Value[] {
  return (text, earlier = []) => [...earlier, read(text)];
}

export function commaList<Value>(read: Reader<Value>): Reader<Value[]> {
  return (text) => text.split(",").map((part) => read(part.trim()));
}

export function oneOf<Name extends string>(names: readonly Name[]): Reader<Name> {
  return (text) => names.find((name) => name === text) ?? expected(`any of: ${names.join(", ")}`);
}

export function json(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    return expected(`JSON: ${(error as Error).message}`);
  }
}

export const levels = commaList((text): Level => {
  const [name = "", ...marks] = text.split(":");
  if (marks.length === 0) return name;
  return marks.join(":") === "registered"
    ? { name, registered: true }
    : expected("names in order, such as account,node:registered");
});
