/** Numbers as Ganeti's tools print and read them, which is as Haskell does. */

import { ClusterError } from "../model/cluster.js";

/** The shortest digits that identify the value, and the power of ten of the first. */
function decimal(value: number): { sign: string; digits: string; exponent: number } {
  const [mantissa = "", exponent] = Math.abs(value).toExponential().split("e");
  return {
    sign: value < 0 ? "-" : "",
    digits: mantissa.replace(".", ""),
    exponent: Number(exponent),
  };
}

/** The first `count` digits, rounded half to even. */
function rounded(digits: string, count: number): string {
  if (count < 0) return "0";
  const kept = BigInt(digits.slice(0, count).padEnd(count, "0"));
  const rest = digits.slice(count);
  return String(rest > "5" || (rest === "5" && kept % 2n === 1n) ? kept + 1n : kept);
}

/** `%.Nf` */
export function fixed(value: number, decimals: number): string {
  if (!Number.isFinite(value)) return String(value);
  const { sign, digits, exponent } = decimal(value);
  const all = rounded(digits, exponent + 1 + decimals).padStart(decimals + 1, "0");
  return decimals === 0 ? sign + all : `${sign}${all.slice(0, -decimals)}.${all.slice(-decimals)}`;
}

function isModerate(value: number): boolean {
  return (
    !Number.isFinite(value) || value === 0 || (Math.abs(value) >= 0.1 && Math.abs(value) < 1e7)
  );
}

/** `%.Ng` */
export function general(value: number, decimals: number): string {
  if (isModerate(value)) return fixed(value, decimals);
  const { sign, digits, exponent } = decimal(value);
  const all = rounded(digits, decimals + 1);
  const carry = all.length - (decimals + 1);
  return `${sign}${all[0]}.${all.slice(1, decimals + 1)}e${exponent + carry}`;
}

/** `%f`: every digit, and at least one after the point. */
export function positional(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  const { digits, exponent } = decimal(value);
  return fixed(value, Math.max(1, digits.length - 1 - exponent));
}

export function showDouble(value: number): string {
  if (isModerate(value)) return positional(value);
  const { sign, digits, exponent } = decimal(value);
  return `${sign}${digits[0]}.${digits.slice(1) || "0"}e${exponent}`;
}

const NUMBER = /^\s*(-?)\s*(0x[\da-f]+|0o[0-7]+|\d+(\.\d+)?(e[+-]?\d+)?)/i;

function scan(text: string, whole: boolean): { value: number; rest: string } | undefined {
  const [match, minus, number, fraction, exponent] = NUMBER.exec(text) ?? [];
  if (match === undefined || (whole && (fraction || exponent))) return undefined;
  return { value: minus ? 0 - Number(number) : Number(number), rest: text.slice(match.length) };
}

function read(what: string, text: string, whole: boolean): number {
  const { value, rest } = scan(text, whole) ?? {};
  if (value === undefined) throw new ClusterError(`${what}: cannot parse string '${text}'`);
  if (rest)
    throw new ClusterError(`${what}: leftover characters when parsing '${text}': '${rest}'`);
  return value;
}

export const readInteger = (what: string, text: string): number => read(what, text, true);
export const readDouble = (what: string, text: string): number => read(what, text, false);

export const MIB_PER_GIB = 1024;
const BYTES_PER_MIB = 2n ** 20n;

/** A size in MiB. `m`, `g`, `t` and `MiB` are binary units; `M`, `G`, `T` and `MB` decimal ones. */
export function readSize(what: string, text: string): number {
  const { value, rest = "" } = scan(text, true) ?? {};
  if (value === undefined) throw new ClusterError(`${what}: Can't parse string '${text}'`);
  const unit = rest.trimStart();
  const [, letter, ending = ""] = /^([mgt])(i?b)?$/i.exec(unit || "m") ?? [];
  if (!letter) throw new ClusterError(`${what}: Unknown unit '${unit}'`);
  const isBinary = ending ? ending.length === 2 : letter === letter.toLowerCase();
  const power = BigInt("mgt".indexOf(letter.toLowerCase()) + 2);
  return Number((BigInt(value) * (isBinary ? 1024n : 1000n) ** power) / BYTES_PER_MIB);
}
