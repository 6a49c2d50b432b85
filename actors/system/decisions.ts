import type { Reply } from "../../machines/schemas/answers.js";
import type { Change, InterlockEvent } from "../../machines/state/events.js";
import type { Records } from "../../machines/state/records.js";

export interface Outgoing {
  subject: string;
  body: unknown;
}

/** Collects what has been decided and not yet saved or told. */
export class Decisions {
  /**
   * The time of whatever is being decided, by a clock that is never set: the wall clock, less all
   * that it has been set forward. Timers and durations count by it, and so do the records' deadlines.
   */
  now = 0;
  events: InterlockEvent[] = [];
  messages: Outgoing[] = [];

  constructor(private readonly records: Records) {}

  /** The time as people are told it, and as events have it. */
  get wallTime(): number {
    return this.byWallClock(this.now);
  }

  byWallClock(time: number): number {
    return time + this.records.clockSetMs;
  }

  /** The `seq` that the next event will get. Fencing tokens are these numbers. */
  get nextSeq(): number {
    return this.records.seq + 1;
  }

  /** Changes the records now, and the journal with the next batch. */
  emit(change: Change): void {
    const event = { seq: this.nextSeq, at: this.wallTime, ...change };
    this.records.apply(event);
    this.events.push(event);
  }

  /** Sends a message once all that was decided before it is saved. */
  tell(subject: string, body: unknown): void {
    this.messages.push({ subject, body });
  }

  reply(replyTo: string | undefined, reply: Reply): void {
    if (replyTo) this.tell(replyTo, reply);
  }

  /** Notes a request's answer, so that the request has no second effect. */
  remember(request: string | undefined, answer: unknown[]): void {
    if (request !== undefined) this.emit({ type: "request.answered", request, answer });
  }

  answerTo(request: string | undefined): unknown[] | undefined {
    return request === undefined ? undefined : this.records.requests.get(request)?.answer;
  }
}
