import { parseBody } from "../../actors/services/requests/router.js";
import { messageOf } from "../../machines/errors.js";
import type { Cancel, Environment } from "../environment.js";
import { answer } from "./replies.js";

/** While a supervisor cannot even take over for lack of room, submitters at least hear why. */
export class Refusal {
  /** The requests that may have been saved, as last known: a full disk can keep the journal from being read. */
  answered: ReadonlyMap<string, unknown> | undefined;
  private unsubscribe: Cancel | undefined;

  constructor(private readonly environment: Environment) {}

  begin(why: unknown): void {
    if (this.unsubscribe) return;
    const { transport, addresses, logger } = this.environment;
    logger.error(messageOf(why));
    this.unsubscribe = transport.subscribe(addresses.api("submit"), (message) => {
      // One that was saved before, and only lost its reply, is not refused: it is answered later.
      try {
        const { requestId } = parseBody(message.data);
        if (this.answered?.has(String(requestId)) === false) throw why;
      } catch (refusal) {
        answer(this.environment, message, refusal);
      }
    });
  }

  end(): void {
    this.unsubscribe?.();
    this.unsubscribe = undefined;
  }
}
