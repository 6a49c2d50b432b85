import type { ProcessIdentity, Renewal } from "../../machines/schemas/worker.js";
import type { System } from "./system.js";

/** How often leases are looked over for processes that are known to be dead. */
const DEATH_CHECK_MS = 500;

interface Lease {
  readonly process: ProcessIdentity;
  readonly onLapse: (why: string) => void;
  endsAt: number;
}

/** Notices workers and lock holders that have died or fallen silent. */
export class Leases {
  /** By the clock's `elapsed`. */
  nextCheckAt = Infinity;
  private readonly leases = new Map<string, Lease>();

  constructor(private readonly uses: System<"records" | "options">) {}

  open(id: string, process: ProcessIdentity, onLapse: (why: string) => void): void {
    this.leases.set(id, { process, onLapse, endsAt: this.fullTerm() });
    this.nextCheckAt = Math.min(
      this.nextCheckAt,
      this.uses.options.clock.elapsed() + DEATH_CHECK_MS,
    );
  }

  /** False if there is no such lease, or no longer. */
  renew(id: string): boolean {
    const lease = this.leases.get(id);
    if (lease) lease.endsAt = this.fullTerm();
    return lease !== undefined;
  }

  /** The answer to a heartbeat from one who holds `tokens`. */
  renewal(tokens: number[]): Renewal {
    const { records, options } = this.uses;
    return {
      queue: records.queue,
      epoch: records.epoch,
      leaseMs: options.leaseMs,
      upTo: records.seq,
      tokens,
    };
  }

  close(id: string): void {
    this.leases.delete(id);
  }

  /** For when the supervisor itself was out of touch, and cannot blame anyone for the silence. */
  renewAll(): void {
    for (const id of this.leases.keys()) this.renew(id);
  }

  check(force = false): void {
    const { clock, isKnownDead } = this.uses.options;
    const now = clock.elapsed();
    if (now < this.nextCheckAt && !force) return;
    this.nextCheckAt = Infinity;
    for (const [id, lease] of this.leases) {
      const why =
        lease.endsAt <= now ? "fell silent" : isKnownDead(lease.process) ? "died" : undefined;
      if (why) {
        this.leases.delete(id);
        lease.onLapse(why);
      } else {
        this.nextCheckAt = Math.min(this.nextCheckAt, lease.endsAt, now + DEATH_CHECK_MS);
      }
    }
  }

  private fullTerm(): number {
    return this.uses.options.clock.elapsed() + this.uses.records.settings.leaseMs;
  }
}
