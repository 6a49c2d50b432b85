/** The pieces of messages for people. */

import { distance } from "fastest-levenshtein";
import { MAX_TEXT_CHARS } from "./limits.js";

/** How much of a faulty value an error quotes. */
const QUOTED_CHARS = 60;

/** A missing or extra ending, however long, ranks between one edit and two. */
const EDITS_FOR_AN_ENDING = 1.5;

export function quote(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (typeof value === "object" && value !== null) return "an object";
  if (typeof value === "function") return "a function";
  const text = typeof value === "string" ? JSON.stringify(value) : String(value);
  return text.length > QUOTED_CHARS ? `${text.slice(0, QUOTED_CHARS)}…` : text;
}

/** `unknown field "tga"; did you mean "tag"?`, or the list of known names if none is close. */
export function unknownName(kind: string, name: string, known: readonly string[]): string {
  const typed = name.slice(0, QUOTED_CHARS).toLowerCase();
  const [nearest] = known
    .map((candidate) => ({ candidate, edits: editsBetween(typed, candidate.toLowerCase()) }))
    .filter(({ edits }) => edits <= Math.max(2, typed.length / 3))
    .sort((a, b) => a.edits - b.edits);
  const advice = nearest ? `did you mean "${nearest.candidate}"?` : `expected ${listOf(known)}`;
  return `unknown ${kind} ${quote(name)}; ${advice}`;
}

/** Swapped letters and a cut-off ending are likelier slips than their edit distance says. */
function editsBetween(typed: string, known: string): number {
  const letters = (word: string): string => [...word].sort().join("");
  if (letters(typed) === letters(known)) return 0;
  const sameStart = typed.length > 1 && (known.startsWith(typed) || typed.startsWith(known));
  return Math.min(distance(typed, known), sameStart ? EDITS_FOR_AN_ENDING : Infinity);
}

export function listOf(names: readonly string[]): string {
  return names.length === 0 ? "none" : `one of: ${names.join(", ")}`;
}

/** Cuts a text that is meant for people down to `MAX_TEXT_CHARS`, and says that it did. */
export function clip(text: string): string {
  if (text.length <= MAX_TEXT_CHARS) return text;
  const notice = `… (cut from ${text.length} characters)`;
  return text.slice(0, MAX_TEXT_CHARS - notice.length) + notice;
}

export function describeDuration(ms: number): string {
  if (ms < 2_000) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 120_000) return `${Math.round(ms / 1_000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}
