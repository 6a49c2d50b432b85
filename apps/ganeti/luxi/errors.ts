/** Errors as Ganeti's clients expect them: `[kind, arguments]`. */

import {
  type ErrorCode,
  type Failure,
  InterlockError,
  PrerequisiteError,
} from "../../../runtime/index.js";
import { type Cause, causeIn } from "../maintenance/refusal.js";

export type EncodedError = [kind: string, details: string[]];

const KINDS: Partial<Record<ErrorCode, string>> = {
  drained: "JobQueueDrainError",
  rejected: "JobQueueError",
  "storage-full": "JobQueueFull",
  "invalid-request": "ParameterError",
};

const CAUSES: Partial<Record<ErrorCode, Cause>> = {
  "invalid-job": "wrong_input",
  "unknown-method": "wrong_input",
  "limit-exceeded": "wrong_input",
  "unknown-job": "unknown_entity",
  "unknown-filter": "unknown_entity",
};

function prerequisite(message: string, cause: Cause): EncodedError {
  return ["OpPrereqError", [message, cause]];
}

/** For a request that is refused. */
export function encodeError(error: unknown): EncodedError {
  if (error instanceof PrerequisiteError)
    return prerequisite(error.message, causeIn(error.details) ?? "wrong_input");
  if (!(error instanceof InterlockError)) return ["GenericError", [String(error)]];
  const cause = CAUSES[error.code];
  if (cause) return prerequisite(error.message, cause);
  return [KINDS[error.code] ?? "GenericError", [error.message]];
}

/** For the result of an opcode that did not succeed. */
export function encodeFailure({ kind, message, details }: Failure): EncodedError {
  switch (kind) {
    case "arguments":
      return prerequisite(message, "wrong_input");
    case "prerequisite":
    case "locks":
      return prerequisite(message, causeIn(details) ?? "wrong_state");
    case "hook":
      return ["HooksFailure", [message]];
    default:
      return ["OpExecError", [message]];
  }
}
