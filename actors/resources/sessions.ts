import type { Leases } from "../system/leases.js";
import type { System } from "../system/system.js";
import type { Holder } from "./actors.js";

/** The holders that there are, and for those without a job, the clients whose leases keep them alive. */
export class Sessions {
  readonly holders = new Map<string, Holder>();
  private readonly bySession = new Map<string, Set<Holder>>();

  constructor(private readonly uses: System<"mailbox"> & { leases: Leases }) {}

  holdersOf(session: string): Holder[] {
    return [...(this.bySession.get(session) ?? [])];
  }

  /** False if there is no such session, or no longer. */
  renew(session: string): boolean {
    return this.uses.leases.renew(leaseId(session));
  }

  /** Frees all that a session's holders have. */
  end(session: string, hasLapsed: boolean): void {
    for (const holder of this.holdersOf(session))
      this.uses.mailbox.send(holder, "lapse", { hasLapsed });
  }

  add(holder: Holder): void {
    const { session } = holder;
    this.holders.set(holder.id, holder);
    if (!session) return;
    if (!this.renew(session.id))
      this.uses.leases.open(leaseId(session.id), session.process, () => this.end(session.id, true));
    this.bySession.set(session.id, (this.bySession.get(session.id) ?? new Set()).add(holder));
  }

  remove(holder: Holder): void {
    const { session } = holder;
    this.holders.delete(holder.id);
    const others = session && this.bySession.get(session.id);
    if (!others?.delete(holder) || !session || others.size > 0) return;
    this.bySession.delete(session.id);
    this.uses.leases.close(leaseId(session.id));
  }
}

function leaseId(session: string): string {
  return `session.${session}`;
}
