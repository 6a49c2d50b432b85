/** A record's format, and the errors for one that cannot be read. */

import { InterlockError, messageOf } from "../../machines/errors.js";
import { FORMAT } from "../../machines/state/events.js";
import type { Entry } from "./stream.js";

const FORMAT_HEADER = "Interlock-Format";

export const THIS_FORMAT = { [FORMAT_HEADER]: String(FORMAT) };

export function checkFormat({ headers }: Entry, where: string): void {
  const format = Number(headers[FORMAT_HEADER]);
  if (format > FORMAT) {
    throw new InterlockError(
      "stored-data",
      `${where} is in format ${format}, and this version of Interlock reads formats up to ${FORMAT}; upgrade Interlock`,
    );
  }
  if (!(format >= 1)) throw damaged(where, "was not written by Interlock");
}

export function damaged(where: string, what: string): InterlockError {
  return new InterlockError(
    "stored-data",
    `${where} ${what}; nothing was skipped or changed, so restore the namespace from a backup`,
  );
}

/** Whatever goes wrong in `parse` is damage at `where`. */
export function parsing<Value>(where: string, parse: () => Value): Value {
  try {
    return parse();
  } catch (error) {
    throw damaged(where, `cannot be read (${messageOf(error)})`);
  }
}
