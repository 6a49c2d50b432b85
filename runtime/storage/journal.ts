import { assert, messageOf } from "../../machines/errors.js";
import type { InterlockEvent } from "../../machines/state/events.js";
import { fold, unfold } from "../../machines/state/short-events.js";
import { pause } from "../clock.js";
import { decode, encode } from "../encoding.js";
import type { Clock } from "../environment.js";
import { formatPiece, type Piece, parsePiece } from "../pieces.js";
import { checkFormat, damaged, parsing, THIS_FORMAT } from "./format.js";
import { findLast, range, readAll } from "./reading.js";
import { type Entry, full, RETRY_MS, type Storage, type Stored, type Stream } from "./stream.js";

/** `<first seq>@<writer> <number>/<count>`. A batch counts only if its last piece follows. */
const BATCH_HEADER = "Interlock-Batch";

/** More events than this never fit one entry, so there is no use in trying. */
const MAX_EVENTS_PER_ENTRY = 8_192;

export type Saved = { outcome: "saved"; position: number } | { outcome: "overtaken" };

/** One committed entry. */
export interface JournalEntry {
  position: number;
  events: InterlockEvent[];
  bytes: number;
}

/** The namespace's events, in batches that take effect whole or not at all. */
export class Journal {
  private readonly stream: Stream;

  constructor(
    private readonly storage: Storage,
    private readonly clock: Clock,
  ) {
    this.stream = storage.journal;
  }

  /** A batch as JSON arrays that each fit one entry. */
  encode(events: InterlockEvent[]): Uint8Array[] {
    const whole = events.length <= MAX_EVENTS_PER_ENTRY ? encode(fold(events)) : undefined;
    if (whole && whole.length <= this.storage.maxEntryBytes) return [whole];
    assert(events.length > 1, "the limits keep every event within one message");
    const half = events.length >> 1;
    return [...this.encode(events.slice(0, half)), ...this.encode(events.slice(half))];
  }

  /** Saves a batch right after position `after`, unless someone else has written there. */
  async append(
    pieces: Uint8Array[],
    batch: { firstSeq: number; writer: string },
    after: number,
    signal: AbortSignal,
  ): Promise<Saved> {
    const id = `${batch.firstSeq}@${batch.writer}`;
    for (const [index, data] of pieces.entries()) {
      const headers = {
        [BATCH_HEADER]: formatPiece({ id, number: index + 1, count: pieces.length }),
        // Last, since V8 gives an object that begins with a spread a hidden class of its own.
        ...THIS_FORMAT,
      };
      const entry = { topic: "events", headers, data };
      const first = await this.stream.append(entry, after + index);
      if (first.outcome === "full") throw full(first.reason);
      if (first.outcome !== "stored" && !(await this.settle(entry, after + index, signal)))
        return { outcome: "overtaken" };
    }
    return { outcome: "saved", position: after + pieces.length };
  }

  /** The committed entries from one position to another. Unfinished batches are left out. */
  async *read(from: number, to: number): AsyncGenerator<JournalEntry> {
    let verdict = { id: "", isComplete: false };
    for await (const [position, stored] of readAll(this.stream, range(from, to))) {
      const where = `the journal's record ${position}`;
      if (!stored) throw damaged(where, "is missing");
      checkFormat(stored, where);
      const piece = pieceOf(stored);
      if (!piece) throw damaged(where, `has no ${BATCH_HEADER} header`);
      if (verdict.id !== piece.id || piece.number === 1)
        verdict = { id: piece.id, isComplete: await this.isComplete(piece, position, to) };
      if (verdict.isComplete)
        yield { position, events: parseEvents(stored, where), bytes: stored.data.length };
    }
  }

  /** Whether retention has left a position alone so far. */
  async keeps(position: number): Promise<boolean> {
    return (await this.stream.bounds()).first <= position;
  }

  async goesPast(position: number): Promise<boolean> {
    return (await this.stream.bounds()).last > position;
  }

  /** Where the batch that holds an event begins, or the first position that is kept. */
  async positionOf(seq: number, last: number): Promise<number> {
    const { first } = await this.stream.bounds();
    const found = await findLast(
      this.stream,
      first,
      last,
      (stored) => Number.parseInt(pieceOf(stored)?.id ?? "", 10) <= seq,
    );
    const stored = found >= first ? await this.stream.get(found) : undefined;
    return Math.max(first, found + 1 - ((stored && pieceOf(stored)?.number) ?? 1));
  }

  /**
   * Finds out whether an entry is the one after `after`, and makes it so if none is. Repeating the
   * append is safe: at most one copy can meet the condition.
   */
  private async settle(entry: Entry, after: number, signal: AbortSignal): Promise<boolean> {
    for (;;) {
      signal.throwIfAborted();
      const appended = await this.stream.append(entry, after);
      if (appended.outcome === "stored") return true;
      if (appended.outcome === "full") throw full(appended.reason);
      const isOurs =
        appended.outcome === "conflict"
          ? await this.isAt(entry, after + 1).catch(() => undefined)
          : undefined;
      if (isOurs !== undefined) return isOurs;
      await pause(this.clock, RETRY_MS, signal);
    }
  }

  private async isAt(entry: Entry, position: number): Promise<boolean | undefined> {
    const stored = await this.stream.get(position);
    if (stored) return stored.headers[BATCH_HEADER] === entry.headers[BATCH_HEADER];
    return (await this.stream.bounds()).last === position - 1 ? undefined : false;
  }

  private async isComplete(
    { id, number, count }: Piece,
    position: number,
    last: number,
  ): Promise<boolean> {
    if (number === count) return true;
    const end = position + count - number;
    if (end > last) return false;
    const final = await this.stream.get(end);
    if (!final) throw damaged(`the journal's record ${end}`, "is missing");
    return final.headers[BATCH_HEADER] === formatPiece({ id, number: count, count });
  }
}

function pieceOf({ headers }: Stored): Piece | undefined {
  return parsePiece(headers[BATCH_HEADER]);
}

function parseEvents({ data }: Stored, where: string): InterlockEvent[] {
  let events: unknown;
  try {
    events = decode(data);
  } catch (error) {
    throw damaged(where, `is not JSON (${messageOf(error)})`);
  }
  if (!Array.isArray(events) || events.length === 0)
    throw damaged(where, "is not a list of events");
  return parsing(where, () => unfold(events));
}
