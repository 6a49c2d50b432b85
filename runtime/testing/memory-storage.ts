import type { Clock } from "../environment.js";
import { MAX_MESSAGE_BYTES } from "../pieces.js";
import type { Appended, Bounds, Entry, Storage, Stored, Stream } from "../storage/stream.js";

export function memoryStorage(clock: Clock): Storage {
  return {
    journal: new MemoryStream(clock),
    checkpoints: new MemoryStream(clock),
    archive: new MemoryStream(clock),
    lease: new MemoryStream(clock),
    maxEntryBytes: MAX_MESSAGE_BYTES,
    room: async () => Infinity,
  };
}

class MemoryStream implements Stream {
  private readonly kept: Stored[] = [];
  private first = 1;

  constructor(private readonly clock: Clock) {}

  private get last(): number {
    return this.first + this.kept.length - 1;
  }

  async append(entry: Entry, after = this.last): Promise<Appended> {
    if (after !== this.last) return { outcome: "conflict" };
    this.kept.push({ position: after + 1, storedAt: this.clock.now(), ...entry });
    return { outcome: "stored", position: after + 1 };
  }

  async get(position: number): Promise<Stored | undefined> {
    return this.kept[position - this.first];
  }

  async next(topic: string, from: number): Promise<Stored | undefined> {
    return this.kept.find((stored) => stored.position >= from && stored.topic === topic);
  }

  async bounds(): Promise<Bounds> {
    const bytes = this.kept.reduce((sum, { data }) => sum + data.length, 0);
    return { first: this.first, last: this.last, bytes };
  }

  async purgeBefore(position: number): Promise<void> {
    this.first += this.kept.splice(0, Math.max(0, position - this.first)).length;
  }
}
