import type { Incoming } from "../../actors/services/requests/methods.js";
import { InterlockError } from "../../machines/errors.js";
import { encode } from "../encoding.js";
import type { Environment } from "../environment.js";

/** Replies at once, outside the loop. Only for answers that rest on nothing unsaved. */
export function answer(
  { transport, addresses }: Environment,
  { replyTo }: Incoming,
  result: unknown,
): void {
  if (!replyTo || !addresses.mayReplyTo(replyTo)) return;
  transport.publish(replyTo, encode({ success: !(result instanceof InterlockError), result }));
}
