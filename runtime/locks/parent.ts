import type { Requester } from "../client/requester.js";
import { pause } from "../clock.js";
import { Holder } from "./holder.js";
import { HOLDER_VARIABLE, inheritance } from "./scope.js";
import type { Session } from "./session.js";

/** How often a process that joined its parent's holder checks that the holder still stands. */
const PARENT_CHECK_MS = 1_000;

/** A `withLocks` of this process that has joined the parent's holder. */
interface Joining {
  /** By which this process's own children join it. */
  address: string;
  ended: Promise<void>;
  controller: AbortController;
}

/** The holder that this process was started in, if any. */
export class Parent {
  /** As the process found it: the variable changes while it has its turn. */
  private static origin: ReturnType<typeof inheritance>;
  private holder: Holder | undefined;

  constructor(
    private readonly requester: Requester,
    private readonly session: Session,
  ) {}

  holderIn(queue: string): Holder | undefined {
    const origin = Parent.origin ?? inheritance();
    if (origin?.queue === queue) this.holder ??= new Holder(this.requester, origin.holder, queue);
    return this.holder;
  }

  /**
   * Waits until no other child of the same step or callback is inside a `withLocks`: to the supervisor
   * they are one holder, and would each be granted what the other holds. The turn is kept by this
   * process's own lease, so that it passes on if the process dies. Gives what is left of `timeoutMs`.
   */
  async takeTurn(
    { address, ended, controller }: Joining,
    timeoutMs: number | undefined,
    signal: AbortSignal,
  ): Promise<number | undefined> {
    const { requester, session } = this;
    const { clock } = requester.environment;
    const origin = Parent.origin ?? inheritance();
    if (!origin) return timeoutMs;
    const since = clock.elapsed();
    const holder = session.newHolder(origin.queue);
    const grant = requester.newRequestId();
    // Whatever undoes the turn in this process comes before the release, which lets the next one in.
    const undoings: (() => void)[] = [];
    void ended.then(() => {
      for (const undo of undoings) undo();
      return holder.release(grant, true);
    });
    const turn = { turn: origin.within, timeoutMs };
    const { fencingToken } = await holder.acquire(grant, {}, turn, signal);
    await session.guard(fencingToken, controller);
    // A process that is started meanwhile inherits the variable, and must not wait for this turn to end.
    const inherited = process.env[HOLDER_VARIABLE];
    Parent.origin = origin;
    process.env[HOLDER_VARIABLE] = address;
    undoings.push(() => {
      session.unguard(fencingToken);
      Parent.origin = undefined;
      process.env[HOLDER_VARIABLE] = inherited;
    });
    return timeoutMs && Math.max(0, timeoutMs - Math.round(clock.elapsed() - since));
  }

  /** Aborts a `withLocks` if the holder ends before it does. */
  async watch(holder: Holder, ended: Promise<void>, controller: AbortController): Promise<void> {
    const over = new AbortController();
    void ended.then(() => over.abort());
    try {
      for (;;) {
        await pause(this.requester.environment.clock, PARENT_CHECK_MS, over.signal);
        await this.requester.call("holder.held", { holder: holder.id }, { signal: over.signal });
      }
    } catch (error) {
      if (!over.signal.aborted) controller.abort(error);
    }
  }
}
