import { InterlockError } from "../../machines/errors.js";
import type { Renewal } from "../../machines/schemas/worker.js";
import { Lease } from "../client/lease.js";
import { FAREWELL_MS, type Requester } from "../client/requester.js";
import { ignore } from "../deferred.js";
import { Holder } from "./holder.js";

/** One lease that keeps all of a client's jobless holders alive. It runs only while there are some. */
export class Session {
  private readonly id: string;
  private lease: { running: Lease<Renewal>; begun: Promise<Renewal> } | undefined;
  private users = 0;
  private wasUsed = false;
  /** By fencing token: how to stop whoever uses that grant. */
  private readonly guarded = new Map<number, AbortController>();

  constructor(private readonly requester: Requester) {
    this.id = `h${requester.environment.newId()}`;
  }

  /** Keeps the lease running until `leave`, and gives the queue's id. */
  async enter(): Promise<string> {
    this.users++;
    this.wasUsed = true;
    this.lease ??= this.startLease();
    return (await this.lease.begun).queue;
  }

  /** How much longer the lease lasts, unless it is renewed. */
  get leftMs(): number {
    return this.lease?.running.leftMs ?? 0;
  }

  leave(): void {
    this.users--;
  }

  newHolder(queue: string): Holder {
    const { requester } = this;
    return new Holder(requester, `h${requester.newRequestId()}`, queue, {
      id: this.id,
      process: requester.environment.process,
    });
  }

  /** Aborts `controller` as soon as the grant may be lost. It is checked first, as it may have come late. */
  async guard(token: number, controller: AbortController): Promise<void> {
    const lease = this.lease?.running;
    if (lease && !lease.isValid) await lease.untilValid();
    if (!lease?.vouchesFor(token)) controller.abort(lost());
    this.guarded.set(token, controller);
  }

  unguard(token: number): void {
    this.guarded.delete(token);
  }

  async close(): Promise<void> {
    if (!this.lease) return;
    this.stopLease();
    if (this.users > 0)
      await this.requester
        .call("holder.leave", { session: this.id }, { timeoutMs: FAREWELL_MS })
        .catch(ignore);
  }

  private startLease(): NonNullable<Session["lease"]> {
    const running: Lease<Renewal> = new Lease(this.requester, {
      id: this.id,
      subject: this.requester.environment.addresses.api("holder.heartbeat"),
      heartbeat: () => ({ session: this.id }),
      onRenewal: () => {
        for (const [token, controller] of this.guarded)
          if (!running.vouchesFor(token)) controller.abort(lost());
        if (this.users === 0 && !this.wasUsed) this.stopLease();
        this.wasUsed = false;
      },
      onLapse: () => {
        for (const controller of this.guarded.values()) controller.abort(lost());
      },
    });
    const begun = running.begin();
    begun.catch(() => this.lease?.running === running && this.stopLease());
    return { running, begun };
  }

  private stopLease(): void {
    this.lease?.running.stop();
    this.lease = undefined;
  }
}

export function lost(): InterlockError {
  return new InterlockError(
    "fenced",
    "the lease on these locks has lapsed, so they may be someone else's now",
  );
}
