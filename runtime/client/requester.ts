import { InterlockError } from "../../machines/errors.js";
import type { Answers, Reply } from "../../machines/schemas/answers.js";
import type { Method, RequestOf } from "../../machines/schemas/requests.js";
import { checkRequestSize } from "../../machines/schemas/requests.js";
import { decode, encode } from "../encoding.js";
import type { Cancel, Environment, Message } from "../environment.js";

/** Long enough for a JetStream election and a takeover, twice. */
const DEFAULT_REQUEST_TIMEOUT_MS = 30_000;

/** How long a close waits for each thing that it would like to finish first. */
export const FAREWELL_MS = 1_000;

/** Open requests are looked over this often. One that found nobody listening is sent again then. */
const TICK_MS = 200;

/** A request without an answer is sent again after this, and more for a large one. */
const RESEND_MS = 1_000;
const BYTES_PER_EXTRA_MS = 2_048;

export interface RequestOptions {
  /** Default: the client's. */
  timeoutMs?: number;
  /** How long the supervisor may rightly take. `Infinity` sends the request only once. */
  slackMs?: number;
  signal?: AbortSignal | undefined;
  /** Gives up as soon as the server says that nobody listens. */
  unlessUnheard?: boolean;
}

interface Open {
  readonly subject: string;
  readonly data: Uint8Array;
  readonly patienceMs: number;
  readonly unlessUnheard: boolean;
  leftMs: number;
  resendInMs: number;
  settle(error: unknown, result?: unknown): void;
}

/** Sends requests until they are answered. Each must therefore be safe to repeat. */
export class Requester {
  /** Its own subjects begin with this. */
  readonly inbox: string;
  private readonly id: string;
  private readonly open = new Map<string, Open>();
  private readonly comebackListeners = new Set<() => void>();
  private readonly subscriptions: Cancel[];
  private stopTicking: Cancel | undefined;
  private count = 0;
  private refusal: InterlockError | undefined;

  constructor(
    readonly environment: Environment,
    readonly timeoutMs: number = DEFAULT_REQUEST_TIMEOUT_MS,
  ) {
    const { transport, addresses, inboxPrefix } = environment;
    this.id = environment.newId();
    // Events show `id`. Whoever knew the inbox could have the supervisor send false answers there.
    this.inbox = `${inboxPrefix}.${environment.newId()}`;
    this.subscriptions = [
      transport.subscribe(`${this.inbox}.reply.*`, (message) => this.receive(message)),
      transport.subscribe(addresses.takeover, () => this.comeBack()),
      transport.onReconnect(() => this.comeBack()),
      transport.onDenied((subject) => this.deny(subject)),
    ];
  }

  /** An id that no other request has, from any client. */
  newRequestId(): string {
    return `${this.id}-${(++this.count).toString(36)}`;
  }

  /** Hears when it is worth asking again: a supervisor took over, or the connection is back. */
  onComeback(listener: () => void): Cancel {
    this.comebackListeners.add(listener);
    return () => this.comebackListeners.delete(listener);
  }

  call<Name extends Method>(
    method: Name,
    body: RequestOf<Name>,
    options?: RequestOptions,
  ): Promise<Answers[Name]> {
    return this.request(this.environment.addresses.api(method), body, options);
  }

  /** Like `call`, for a method that changes something. */
  change<Name extends Method>(
    method: Name,
    body: RequestOf<Name>,
    options?: RequestOptions,
  ): Promise<Answers[Name]> {
    return this.call(method, { ...body, requestId: this.newRequestId() }, options);
  }

  /** `body` is a value, or its JSON as bytes. */
  request<Result>(subject: string, body: unknown, options: RequestOptions = {}): Promise<Result> {
    const { timeoutMs = this.timeoutMs, slackMs = 0, signal, unlessUnheard = false } = options;
    return new Promise((resolve, reject) => {
      if (this.refusal) throw this.refusal;
      signal?.throwIfAborted();
      const data = body instanceof Uint8Array ? body : encode(body);
      checkRequestSize(data);
      const replyTo = `${this.inbox}.reply.${(++this.count).toString(36)}`;
      const extraMs = data.length / BYTES_PER_EXTRA_MS;
      const abort = (): void => open.settle(signal?.reason);
      const open: Open = {
        subject,
        data,
        patienceMs: RESEND_MS + slackMs + extraMs,
        leftMs: timeoutMs + extraMs + (slackMs < Infinity ? slackMs : 0),
        resendInMs: 0,
        unlessUnheard,
        settle: (error, result) => {
          this.open.delete(replyTo);
          signal?.removeEventListener("abort", abort);
          if (error === undefined) resolve(result as Result);
          else reject(error);
        },
      };
      signal?.addEventListener("abort", abort);
      this.open.set(replyTo, open);
      this.send(replyTo, open);
      this.stopTicking ??= this.environment.clock.after(TICK_MS, () => this.tick());
    });
  }

  close(): void {
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.stopTicking?.();
    this.refuseAll(new InterlockError("closed", "the client is closed"));
  }

  private refuseAll(refusal: InterlockError): void {
    this.refusal = refusal;
    for (const open of this.open.values()) open.settle(refusal);
  }

  private send(replyTo: string, open: Open): void {
    open.resendInMs = open.patienceMs;
    this.environment.transport.publish(open.subject, open.data, replyTo);
  }

  private receive({ subject, data, unheard }: Message): void {
    const open = this.open.get(subject);
    if (!open) return;
    if (unheard) {
      if (open.unlessUnheard) open.leftMs = 0;
      if (open.patienceMs < Infinity) open.resendInMs = 0;
      return;
    }
    try {
      const reply = decode<Reply>(data);
      open.settle(reply.success ? undefined : InterlockError.from(reply.result), reply.result);
    } catch {
      this.environment.logger.warn(
        `ignored a reply to ${open.subject} that no supervisor can have sent`,
      );
    }
  }

  /** Time is counted in ticks, so that a process that was itself held up does not give up unread replies. */
  private tick(): void {
    const { clock, addresses } = this.environment;
    for (const [replyTo, open] of this.open) {
      open.leftMs -= TICK_MS;
      open.resendInMs -= TICK_MS;
      if (open.leftMs < 0) {
        const message = `no supervisor of namespace "${addresses.namespace}" answered in time; start one with "interlock serve". If one is running, the request may still take effect`;
        open.settle(new InterlockError("no-supervisor", message));
      } else if (open.resendInMs <= 0) {
        this.send(replyTo, open);
      }
    }
    this.stopTicking = this.open.size > 0 ? clock.after(TICK_MS, () => this.tick()) : undefined;
  }

  private comeBack(): void {
    for (const [replyTo, open] of this.open) {
      if (open.patienceMs < Infinity) this.send(replyTo, open);
    }
    for (const listener of this.comebackListeners) listener();
  }

  private deny(subject: string): void {
    const refusal = new InterlockError(
      "access-denied",
      `the NATS server does not let these credentials use ${subject}`,
    );
    if (subject.startsWith(`${this.inbox}.reply.`)) {
      this.refuseAll(
        new InterlockError(
          "access-denied",
          `${refusal.message}; connect with the role that they are for`,
        ),
      );
    }
    for (const open of this.open.values()) {
      if (open.subject === subject) open.settle(refusal);
    }
  }
}
