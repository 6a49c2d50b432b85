/** Writing beside the journal, to checkpoints and the archive. */

import { pause } from "../clock.js";
import { bytesOf } from "../encoding.js";
import type { Clock } from "../environment.js";
import { type Entry, full, RETRY_MS, type Stream } from "./stream.js";

/** A slice of this size is made in a few milliseconds, and then the loop gets its turn. */
const SLICE_CHARS = 256 * 1024;

/** Joins lines into slices, each only when it is asked for. */
export function* slicesOf(lines: Iterable<string>): Iterable<Uint8Array> {
  let text = "";
  for (const line of lines) {
    text += `${line}\n`;
    if (text.length < SLICE_CHARS) continue;
    yield bytesOf(text);
    text = "";
  }
  if (text) yield bytesOf(text);
}

/** Appends without a condition, until it is known to be stored. It may be stored more than once. */
export async function store(
  stream: Stream,
  entry: Entry,
  clock: Clock,
  signal: AbortSignal,
): Promise<number> {
  for (;;) {
    signal.throwIfAborted();
    const appended = await stream.append(entry);
    if (appended.outcome === "stored") return appended.position;
    if (appended.outcome === "full") throw full(appended.reason);
    await pause(clock, RETRY_MS, signal);
  }
}
