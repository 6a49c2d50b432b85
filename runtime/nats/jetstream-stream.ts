import {
  type ApiError,
  DiscardPolicy,
  headers,
  type JetStreamManager,
  type NatsError,
  nanos,
  StorageType,
  type StreamConfig,
} from "nats";
import { messageOf } from "../../machines/errors.js";
import { decode, encode, textOf } from "../encoding.js";
import type { Appended, Bounds, Entry, Stored, Stream } from "../storage/stream.js";
import type { Caller } from "./caller.js";

/** After this long without an answer, the outcome is taken as unknown and the call is repeated. */
export const TIMEOUT_MS = 2_000;

/** JetStream's error codes. */
const WRONG_LAST_SEQUENCE = [10071, 10164];
const NO_MESSAGE = 10037;
export const NO_STREAM = 10059;
const NAME_IN_USE = 10058;

export const OUT_OF_ROOM =
  /maximum (bytes|messages)|resource limits|insufficient (storage )?resources|no space left/i;

const OWN_HEADER = /^(Interlock-[^:]*): *(.*)$/gm;

/** JetStream's answer to a request for one message. */
interface Fetched {
  message?: { subject: string; seq: number; time: string; hdrs?: string; data?: string };
  error?: ApiError;
}

/** One stream on a NATS server. */
export class JetStreamStream implements Stream {
  whyFull: string | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly manager: JetStreamManager,
    private readonly name: string,
    private readonly prefix: string,
    private readonly diskRoom: (() => Promise<number>) | undefined,
  ) {}

  async ensure(config: Partial<StreamConfig>): Promise<void> {
    if (await this.manager.streams.info(this.name).catch(unless(NO_STREAM))) return;
    await this.manager.streams
      .add({
        name: this.name,
        subjects: [`${this.prefix}.>`],
        storage: StorageType.File,
        // A full stream must refuse new records, never drop old ones.
        discard: DiscardPolicy.New,
        allow_direct: false,
        duplicate_window: nanos(TIMEOUT_MS),
        ...config,
      })
      .catch(unless(NAME_IN_USE));
  }

  async append({ topic, headers: fields, data }: Entry, after?: number): Promise<Appended> {
    const marks = headers();
    for (const [name, value] of Object.entries(fields)) marks.set(name, value);
    if (after !== undefined) marks.set("Nats-Expected-Last-Sequence", String(after));
    let answer: { seq: number; error?: ApiError };
    try {
      answer = decode(await this.caller.call(`${this.prefix}.${topic}`, data, marks));
    } catch (error) {
      return this.failure(messageOf(error));
    }
    const { seq, error } = answer;
    if (error && !WRONG_LAST_SEQUENCE.includes(error.err_code ?? 0))
      return this.failure(error.description);
    this.whyFull = undefined;
    return error ? { outcome: "conflict" } : { outcome: "stored", position: seq };
  }

  /** A server whose disk has run out may say nothing at all. */
  private async failure(reason: string): Promise<Appended> {
    const room = await this.diskRoom?.().catch(() => undefined);
    const onDisk = (room ?? Infinity) <= 0 ? "the disk has no space left" : undefined;
    this.whyFull = OUT_OF_ROOM.test(reason) ? reason : onDisk;
    return this.whyFull
      ? { outcome: "full", reason: this.whyFull }
      : { outcome: "unknown", reason };
  }

  get(position: number): Promise<Stored | undefined> {
    return this.fetch({ seq: position });
  }

  next(topic: string, from: number): Promise<Stored | undefined> {
    return this.fetch({ seq: from, next_by_subj: `${this.prefix}.${topic}` });
  }

  async bounds(): Promise<Bounds> {
    const { state, cluster } = await this.manager.streams.info(this.name);
    // On 2.9, followers then answer from their own copies. One that lags would look like damage.
    if (cluster?.replicas?.length && !cluster.leader)
      throw new Error(`the stream ${this.name} has no leader`);
    return { first: Math.max(1, state.first_seq), last: state.last_seq, bytes: state.bytes };
  }

  async purgeBefore(position: number): Promise<void> {
    // Before 2.10.4, a purge up to sequence 1 empties the stream.
    if (position > 1) await this.manager.streams.purge(this.name, { seq: position });
  }

  /** The client's own `getMessage` decodes text and base64 many times slower than Node does. */
  private async fetch(query: object): Promise<Stored | undefined> {
    const subject = `$JS.API.STREAM.MSG.GET.${this.name}`;
    const { message, error } = decode<Fetched>(await this.caller.call(subject, encode(query)));
    if (error?.err_code === NO_MESSAGE) return undefined;
    if (!message) throw new Error(error?.description);
    const fields = textOf(Buffer.from(message.hdrs ?? "", "base64")).matchAll(OWN_HEADER);
    return {
      position: message.seq,
      storedAt: Date.parse(message.time),
      topic: message.subject.slice(this.prefix.length + 1),
      headers: Object.fromEntries(Array.from(fields, ([, name, value]) => [name, value])),
      data: Buffer.from(message.data ?? "", "base64"),
    };
  }
}

/** For a `catch`: lets one of JetStream's errors pass as nothing. */
export function unless(code: number): (error: unknown) => undefined {
  return (error) => {
    // The application's own connection may come from another copy of `nats`, with its own class.
    if ((error as NatsError | undefined)?.api_error?.err_code === code) return undefined;
    throw error;
  };
}
