import { InterlockError } from "../../machines/errors.js";
import type { Renewal } from "../../machines/schemas/worker.js";
import { Deferred, ignore } from "../deferred.js";
import type { Cancel, Pulse } from "../environment.js";
import type { Requester } from "./requester.js";

/** A holder gives up this share of its lease early, so that it has stopped before others begin. */
const MARGIN = 0.2;

/** Heartbeats go this many times a lease, and once a second at least: they also mend lost orders. */
const BEATS_PER_LEASE = 6;
const MAX_BEAT_MS = 1_000;

export interface LeaseTerms<Answer extends Renewal> {
  /** The worker's or session's id. */
  id: string;
  subject: string;
  heartbeat(): unknown;
  onRenewal(renewal: Answer): void;
  /** All that was held must stop now. The lease may be renewed later. */
  onLapse(): void;
}

/** A worker's or lock holder's side of its lease. It counts from sending the last answered heartbeat. */
export class Lease<Answer extends Renewal> {
  /** The newest answer. */
  renewal: Answer | undefined;
  private open = new Set<number>();
  private readonly pulse: Pulse;
  private readonly stopping = new AbortController();
  private readonly stopListening: Cancel;
  private cancelBeat: Cancel | undefined;
  private cancelLapse: Cancel | undefined;
  private renewed = new Deferred();

  constructor(
    private readonly requester: Requester,
    private readonly terms: LeaseTerms<Answer>,
  ) {
    const { startPulse, addresses } = requester.environment;
    this.pulse = startPulse?.(addresses.pulse(terms.id)) ?? {
      validUntil: 0,
      beat: ignore,
      stop: ignore,
    };
    this.stopListening = requester.onComeback(() => this.beat());
  }

  get isValid(): boolean {
    return this.leftMs > 0;
  }

  get leftMs(): number {
    return this.pulse.validUntil - this.requester.environment.clock.elapsed();
  }

  /** False if the supervisor is known to have ended the attempt or grant with this token. */
  vouchesFor(token: number): boolean {
    return token > (this.renewal?.upTo ?? 0) || this.open.has(token);
  }

  /** Sends a heartbeat until it is answered, and from then on keeps them going. */
  async begin(): Promise<Answer> {
    const { clock } = this.requester.environment;
    const sentAt = clock.elapsed();
    const renewal = await this.requester.request<Answer>(
      this.terms.subject,
      this.terms.heartbeat(),
      { signal: this.stopping.signal },
    );
    this.accept(renewal, sentAt);
    if (!this.isValid) this.beat();
    return renewal;
  }

  async untilValid(): Promise<void> {
    while (!this.isValid) {
      this.stopping.signal.throwIfAborted();
      await this.renewed.promise;
    }
  }

  /** Sends a heartbeat now. None is ever repeated, since the lease counts from when it left. */
  beat(): void {
    if (!this.renewal || this.stopping.signal.aborted) return;
    const sentAt = this.requester.environment.clock.elapsed();
    const options = { slackMs: Infinity, timeoutMs: this.renewal.leaseMs };
    this.requester
      .request<Answer>(this.terms.subject, this.terms.heartbeat(), options)
      .then((renewal) => this.accept(renewal, sentAt), ignore);
    this.scheduleBeat();
  }

  stop(): void {
    this.stopping.abort(new InterlockError("closed", "the client is closed"));
    this.stopListening();
    this.cancelBeat?.();
    this.cancelLapse?.();
    this.pulse.stop();
    this.pulse.validUntil = 0;
    this.renewed.resolve();
  }

  private get termMs(): number {
    return (this.renewal?.leaseMs ?? 0) * (1 - MARGIN);
  }

  private scheduleBeat(): void {
    const intervalMs = Math.min(MAX_BEAT_MS, (this.renewal?.leaseMs ?? Infinity) / BEATS_PER_LEASE);
    this.pulse.beat(intervalMs, this.termMs);
    this.cancelBeat?.();
    this.cancelBeat = this.requester.environment.clock.after(intervalMs, () => this.beat());
  }

  private accept(renewal: Answer, sentAt: number): void {
    if (this.stopping.signal.aborted || renewal.upTo < (this.renewal?.upTo ?? 0)) return;
    const isFirst = !this.renewal;
    this.renewal = renewal;
    this.open = new Set(renewal.tokens);
    this.pulse.validUntil = Math.max(this.pulse.validUntil, sentAt + this.termMs);
    this.watchForLapse();
    // `onRenewal` may start a handler that blocks, so the pulse must know its term by then.
    if (isFirst) this.scheduleBeat();
    this.terms.onRenewal(renewal);
    this.renewed.resolve();
    this.renewed = new Deferred();
  }

  private watchForLapse(): void {
    const { clock, hostsSupervisor } = this.requester.environment;
    const dueAt = this.pulse.validUntil;
    this.cancelLapse?.();
    this.cancelLapse = clock.after(Math.max(0, dueAt - clock.elapsed()), () => {
      const wasBlocked = clock.elapsed() - dueAt > this.termMs * MARGIN;
      if (this.isValid) this.watchForLapse();
      // The supervisor on this thread was blocked just as long, and will hold the silence against nobody.
      else if (wasBlocked && hostsSupervisor)
        this.cancelLapse = clock.after(this.termMs / 2, () => this.terms.onLapse());
      else this.terms.onLapse();
    });
  }
}
