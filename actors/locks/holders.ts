import { InterlockError } from "../../machines/errors.js";
import { lockSet } from "../../machines/locking/lock-set.js";
import type { HeldLocks, Reply } from "../../machines/schemas/answers.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { Renewal } from "../../machines/schemas/worker.js";
import type { HolderRecord } from "../../machines/state/holder-record.js";
import { locksOfStep } from "../../machines/state/job-record.js";
import { Ticket } from "../jobs/ticket.js";
import type { Parts } from "../parts.js";
import { Acquisitions } from "./acquisitions.js";
import { Grants, STEP_GRANT, union } from "./grants.js";
import { type Ask, Holder } from "./holder.js";
import type { Who } from "./locks.js";
import { levelIndex } from "./views.js";

/** The form that `stepHolderId` writes. */
const STEP_HOLDER = /^step-(\d+)-(\d+)$/;

/** Those who take locks at run time, and the sessions that keep the jobless among them alive. */
export class Holders {
  private readonly holders = new Map<string, Holder>();
  private readonly sessions = new Map<string, Set<Holder>>();
  private readonly grants: Grants;
  private readonly acquisitions: Acquisitions;

  constructor(private readonly parts: Parts) {
    this.grants = new Grants(parts);
    this.acquisitions = new Acquisitions(parts, this.grants, (holder) => this.forgetIfIdle(holder));
  }

  restore(): void {
    for (const record of this.parts.records.holders.values()) {
      if (record.session)
        this.grants.enforce(this.enrol(new Holder(record.id, record)), record.grants[0]?.at);
    }
  }

  /** Answers when the request is decided. The same request may come any number of times. */
  ask(ask: Ask, replyTo: string | undefined): void {
    const earlier = this.parts.decisions.recall(ask.requestId)?.[0] as Reply | undefined;
    const known = this.lookUp(ask.holder);
    if (known?.pending?.ask.requestId === ask.requestId) {
      known.pending.replyTo = replyTo;
      return;
    }
    if (!known && (!ask.session || STEP_HOLDER.test(ask.holder))) throw fenced(ask.holder);
    const holder = known ?? new Holder(ask.holder, ask);
    if (earlier) {
      this.acquisitions.repeat(holder, ask.requestId, earlier, replyTo);
      return;
    }
    if (holder.pending)
      throw new InterlockError(
        "lock-busy",
        "this holder is waiting for other locks; a holder asks for one set at a time",
      );
    this.acquisitions.check(holder, ask);
    this.acquisitions.begin(this.enrol(holder), ask, replyTo);
  }

  granted(who: Who): void {
    const holder = who instanceof Ticket ? who.turn?.holder : who;
    if (holder) this.acquisitions.granted(holder);
  }

  release({ holder: id, grant, last }: RequestOf<"holder.release">): void {
    const { decisions, pool, attempts } = this.parts;
    const withdrawn: Reply = {
      success: false,
      result: { code: "closed", message: "the request was withdrawn" },
    };
    if (!decisions.recall(grant)) decisions.remember(grant, [withdrawn]);
    const holder = this.lookUp(id);
    if (!holder || grant === STEP_GRANT) return;
    if (holder.pending?.ask.requestId === grant) {
      this.acquisitions.abandon(holder);
      const seat = holder.ticket?.turn?.seat;
      if (seat) pool.setSlot(seat, true);
      if (seat && !attempts.showRunning(seat.ticket)) return;
    }
    const endsHolder = last && holder.session;
    if (endsHolder) this.turnAway(holder);
    const grants = this.grants.of(holder);
    const kept = endsHolder ? [] : grants.filter((held) => held.id !== grant);
    if (kept.length < grants.length) this.change(holder, kept);
    this.forgetIfIdle(holder);
  }

  narrow({ holder: id, locks, to }: RequestOf<"holder.narrow">): void {
    const holder = this.find(id);
    for (const level in locks) levelIndex(level, this.parts);
    this.change(holder, this.grants.narrowed(holder, locks, to));
  }

  write({ holder: id, values }: RequestOf<"holder.write">): void {
    const holder = this.find(id);
    const isAlone = this.grants.isAlone(holder);
    this.parts.values.write(values, isAlone ? "everything" : union(this.grants.of(holder)));
  }

  held(id: string): Record<string, HeldLocks> {
    return this.grants.spellOut(union(this.grants.of(this.find(id))));
  }

  heartbeat(session: string): Renewal {
    this.pulse(session);
    const holders = [...(this.sessions.get(session) ?? [])];
    return this.parts.leases.renewal(
      holders.flatMap((holder) => this.grants.of(holder).map(({ token }) => token)),
    );
  }

  pulse(session: string): boolean {
    return this.parts.leases.renew(leaseId(session));
  }

  /** Frees all that a session's holders have. */
  endSession(session: string, cause: "released" | "lapsed"): void {
    const { decisions, records } = this.parts;
    for (const holder of this.sessions.get(session) ?? []) {
      this.acquisitions.abandon(holder);
      if (records.holders.has(holder.id))
        decisions.emit({ type: "holder.ended", holder: holder.id, cause });
      this.grants.enforce(holder);
      this.forgetIfIdle(holder);
    }
  }

  /** Forgets the holder of an attempt that is over. The scheduler sees to its locks. */
  dismiss(holder: Holder): void {
    this.turnAway(holder);
    this.holders.delete(holder.id);
    if (holder.ticket?.turn) holder.ticket.turn.holder = undefined;
  }

  /** Fails whoever waits for a lock that is no more. */
  locksRemoved(): void {
    const { scheduler, locks, jobs } = this.parts;
    for (const holder of [...this.holders.values()]) {
      if (holder.pending && locks.findUnregistered(lockSet(holder.pending.ask.locks)))
        this.acquisitions.pursue(holder);
    }
    for (const ticket of scheduler.underway) {
      const gone =
        ticket.stage === "locking" &&
        locks.findUnregistered(lockSet(...locksOfStep(ticket.job)), ticket.turn?.owner);
      if (gone) jobs.endWith(ticket, "fail", { kind: "locks", message: gone.message });
    }
  }

  private turnAway(holder: Holder): void {
    this.parts.decisions.reply(holder.pending?.replyTo, {
      success: false,
      result: fenced(holder.id).toJSON(),
    });
    this.acquisitions.abandon(holder);
  }

  private change(holder: Holder, grants: HolderRecord["grants"]): void {
    this.grants.set(holder, grants);
    // A request that waits may have counted on what has just gone.
    this.acquisitions.pursue(holder);
  }

  private find(id: string): Holder {
    const holder = this.lookUp(id);
    if (holder) return holder;
    throw fenced(id);
  }

  private lookUp(id: string): Holder | undefined {
    const known = this.holders.get(id);
    const [, job, token] = (!known && STEP_HOLDER.exec(id)) || [];
    const ticket = job === undefined ? undefined : this.parts.jobs.tickets.get(Number(job));
    if (!ticket?.turn || ticket.job.attempt?.token !== Number(token)) return known;
    ticket.turn.holder ??= this.enrol(new Holder(id, { ticket }));
    return ticket.turn.holder;
  }

  private enrol(holder: Holder): Holder {
    const { session } = holder;
    this.holders.set(holder.id, holder);
    if (!session) return holder;
    if (!this.pulse(session.id)) {
      this.parts.leases.open(leaseId(session.id), session.process, () =>
        this.endSession(session.id, "lapsed"),
      );
    }
    this.sessions.set(session.id, (this.sessions.get(session.id) ?? new Set()).add(holder));
    return holder;
  }

  private forgetIfIdle(holder: Holder): void {
    const { session } = holder;
    if (!session || holder.pending || this.parts.records.holders.has(holder.id)) return;
    this.holders.delete(holder.id);
    const others = this.sessions.get(session.id);
    others?.delete(holder);
    if (others?.size) return;
    this.sessions.delete(session.id);
    this.parts.leases.close(leaseId(session.id));
  }
}

function fenced(holder: string): InterlockError {
  return new InterlockError(
    "fenced",
    `holder ${holder} has ended or been fenced, and holds nothing`,
  );
}

function leaseId(session: string): string {
  return `session.${session}`;
}
