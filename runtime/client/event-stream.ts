import { Observable, type Subscriber, takeUntil } from "rxjs";
import { InterlockError } from "../../machines/errors.js";
import type { EventPage } from "../../machines/schemas/answers.js";
import type { InterlockEvent } from "../../machines/state/events.js";
import { type StoredEvent, unfold } from "../../machines/state/short-events.js";
import { decode } from "../encoding.js";
import type { Cancel } from "../environment.js";
import type { Requester } from "./requester.js";

/** A quiet stream is checked this often, since the loss of its last message would show no gap. */
const CHECK_EVERY_MS = 2_000;

/**
 * Every event after `after` (by default, from now on), once and in order (P7). Live messages are
 * used when they follow on; anything else is read from the journal, so nothing is buffered.
 */
export function eventStream(
  requester: Requester,
  after: number | undefined,
  closing: Observable<unknown>,
): Observable<InterlockEvent> {
  return new Observable<InterlockEvent>((subscriber) =>
    new Follower(requester, subscriber, after).start(),
  ).pipe(takeUntil(closing));
}

class Follower {
  private readonly stopping = new AbortController();
  /** The newest `seq` that is known to exist. */
  private latest = 0;
  private isReading = false;
  private cancelCheck: Cancel | undefined;

  constructor(
    private readonly requester: Requester,
    private readonly subscriber: Subscriber<InterlockEvent>,
    private delivered: number | undefined,
  ) {}

  start(): Cancel {
    const { transport, addresses } = this.requester.environment;
    const subscriptions = [
      transport.subscribe(addresses.events, ({ data }) => this.receive(data)),
      this.requester.onComeback(() => void this.catchUp()),
    ];
    void this.catchUp();
    return () => {
      for (const unsubscribe of subscriptions) unsubscribe();
      this.cancelCheck?.();
      this.stopping.abort();
    };
  }

  private receive(data: Uint8Array): void {
    const events = parseEvents(data);
    const [first] = events;
    if (!first) return;
    this.delivered ??= first.seq - 1;
    this.latest = Math.max(this.latest, first.seq + events.length - 1);
    this.deliver(events);
    if (this.delivered < this.latest) void this.catchUp();
  }

  private deliver(events: InterlockEvent[]): void {
    for (const event of events) {
      if (event.seq - 1 !== this.delivered) continue;
      this.delivered = event.seq;
      this.subscriber.next(event);
    }
  }

  private async catchUp(): Promise<void> {
    if (this.isReading) return;
    const { addresses, clock } = this.requester.environment;
    const options = { timeoutMs: Infinity, signal: this.stopping.signal };
    this.isReading = true;
    this.cancelCheck?.();
    try {
      let position: number | undefined;
      do {
        const page: EventPage = await this.requester.request(
          addresses.api("events.read"),
          { after: this.delivered, position },
          options,
        );
        this.delivered ??= page.latest;
        this.latest = Math.max(this.latest, page.latest);
        this.deliver(page.events);
        position = page.position;
      } while ((this.delivered ?? 0) < this.latest);
      if (!this.stopping.signal.aborted)
        this.cancelCheck = clock.after(CHECK_EVERY_MS, () => void this.catchUp());
    } catch (error) {
      if (error instanceof InterlockError && error.code === "closed") this.subscriber.complete();
      else if (!this.stopping.signal.aborted) this.subscriber.error(error);
    }
    this.isReading = false;
  }
}

/** Whatever else someone publishes on the subject counts as no events. */
function parseEvents(data: Uint8Array): InterlockEvent[] {
  try {
    const events = decode<StoredEvent[]>(data);
    return Array.isArray(events) && Number.isInteger(events[0]?.seq) ? unfold(events) : [];
  } catch {
    return [];
  }
}
