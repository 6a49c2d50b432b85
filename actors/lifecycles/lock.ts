/** The actions of `machines/charts/lock.ts`. */

import { type LockNames, type LockSignal, lockChart } from "../../machines/charts/lock.js";
import { type ClaimMode, GLOBAL_LEVEL } from "../../machines/locking/claims.js";
import type { Lock } from "../../machines/locking/lock.js";
import { Job, type Who } from "../resources/actors.js";
import { describeLock, type Locks, ownerName, visibleMode } from "../resources/locks.js";
import { Behaviour, type State } from "../system/behaviour.js";
import type { System } from "../system/system.js";

interface LockVocabulary extends LockNames {
  /** Who takes it or lets go. */
  data: Who;
  meta: unknown;
}

interface LockActor {
  readonly lock: Lock<Who>;
  state: State<LockVocabulary>;
}

const EVENT_TYPES: Record<string, `lock.${"free" | "shared" | "exclusive"}`> = {
  shared: "lock.shared",
  exclusive: "lock.exclusive",
};

/** Makes each lock an actor, which hears from the lock table who has taken it or let go. */
export class LockActors {
  readonly behaviour: Behaviour<LockActor, LockVocabulary>;

  constructor(
    private readonly uses: System<"decisions" | "mailbox" | "options"> & { locks: Locks },
  ) {
    const { decisions, locks, options } = uses;
    const recordState = ({ lock, state }: LockActor, who: Who, signal: LockSignal): void => {
      const type = EVENT_TYPES[state.path] ?? "lock.free";
      const { name } = lock;
      const level = locks.levels[lock.level];
      // Spreading is slow, so by far the most frequent form is spelled out.
      decisions.emit(
        who instanceof Job && level !== undefined && name !== undefined
          ? { type, signal, level, name, job: who.id }
          : { type, signal, ...locks.nameOf(lock), ...ownerName(who) },
      );
    };
    this.behaviour = new Behaviour<LockActor, LockVocabulary>(
      lockChart,
      {
        actions: { recordState, wakeWaiters: ({ lock }) => locks.table.released(lock) },
        guards: {},
        addressOf: ({ lock }) => `lock.${describeLock(locks.nameOf(lock))}`,
      },
      options.inspect,
    );
  }

  holdChanged(
    lock: Lock<Who>,
    who: Who,
    before: ClaimMode | undefined,
    after: ClaimMode | undefined,
  ): void {
    const was = visibleMode(lock, before);
    const is = visibleMode(lock, after);
    if (was === is || this.uses.locks.isTurn(lock)) {
      // A hold that nobody is told of changes no state, and may yet have kept someone waiting.
      if (before) this.uses.locks.table.released(lock);
      return;
    }
    const hasSharers = lock.level !== GLOBAL_LEVEL && lock.sharers > 0;
    let signal: LockSignal = hasSharers ? "leave" : "release";
    if (is === "exclusive") signal = "take";
    else if (is === "shared") signal = was ? "downgrade" : "share";
    const actor = (lock.actor as LockActor | undefined) ?? { lock, state: this.behaviour.initial };
    lock.actor = actor;
    this.uses.mailbox.send(actor, signal, who);
  }
}
