/** Numbers and times as people read them. */

import type { FilterAction, WaitCause } from "../../../runtime/index.js";
import { formatDuration } from "../../wording.js";

const WHOLE = new Intl.NumberFormat("en");
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 2 });

export const WAITED_FOR: Record<WaitCause, string> = {
  delay: "its delay",
  dependency: "dependencies",
  tag: "its tag",
  filter: "filters",
  lock: "locks",
  slot: "a free slot",
  worker: "a worker",
};

export const whole = (value: number): string => WHOLE.format(value);
export const short = (value: number): string => (value < 10 ? SMALL : SHORT).format(value);

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** In the viewer's time zone. */
export function clock(at: number, withMs = false): string {
  const date = new Date(at);
  const time = date.toTimeString().slice(0, 8);
  return withMs ? `${time}.${String(date.getMilliseconds()).padStart(3, "0")}` : time;
}

export function dateAndClock(at: number): string {
  const day = new Date(at).toLocaleDateString("en", { month: "short", day: "numeric" });
  return `${day}, ${clock(at)}`;
}

export function lockLabel(id: string): string {
  if (id === "*") return "the global lock";
  return id.includes("/") ? id : `all of ${id}`;
}

export function actionLabel(action: FilterAction): string {
  if (typeof action === "string") return action.toLowerCase();
  return action[0] === "RATE_LIMIT"
    ? `${whole(action[1])} at a time`
    : `${counted(action[1], "start")} in ${formatDuration(action[2])}`;
}
