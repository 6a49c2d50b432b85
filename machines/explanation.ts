/** What explains an error beyond its message: its code, its cause and its members. */

/** The fields are named as on JavaScript's errors. No others are kept: they may hold secrets. */
export interface Explanation {
  /** Such as `"ECONNREFUSED"`. */
  code?: string | number;
  cause?: Cause;
  /** The members of an `AggregateError`. */
  errors?: Cause[];
}

/** An error that led to another. */
export interface Cause extends Explanation {
  message: string;
}

/** Together, these leave room in a failure's event for its message, stack and details. */
const MAX_CAUSES = 40;
const MAX_CAUSE_CHARS = 500;
const MAX_CODE_CHARS = 100;

/** Few enough that each has room for causes of its own. */
const MAX_MEMBERS = 10;

/** Of anything that can be thrown, or of a reported error. What has been cut to size stays as it is. */
export function explanationOf(error: unknown): Explanation {
  try {
    return explain(error, MAX_CAUSES, []);
  } catch {
    // A field that throws when it is read must not hide the error itself.
    return {};
  }
}

/** `room` is how many errors may stand below this one. */
function explain(error: unknown, room: number, above: unknown[]): Explanation {
  const { code, cause, errors } = Object(error);
  const path = [...above, error];
  const isNew = (other: unknown): boolean => other != null && !path.includes(other);
  const hasCause = room > 0 && isNew(cause);
  const all: unknown[] = Array.isArray(errors) ? errors.filter(isNew) : [];
  const members = atMost(all, Math.min(MAX_MEMBERS, room - Number(hasCause)));
  const share = Math.floor(room / (members.length + Number(hasCause))) - 1;
  const causeFrom = (other: unknown): Cause => ({
    message: shorten(textOf(other), MAX_CAUSE_CHARS),
    ...explain(other, share, path),
  });
  return {
    ...(typeof code === "string" && code !== "" && { code: shorten(code, MAX_CODE_CHARS) }),
    ...(Number.isFinite(code) && { code }),
    ...(hasCause && { cause: causeFrom(cause) }),
    ...(members.length > 0 && { errors: members.map(causeFrom) }),
  };
}

function atMost(members: unknown[], count: number): unknown[] {
  if (members.length <= count) return members;
  if (count === 0) return [];
  return [...members.slice(0, count - 1), `and ${members.length - count + 1} more`];
}

function textOf(error: unknown): string {
  if (typeof error !== "object") return String(error);
  const { message, name } = Object(error);
  return [message, name].find((text) => typeof text === "string" && text !== "") ?? "an object";
}

function shorten(text: string, chars: number): string {
  return text.length > chars ? `${text.slice(0, chars - 1)}…` : text;
}

/** An error's message, with whatever explains it and is not in the message already. */
export function describeError({ message, code, cause, errors = [] }: Cause): string {
  const untold = (other: Cause | undefined): string[] => {
    const text = other && describeError(other);
    return text && !message.includes(text) ? [text] : [];
  };
  const isCodeTold = code === undefined || (typeof code === "string" && message.includes(code));
  const members = errors.flatMap(untold);
  return [
    message,
    isCodeTold ? "" : ` [${code}]`,
    members.length > 0 ? ` (${members.join("; ")})` : "",
    ...untold(cause).map((text) => `, caused by: ${text}`),
  ].join("");
}
