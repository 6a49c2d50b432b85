/** The actions and guards of `machines/charts/holder.ts`: a request for locks, from arrival to answer. */

import { holderChart } from "../../machines/charts/holder.js";
import { assert, InterlockError } from "../../machines/errors.js";
import { lockSet } from "../../machines/locking/lock-set.js";
import type { Reply } from "../../machines/schemas/answers.js";
import { locksOfStep } from "../../machines/state/job-record.js";
import { clip, describeDuration } from "../../machines/wording.js";
import type { Holder, HolderVocabulary, Pending } from "../resources/actors.js";
import type { Asks } from "../resources/asks.js";
import { fenced, type Grants, STEP_GRANT } from "../resources/grants.js";
import type { Lines } from "../resources/lines.js";
import { describeLockWait, type LockViews } from "../resources/lock-views.js";
import type { Locks } from "../resources/locks.js";
import type { Sessions } from "../resources/sessions.js";
import { Behaviour } from "../system/behaviour.js";
import type { System } from "../system/system.js";

interface Uses extends System<"records" | "decisions" | "mailbox" | "timers" | "options"> {
  asks: Asks;
  grants: Grants;
  lines: Lines;
  locks: Locks;
  views: LockViews;
  sessions: Sessions;
}

export type HolderBehaviour = Behaviour<Holder, HolderVocabulary>;

export function holderBehaviour(uses: Uses): HolderBehaviour {
  const { records, decisions, mailbox, timers, asks, grants, locks, sessions } = uses;

  const decide = (holder: Holder, reply: Reply): void => {
    const pending = pendingOf(holder);
    decisions.remember(pending.ask.requestId, [reply]);
    pending.reply = reply;
  };
  const refuse = (holder: Holder, { code, message }: InterlockError): void => {
    const isStep = ({ id }: { id: string }): boolean => id === STEP_GRANT;
    if (code === "lock-timeout" && pendingOf(holder).ask.preparing)
      grants.set(holder, grants.of(holder).filter(isStep));
    else grants.enforce(holder);
    decide(holder, { success: false, result: { code, message: clip(message) } });
  };
  const timeOut = (holder: Holder): void => {
    const wait = uses.views.waitOf(holder.owner);
    const { since, ask } = pendingOf(holder);
    const locked = wait ? describeLockWait(wait) : "locks";
    const what = ask.turn === undefined ? locked : "another child process of the same holder";
    const message = `gave up after ${describeDuration(decisions.now - since)} of waiting for ${what}`;
    mailbox.send(holder, "refused", { error: new InterlockError("lock-timeout", message) });
  };
  /** Whoever waits for a lock that is no more must hear of it. */
  const tellOfRemoval = (): void => {
    for (const other of sessions.holders.values())
      if (other.pending && locks.findUnregistered(lockSet(other.pending.ask.locks)))
        mailbox.send(other, "lockRemoved");
    for (const job of uses.lines.underway) {
      const gone = locks.findUnregistered(lockSet(...locksOfStep(job.record)), job.turn?.owner);
      if (gone) mailbox.send(job, "refused", { error: { kind: "locks", message: gone.message } });
    }
  };

  return new Behaviour<Holder, HolderVocabulary>(
    holderChart,
    {
      addressOf: ({ id }) => `holder.${id}`,
      guards: { hasNothing: ({ id, job }) => !job && !records.holders.has(id) },
      actions: {
        enrol: (holder) => sessions.add(holder),
        strikeOff: (holder) => sessions.remove(holder),
        endAwaits({ id, awaits }) {
          for (const { timer, replyTo } of awaits?.values() ?? []) {
            timers.cancel(timer);
            if (timer) decisions.reply(replyTo, { success: false, result: fenced(id).toJSON() });
          }
        },
        noteRequest(holder, { pending }) {
          holder.pending = pending;
        },
        forgetRequest(holder) {
          holder.pending = undefined;
        },

        requestLocks(holder) {
          const pending = pendingOf(holder);
          const outcome = asks.request(holder, pending);
          if (outcome === "blocked" && pending.ask.timeoutMs === 0) timeOut(holder);
          else if (typeof outcome === "string") mailbox.send(holder, outcome);
          else mailbox.send(holder, "refused", { error: outcome });
        },
        withdrawRequest: ({ owner }) => locks.table.withdraw(owner),
        startTimeout(holder) {
          const { since, ask } = pendingOf(holder);
          if (ask.timeoutMs === undefined) return;
          holder.timer = timers.at(since + ask.timeoutMs, () => timeOut(holder));
        },
        clearTimer: ({ timer }) => timers.cancel(timer),

        pauseStep: ({ job, pending }) =>
          job && mailbox.send(job, "lockWait", { isPreparing: pending?.ask.preparing }),
        requestSlot: (holder) =>
          holder.job ? mailbox.send(holder.job, "wantsSlot") : mailbox.send(holder, "hasSlot"),
        resumeStep: ({ job }) => job && mailbox.send(job, "goOn"),

        recordGrant(holder) {
          const pending = pendingOf(holder);
          const result = asks.fulfil(holder, pending);
          if (result instanceof InterlockError) return refuse(holder, result);
          decide(holder, { success: true, result });
          if (pending.ask.purpose === "remove") tellOfRemoval();
        },
        recordRefusal: (holder, { error }) => error && refuse(holder, error),
        recordGrants: (holder, data) => grants.set(holder, data.grants ?? []),
        recordEnd: (holder, { hasLapsed }) =>
          grants.set(holder, [], hasLapsed ? "lapsed" : "released"),

        answer(holder) {
          const { ask, reply, replyTo } = pendingOf(holder);
          if (reply) decisions.reply(replyTo, grants.spellOutReply(holder, ask.requestId, reply));
        },
        turnAway: ({ id, pending }) =>
          decisions.reply(pending?.replyTo, { success: false, result: fenced(id).toJSON() }),
      },
    },
    uses.options.inspect,
  );
}

function pendingOf({ pending }: Holder): Pending {
  assert(pending, "a holder that asks or is answered has a request");
  return pending;
}
