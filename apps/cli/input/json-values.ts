/** Finds the values in JSON Lines or a JSON array, each with its line, and every fault among them. */

import type { Problem } from "../../../runtime/index.js";
import { LINE_BREAK } from "../../text-encoding.js";

export interface Located extends Piece {
  /** Undefined if it is not JSON. */
  value: unknown;
}

export interface LineProblem extends Problem {
  line: number;
}

interface Piece {
  /** Where the text begins. */
  line: number;
  text: string;
}

/** A string, even one that its line leaves open; a bracket or separator; a line break; a word. */
const TOKEN = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{}[\],:\n]|[^\s"{}[\],:]+/g;

export function parseValues(source: string): { values: Located[]; problems: LineProblem[] } {
  const lines = source.split(LINE_BREAK);
  const problems: LineProblem[] = [];
  const byLine = lines.map((text, index) => ({ line: index + 1, text }));
  // A title or a comment above the jobs is one fault, and does not change how the rest is read.
  const above = Math.max(
    0,
    lines.findIndex((line) => /^\s*[[{]/.test(line)),
  );
  const rest = lines.slice(above).join("\n");
  // An array, or objects that spread over lines, as jq prints them.
  const isSpread = /^\s*(\[|\{\s*\n\s*")/.test(rest);
  const pieces = isSpread
    ? [...byLine.slice(0, above), ...splitSpread(rest, above + 1, problems)]
    : byLine;
  const values = pieces
    // Trimming also drops the byte-order marks of files that were joined.
    .map(({ line, text }) => ({ line, text: text.trim() }))
    .filter(({ text }) => text !== "")
    .map((piece) => ({ ...piece, value: parse(piece, problems) }));
  return { values, problems };
}

/** Cuts at the brackets alone, so that a fault inside one value hides none in the others. */
function splitSpread(text: string, firstLine: number, problems: LineProblem[]): Piece[] {
  const isArray = text.trimStart().startsWith("[");
  const pieces: Piece[] = [];
  let line = firstLine;
  let depth = 0;
  let start = { line, index: 0 };
  let due: "opening" | "first" | "value" | "comma" | "nothing" = isArray ? "opening" : "value";
  const complain = (message: string): number => problems.push({ line, path: [], message });
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === "\n") {
      line++;
    } else if (due === "opening") {
      due = "first";
    } else if (due === "nothing") {
      complain(
        'there is more after the "]" that ends the list; expected one list, or a job a line',
      );
      break;
    } else if (depth === 0 && isArray && (token === "," || token === "]")) {
      if (due === "value" || (due === "first" && token === ","))
        complain(`expected a job before "${token}"; is there a comma too many?`);
      due = token === "," ? "value" : "nothing";
    } else {
      if (depth === 0) {
        if (due === "comma") complain("expected a comma before this job");
        start = { line, index };
      }
      if (token === "{" || token === "[") depth++;
      const isClosing = token === "}" || token === "]";
      if (isClosing) depth--;
      if (depth > 0) continue;
      const piece = { line: start.line, text: text.slice(start.index, index + token.length) };
      pieces.push(piece);
      // After a stray word or bracket, nothing says where the next value begins.
      if (depth < 0 || !(isClosing || isJson(token))) return pieces;
      due = isArray ? "comma" : "value";
    }
  }
  if (depth > 0) pieces.push({ line: start.line, text: text.slice(start.index) });
  else if (isArray && due !== "nothing") complain('the file ends before the "]" of its list');
  return pieces;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function parse(piece: Piece, problems: LineProblem[]): unknown {
  const { text } = piece;
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const { message } = error as Error;
    // The parser gives no position for a stray word, such as NaN.
    const [, cause = message, position = findStrayWord(text)] =
      /^(.*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
    problems.push({
      line: lineAt(piece, Number(position)),
      path: [],
      message: `not valid JSON (${cause.replace(/\s+/g, " ").replace(" is not valid JSON", "")}); expected a job such as {"op": "sleep", "args": {"ms": 100}}`,
    });
    return undefined;
  }
  for (const { index, ...loss } of findLosses(text))
    problems.push({ line: lineAt(piece, index), ...loss });
  return value;
}

/** The line of the field at `path` in a valid value, or else of the nearest one around it. */
export function lineOf(piece: Piece, path: Problem["path"]): number {
  let nearest = { index: 0, depth: 0 };
  for (const { index, path: here } of walk(piece.text)) {
    const isOnPath = here.every((key, depth) => String(key) === String(path[depth]));
    if (isOnPath && here.length > nearest.depth) nearest = { index, depth: here.length };
  }
  return lineAt(piece, nearest.index);
}

function lineAt({ line, text }: Piece, index: number): number {
  return line + text.slice(0, index).split("\n").length - 1;
}

function findStrayWord(text: string): number {
  const isStray = ([token]: RegExpMatchArray): boolean =>
    !"{}[],:\n".includes(token) && !isJson(token);
  return [...text.matchAll(TOKEN)].find(isStray)?.index ?? 0;
}

/** What `JSON.parse` drops from valid JSON without a word: a repeated field, a long number's end. */
function* findLosses(text: string): Generator<Problem & { index: number }> {
  for (const { token, index, path, isRepeated } of walk(text)) {
    if (isRepeated) yield { index, path: [...path], message: "is given twice; keep one" };
    if (isRounded(token)) {
      const message = `${token} has more digits than a number keeps; write it as text, in quotes`;
      yield { index, path: [...path], message };
    }
  }
}

/** The first token of each value within valid JSON. `path` is changed in place as the walk goes on. */
function* walk(
  text: string,
): Generator<{ token: string; index: number; path: Problem["path"]; isRepeated: boolean }> {
  const path: Problem["path"] = [];
  /** For each open bracket: an object's fields so far, or nothing for a list. */
  const open: (Set<string> | undefined)[] = [];
  let previous = "";
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const fields = open.at(-1);
    if (token === "\n") continue;
    if (token === "}" || token === "]") {
      open.pop();
      path.pop();
    } else if (token === ":") {
      path[path.length - 1] = JSON.parse(previous);
    } else if (token === ",") {
      if (!fields) path.push(Number(path.pop()) + 1);
    } else if (!fields || previous === ":") {
      const field = String(path.at(-1));
      yield { token, index, path, isRepeated: fields?.has(field) ?? false };
      fields?.add(field);
      if (token === "{" || token === "[") {
        open.push(token === "{" ? new Set() : undefined);
        path.push(0);
      }
    }
    previous = token;
  }
}

function isRounded(token: string): boolean {
  return /^-?\d{16,}$/.test(token) && String(Number(token)) !== token;
}
