import { InterlockError } from "../../machines/errors.js";
import type { Report } from "../../machines/schemas/worker.js";
import type { Requester } from "../client/requester.js";
import { pause } from "../clock.js";
import { bytesOf } from "../encoding.js";

/** Log lines are dropped, with a note, while this much is waiting to be sent. */
const MAX_WAITING_CHARS = 16 * 1024 * 1024;

/** One request carries about this much, so that no worker holds up the supervisor for long. */
const CHARS_PER_REQUEST = 256 * 1024;

/** Slow enough that a report which makes the supervisor fail does not use up its restarts. */
const REFUSAL_PAUSE_MS = 20_000;

/** A worker's reports, sent in order, one request at a time, until the supervisor has them. */
export class Outbox {
  /** As JSON, so that a handler that changes its result afterwards changes nothing. */
  private waiting: string[] = [];
  private waitingChars = 0;
  /** Only an attempt's newest progress is worth sending. */
  private readonly progress = new Map<number, Report>();
  private isSending = false;
  private idleListeners: (() => void)[] = [];

  constructor(
    private readonly requester: Requester,
    private readonly subject: string,
    private readonly signal: AbortSignal,
  ) {}

  get isFull(): boolean {
    return this.waitingChars > MAX_WAITING_CHARS;
  }

  add(report: Report): void {
    if (this.progress.size > 0) this.flushProgress();
    this.push(report);
    this.sendSoon();
  }

  addProgress(report: Report): void {
    this.progress.set(report.token, report);
    this.sendSoon();
  }

  /** Resolves once the supervisor has every report so far. */
  idle(): Promise<void> {
    return new Promise((resolve) =>
      this.isSending ? this.idleListeners.push(resolve) : resolve(),
    );
  }

  private push(report: Report): void {
    const text = JSON.stringify(report);
    this.waiting.push(text);
    this.waitingChars += text.length;
  }

  private flushProgress(): void {
    for (const report of this.progress.values()) this.push(report);
    this.progress.clear();
  }

  private sendSoon(): void {
    if (this.isSending) return;
    this.isSending = true;
    this.requester.environment.clock.soon(() => void this.sendSome());
  }

  private async sendSome(): Promise<void> {
    this.flushProgress();
    let chars = 0;
    let count = 0;
    while (count < this.waiting.length && chars < CHARS_PER_REQUEST)
      chars += this.waiting[count++]?.length ?? 0;
    const body = bytesOf(`{"reports":[${this.waiting.splice(0, count).join(",")}]}`);
    this.waitingChars -= chars;
    await this.deliver(body);
    this.isSending = false;
    if (this.waiting.length + this.progress.size > 0 && !this.signal.aborted) this.sendSoon();
    else for (const listener of this.idleListeners.splice(0)) listener();
  }

  /** A report must not be lost, so even a refusal, which only a bug or a permission can cause, is tried again. */
  private async deliver(body: Uint8Array): Promise<void> {
    const { clock, logger } = this.requester.environment;
    while (!this.signal.aborted) {
      try {
        await this.requester.request(this.subject, body, { timeoutMs: Infinity });
        return;
      } catch (error) {
        if (error instanceof InterlockError && error.code === "closed") return;
        logger.error({ err: error }, "the supervisor refused a worker's reports");
        await pause(clock, REFUSAL_PAUSE_MS, this.signal);
      }
    }
  }
}
