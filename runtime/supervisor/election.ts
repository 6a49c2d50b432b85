import { InterlockError } from "../../machines/errors.js";
import type { ProcessIdentity } from "../../machines/schemas/worker.js";
import { pause } from "../clock.js";
import { Deferred } from "../deferred.js";
import { decode, encode } from "../encoding.js";
import type { Environment } from "../environment.js";
import { THIS_FORMAT } from "../storage/format.js";
import { RETRY_MS, type Stream } from "../storage/stream.js";

/** The lease is renewed this many times in its term, so that a few renewals may fail. */
const RENEWALS_PER_TERM = 4;

interface LeaseRecord {
  /** Nobody, after a clean stop. */
  holder: string | null;
  process: ProcessIdentity;
  termMs: number;
}

/**
 * The lease that says which supervisor may try to write. It is the journal's condition, not this,
 * that keeps two from deciding. No clocks are compared: a standby takes over when it has watched
 * the lease stand still for a whole term.
 */
export class Election {
  /** Called when a lease that had run out turns out to be still ours. */
  onRegained: (() => void) | undefined;
  private position = 0;
  private validUntil = -Infinity;
  private watched: { record: LeaseRecord | undefined; since: number } | undefined;
  private renewed = new Deferred();

  constructor(
    private readonly stream: Stream,
    private readonly id: string,
    private readonly termMs: number,
    private readonly environment: Environment,
  ) {}

  get isValid(): boolean {
    return this.environment.clock.elapsed() < this.validUntil;
  }

  /** Resolves at the next renewal, or when `keep` ends. */
  get nextRenewal(): Promise<void> {
    return this.renewed.promise;
  }

  /** Takes the lease if it is free, and says whether it did. */
  async contend(): Promise<boolean> {
    const { clock, isKnownDead } = this.environment;
    const { record, since } = await this.look();
    const isFree = !record?.holder || record.holder === this.id || isKnownDead(record.process);
    return (isFree || clock.elapsed() - since >= record.termMs) && (await this.write(this.id));
  }

  /** Renews the lease until the signal aborts, or someone else has it. */
  async keep(signal: AbortSignal): Promise<void> {
    const { clock } = this.environment;
    let isWell = true;
    for (;;) {
      await pause(clock, isWell ? this.termMs / RENEWALS_PER_TERM : RETRY_MS, signal);
      if (signal.aborted) break;
      isWell = await this.write(this.id).catch(() => false);
      // A renewal whose answer was lost moves the lease's position, as a rival's claim does.
      const seen = isWell ? undefined : await this.look().catch(() => undefined);
      if (seen?.record && seen.record.holder !== this.id) break;
    }
    this.validUntil = -Infinity;
    this.announceRenewal();
  }

  /** Lets a standby take over at once. */
  async resign(): Promise<void> {
    const { transport, addresses } = this.environment;
    const { record } = await this.look();
    if (record?.holder === this.id && (await this.write(null)))
      transport.publish(addresses.vacancy, encode({}));
  }

  private async look(): Promise<NonNullable<Election["watched"]>> {
    const { last } = await this.stream.bounds();
    if (this.watched && last === this.position) return this.watched;
    const stored = last > 0 ? await this.stream.get(last) : undefined;
    // The stream keeps one record, so one that is gone has just been replaced by its live holder.
    const unknown = { holder: "unknown", process: { host: "", pid: 0 }, termMs: this.termMs };
    const record = stored ? decode<LeaseRecord>(stored.data) : last > 0 ? unknown : undefined;
    this.position = last;
    this.watched = { record, since: this.environment.clock.elapsed() };
    return this.watched;
  }

  private async write(holder: string | null): Promise<boolean> {
    const { clock, process } = this.environment;
    const record: LeaseRecord = { holder, process, termMs: this.termMs };
    const sentAt = clock.elapsed();
    const appended = await this.stream.append(
      { topic: "holder", headers: THIS_FORMAT, data: encode(record) },
      this.position,
    );
    if (appended.outcome === "full")
      throw new InterlockError("storage-full", `storage is full: ${appended.reason}`);
    if (appended.outcome !== "stored") return false;
    const hadRunOut = !this.isValid;
    this.position = appended.position;
    this.watched = { record, since: sentAt };
    this.validUntil = holder ? sentAt + this.termMs : -Infinity;
    if (hadRunOut) this.onRegained?.();
    this.announceRenewal();
    return true;
  }

  private announceRenewal(): void {
    this.renewed.resolve();
    this.renewed = new Deferred();
  }
}
