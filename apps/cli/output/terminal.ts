/** All output: results on standard output, everything else on standard error. */

import { styleText } from "node:util";
import { printable, printableLines } from "../../printable.js";

export type Style = "bold" | "dim" | "red" | "green" | "yellow" | "cyan";

const ERASE_LINE = "\r\x1b[K";
const ERASE_SCREEN = "\x1b[H\x1b[2J";

let liveLine = "";
let isClosed = false;

/** Resolves when nobody reads standard output any more, as after `| head`. Later output is dropped. */
export const outputClosed = new Promise<void>((resolve) => {
  process.stdout.on("error", ({ code, message }: NodeJS.ErrnoException) => {
    if (code !== "EPIPE" && !isClosed) {
      note(`error: cannot write the output: ${message}`);
      process.exitCode = 1;
    }
    isClosed = true;
    resolve();
  });
});
// There is nowhere left to tell of this one.
process.stderr.on("error", () => {});

/** `process.stdout.writable` would not tell: Node revives that stream after every error. */
export function isOutputClosed(): boolean {
  return isClosed;
}

export function isInteractive(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== "dumb";
}

/** For text that is bound for standard output, and is printable already. */
export function paint(style: Style | undefined, text: string): string {
  return style && isInteractive(process.stdout) && !process.env.NO_COLOR
    ? styleText(style, text)
    : text;
}

function writeLine(stream: NodeJS.WriteStream, line: string): void {
  if (liveLine) process.stderr.write(ERASE_LINE);
  if (stream !== process.stdout || !isClosed) stream.write(`${line}\n`);
  if (liveLine) process.stderr.write(liveLine);
}

/** A line of the result. */
export function print(text: string, style?: Style): void {
  writeLine(process.stdout, paint(style, text.replace(/[^\t]+/g, printable)));
}

/** Lines of the result whose parts were made printable before they were painted. */
export function printPainted(lines: readonly string[]): void {
  if (lines.length > 0) writeLine(process.stdout, lines.join("\n"));
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

/** One result: as JSON if that was asked for, and otherwise in words. */
export function printResult({ json }: { json?: boolean }, value: unknown, words: string): void {
  if (json) printJson(value);
  else print(words);
}

/** Progress, a warning or an error. */
export function note(text: string): void {
  writeLine(process.stderr, printableLines(text));
}

/** Keeps one line below all other output of a terminal, until it is replaced or set to "". */
export function showLive(text: string): void {
  if (text === "" && liveLine === "") return;
  // A line that wrapped could not be erased.
  liveLine = text.slice(0, (process.stderr.columns || Infinity) - 1);
  process.stderr.write(ERASE_LINE + liveLine);
}

export function eraseScreen(): void {
  process.stdout.write(ERASE_SCREEN);
}

export async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    await new Promise((resolve) => stream.write("", resolve));
}
