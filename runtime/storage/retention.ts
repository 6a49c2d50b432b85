import { findLast } from "./reading.js";
import type { Stored, Stream } from "./stream.js";

export interface Retention {
  maxAgeMs: number;
  maxBytes: number;
}

/** Purges what is past its retention, but nothing from position `keepFrom` on, and never the last entry. */
export async function trim(
  stream: Stream,
  { maxAgeMs, maxBytes }: Retention,
  now: number,
  keepFrom = Infinity,
): Promise<void> {
  const { first, last, bytes } = await stream.bounds();
  const limit = Math.min(keepFrom, last);
  if (limit <= first) return;
  const isOld = ({ storedAt }: Stored): boolean => storedAt < now - maxAgeMs;
  // Entries are taken to be of one size. What that leaves over goes next time.
  const overSize =
    bytes > maxBytes ? first + Math.ceil((last - first) * (1 - maxBytes / bytes)) : first;
  const hasOld = (await findLast(stream, first, first, isOld)) === first;
  const overAge = hasOld ? (await findLast(stream, first, limit, isOld)) + 1 : first;
  const cut = Math.min(limit, Math.max(overSize, overAge));
  if (cut > first) await stream.purgeBefore(cut);
}
