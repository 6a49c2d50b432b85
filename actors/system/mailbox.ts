import type { Actor, Vocabulary } from "./behaviour.js";
import { WAKE } from "./plans.js";

const NO_DATA = {};

/**
 * Carries all messages between actors, one at a time and in order. Each is handled to its end before
 * the next begins, so an action never finds an actor halfway through a transition. A message that
 * the actor's state does not take is ignored.
 */
export class Mailbox {
  /** Three entries for each message, since an object apiece would be much of a short job's garbage. */
  private readonly letters: unknown[] = [];
  private length = 0;

  /** From outside any action, it returns once this message and all that follow from it are handled. */
  send<Words extends Vocabulary>(
    to: Actor<Words>,
    message: NoInfer<Words["message"]>,
    data: NoInfer<Words["data"]> = NO_DATA,
  ): void {
    const { letters } = this;
    const isIdle = this.length === 0;
    letters[this.length++] = to;
    letters[this.length++] = message;
    letters[this.length++] = data;
    if (isIdle) this.deliver();
  }

  /** Has a new actor enter a state, as after a takeover, and so take all that the state has. */
  wake<Words extends Vocabulary>(
    actor: Actor<Words>,
    path: string,
    data?: NoInfer<Words["data"]>,
  ): void {
    this.send(actor, WAKE + path, data);
  }

  private deliver(): void {
    const { letters } = this;
    try {
      for (let at = 0; at < this.length; at += 3) {
        const actor = letters[at] as Actor<Vocabulary>;
        actor.state.receive(actor, letters[at + 1] as string, letters[at + 2]);
        letters[at] = letters[at + 2] = undefined;
      }
    } finally {
      this.length = 0;
    }
  }
}
