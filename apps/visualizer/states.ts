/** The states of a chart as plain data, which the page can hold without XState. */

export interface Transition {
  /** Empty if it needs none: it is taken as soon as its guard holds. */
  message: string;
  /** `else` if it has none, and is taken when the guards of those before it have failed. */
  guard: string | undefined;
  /** Nothing if it is internal: it runs its actions, and leaves no state. */
  target: string | undefined;
  actions: string[];
}

export interface State {
  /** Dotted, such as `underway.locking.ready`. */
  path: string;
  description: string;
  /** What events and listings call it. Nothing if an actor keeps here the status that it had. */
  status: string | undefined;
  /** Among the states that have the same parent. */
  isInitial: boolean;
  isFinal: boolean;
  /** It has states inside it. */
  isCompound: boolean;
  entry: string[];
  exit: string[];
  transitions: Transition[];
}

/** The paths of a transition's source and target. The supervisor counts transitions by these. */
export interface Arrow {
  from: string;
  to: string;
}

/** The path of the chart itself, which is the parent of its outermost states. */
export const ROOT = "";

export function keyOf(path: string): string {
  return path.slice(path.lastIndexOf(".") + 1);
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf(".")));
}

export function isInside(path: string, outer: string): boolean {
  return outer === ROOT ? path !== ROOT : path.startsWith(`${outer}.`);
}

export function isAtOrInside(path: string, outer: string): boolean {
  return path === outer || isInside(path, outer);
}

/** As statecharts are labelled: `message [guard]`, with XState's `always` for no message. */
export function triggerOf({ message, guard }: Pick<Transition, "message" | "guard">): string {
  return `${message || "always"}${guard ? ` [${guard}]` : ""}`;
}
