import { InterlockError } from "../../machines/errors.js";

export interface Entry {
  topic: string;
  headers: Record<string, string>;
  data: Uint8Array;
}

export interface Stored extends Entry {
  /** Counts from 1. */
  position: number;
  storedAt: number;
}

export type Appended =
  | { outcome: "stored"; position: number }
  /** The stream's last position is not the expected one. */
  | { outcome: "conflict" }
  /** If the server fell silent on a full disk, it may be stored all the same. */
  | { outcome: "full"; reason: string }
  /** It may be stored, now or later, or never. */
  | { outcome: "unknown"; reason: string };

/** An empty stream has `first` one above `last`. */
export interface Bounds {
  first: number;
  last: number;
  bytes: number;
}

/** What Interlock needs of a JetStream stream. All but `append` throw when they get no answer. */
export interface Stream {
  /** The cause, if the last append failed for lack of room. */
  readonly whyFull?: string | undefined;
  /** With `after`, it is stored only if that is the stream's last position. */
  append(entry: Entry, after?: number): Promise<Appended>;
  get(position: number): Promise<Stored | undefined>;
  /** The first entry with this topic at or after a position. */
  next(topic: string, from: number): Promise<Stored | undefined>;
  bounds(): Promise<Bounds>;
  purgeBefore(position: number): Promise<void>;
}

export interface Storage {
  readonly journal: Stream;
  readonly checkpoints: Stream;
  readonly archive: Stream;
  readonly lease: Stream;
  readonly maxEntryBytes: number;
  /** How many more bytes a stream, by default the journal, has room for, as far as can be known. */
  room(part?: "journal" | "checkpoints"): Promise<number>;
}

/** The wait before a storage call that failed is made again. */
export const RETRY_MS = 100;

export function full(reason: string): InterlockError {
  return new InterlockError(
    "storage-full",
    `storage is full, so nothing can be saved until it has room: ${reason}`,
  );
}
