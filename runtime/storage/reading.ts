/** Ways through a stream. */

import { ignore } from "../deferred.js";
import type { Stored, Stream } from "./stream.js";

/** Reads are sent ahead by this many: even full-size entries then stay under a subscriber's 64 MB. */
const READ_AHEAD = 16;

/** The entries at some positions, in order; nothing for one that is missing. */
export async function* readAll(
  stream: Stream,
  positions: Iterable<number>,
): AsyncGenerator<[number, Stored | undefined]> {
  const ahead: Promise<[number, Stored | undefined]>[] = [];
  let window = 1;
  for (const position of positions) {
    const reading = stream
      .get(position)
      .then((stored): [number, Stored | undefined] => [position, stored]);
    // The reader may stop before it comes to this one.
    reading.catch(ignore);
    if (ahead.push(reading) < window) continue;
    window = Math.min(window + 1, READ_AHEAD);
    yield* ahead.splice(0, 1);
  }
  yield* ahead;
}

export function* range(from: number, to: number): Iterable<number> {
  for (let position = from; position <= to; position++) yield position;
}

export async function* readTopic(stream: Stream, topic: string): AsyncGenerator<Stored> {
  for (
    let stored = await stream.next(topic, 1);
    stored;
    stored = await stream.next(topic, stored.position + 1)
  ) {
    yield stored;
  }
}

/** The last position from `from` to `to` whose entry passes a test that only earlier ones pass. */
export async function findLast(
  stream: Stream,
  from: number,
  to: number,
  passes: (stored: Stored) => boolean,
): Promise<number> {
  let [passing, failing] = [from - 1, to + 1];
  while (failing - passing > 1) {
    const middle = Math.floor((passing + failing) / 2);
    const stored = await stream.get(middle);
    if (!stored || passes(stored)) passing = middle;
    else failing = middle;
  }
  return passing;
}
