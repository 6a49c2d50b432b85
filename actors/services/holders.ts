import { InterlockError } from "../../machines/errors.js";
import type { HeldLocks, Reply } from "../../machines/schemas/answers.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { Renewal } from "../../machines/schemas/worker.js";
import type { HolderRecord } from "../../machines/state/holder-record.js";
import type { HolderBehaviour } from "../lifecycles/holder.js";
import { type Ask, Holder } from "../resources/actors.js";
import type { Asks } from "../resources/asks.js";
import type { Backlog } from "../resources/backlog.js";
import { fenced, type Grants, STEP_GRANT, union } from "../resources/grants.js";
import type { Lines } from "../resources/lines.js";
import type { Sessions } from "../resources/sessions.js";
import type { Leases } from "../system/leases.js";
import type { System } from "../system/system.js";
import type { Values } from "./values.js";

/** The form that `stepHolderId` writes. */
const STEP_HOLDER = /^step-(\d+)-(\d+)$/;

const WITHDRAWN: Reply = {
  success: false,
  result: { code: "closed", message: "the request was withdrawn" },
};

interface Uses extends System<"decisions" | "mailbox"> {
  behaviour: HolderBehaviour;
  leases: Leases;
  asks: Asks;
  backlog: Backlog;
  grants: Grants;
  lines: Lines;
  sessions: Sessions;
  values: Values;
}

/** The requests of lock holders: each is checked, and becomes a message to its holder. */
export class Holders {
  constructor(private readonly uses: Uses) {}

  /** A step's holder is not restored here: its job holds the locks, and it is made when it asks. */
  restore(record: HolderRecord): void {
    const { mailbox, behaviour, grants } = this.uses;
    if (!record.session) return;
    const holder = new Holder(record.id, record, behaviour.initial);
    mailbox.wake(holder, "present.holding");
    grants.enforce(holder, record.grants[0]?.at);
  }

  /** Answers when the request is decided. The same request may come any number of times. */
  ask(ask: Ask, replyTo: string | undefined): void {
    const { decisions, mailbox, behaviour, asks, grants, lines, sessions } = this.uses;
    const earlier = decisions.answerTo(ask.requestId)?.[0] as Reply | undefined;
    const known = this.lookUp(ask.holder);
    if (known?.pending?.ask.requestId === ask.requestId) {
      known.pending.replyTo = replyTo;
      return;
    }
    if (!known && (!ask.session || STEP_HOLDER.test(ask.holder))) throw fenced(ask.holder);
    const holder = known ?? new Holder(ask.holder, ask, behaviour.initial);
    if (earlier) {
      if (holder.job && !holder.pending) mailbox.send(holder.job, "goOn");
      decisions.reply(replyTo, grants.spellOutReply(holder, ask.requestId, earlier));
      return;
    }
    if (holder.pending)
      throw new InterlockError(
        "lock-busy",
        "this holder is waiting for other locks; a holder asks for one set at a time",
      );
    asks.check(holder, ask);
    if (holder.session) sessions.renew(holder.session.id);
    const pending = { ask, replyTo, arrival: lines.nextArrival(), since: decisions.now };
    mailbox.send(holder, "ask", { pending });
  }

  release({ holder: id, grant, last }: RequestOf<"holder.release">): void {
    const { decisions, mailbox, grants } = this.uses;
    if (!decisions.answerTo(grant)) decisions.remember(grant, [WITHDRAWN]);
    const holder = this.lookUp(id);
    if (!holder || grant === STEP_GRANT) return;
    if (holder.pending?.ask.requestId === grant) mailbox.send(holder, "giveUp");
    const held = grants.of(holder);
    const kept = held.filter((each) => each.id !== grant);
    if (last && holder.session) mailbox.send(holder, "close");
    else if (kept.length < held.length) mailbox.send(holder, "narrow", { grants: kept });
  }

  narrow({ holder: id, locks, to }: RequestOf<"holder.narrow">): void {
    const holder = this.find(id);
    const grants = this.uses.grants.narrowed(holder, locks, to);
    this.uses.mailbox.send(holder, "narrow", { grants });
  }

  write({ holder: id, values }: RequestOf<"holder.write">): void {
    const { grants } = this.uses;
    const holder = this.find(id);
    const held = grants.isAlone(holder) ? "everything" : union(grants.of(holder));
    this.uses.values.write(values, held);
  }

  held(id: string): Record<string, HeldLocks> {
    const { grants } = this.uses;
    return grants.spellOut(union(grants.of(this.find(id))));
  }

  heartbeat(session: string): Renewal {
    const { sessions, leases, grants } = this.uses;
    sessions.renew(session);
    const held = sessions.holdersOf(session).flatMap((holder) => grants.of(holder));
    return leases.renewal(held.map(({ token }) => token));
  }

  find(id: string): Holder {
    const holder = this.lookUp(id);
    if (holder) return holder;
    throw fenced(id);
  }

  private lookUp(id: string): Holder | undefined {
    const { mailbox, sessions, backlog, behaviour } = this.uses;
    const known = sessions.holders.get(id);
    const [, jobId, token] = (!known && STEP_HOLDER.exec(id)) || [];
    const job = jobId === undefined ? undefined : backlog.jobs.get(Number(jobId));
    if (!job?.turn || job.record.attempt?.token !== Number(token)) return known;
    if (job.turn.holder) return job.turn.holder;
    job.turn.holder = new Holder(id, { job }, behaviour.initial);
    mailbox.wake(job.turn.holder, "present.holding");
    return job.turn.holder;
  }
}
