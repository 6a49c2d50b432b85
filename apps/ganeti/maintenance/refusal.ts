/** How an operation or a request says that it cannot be done. */

import { PrerequisiteError } from "../../../runtime/index.js";

/** Ganeti's classes of failed prerequisites. */
export type Cause =
  | "wrong_input"
  | "wrong_state"
  | "unknown_entity"
  | "already_exists"
  | "insufficient_resources"
  | "environment_error";

export function refuse(cause: Cause, message: string): never {
  throw new PrerequisiteError(message, { retry: false, details: { cause } });
}

/** From the `details` of an error that `refuse` threw. */
export function causeIn(details: unknown): Cause | undefined {
  return Object(details).cause;
}
