/**
 * What an actor's events prove of its way through its chart. They name only statuses, and several
 * states may have the same one, so this is often less than the whole way.
 */

import { type Arrow, isAtOrInside, parentOf, ROOT, type State } from "../states.js";
import type { Move } from "./history.js";

export interface Footprint extends Move {
  /** It was in one of these innermost states afterwards. */
  states: string[];
  /** The one that it followed, if no other can have led there. */
  arrow: Arrow | undefined;
}

/** The moves are one actor's, oldest first. */
export function trailOf(states: State[], moves: Move[]): Footprint[] {
  return moves.map((move, index) => ({
    ...move,
    states: statesWith(states, move.status),
    arrow: arrowOf(states, move, moves[index - 1]),
  }));
}

/** An actor leaves its chart's initial state at once, unless that has a status of its own. */
export function statesWith(states: State[], status: string): string[] {
  const all = states.filter((state) => !state.isCompound && state.status === status);
  const later = all.filter((state) => !isStart(state));
  return (later.length > 0 ? later : all).map(({ path }) => path);
}

function arrowOf(states: State[], move: Move, before: Move | undefined): Arrow | undefined {
  const inward = states.flatMap(({ path: from, transitions }) =>
    [...new Set(transitions.flatMap(({ target }) => target ?? []))]
      .filter((to) => arrivalAt(states, to)?.status === move.status)
      .map((to) => ({ from, to })),
  );
  if (inward.length === 1) return inward[0];
  const origins = states.filter((state) => {
    if (move.isBirth) return isStart(state);
    return !state.isCompound && (!before || (state.status ?? before.status) === before.status);
  });
  const possible = inward.filter(({ from }) =>
    origins.some(({ path }) => isAtOrInside(path, from)),
  );
  return possible.length === 1 ? possible[0] : undefined;
}

/** The innermost state that an arrow to this one leads into. */
function arrivalAt(states: State[], target: string): State | undefined {
  const initial = states.find(({ path, isInitial }) => isInitial && parentOf(path) === target);
  return initial ? arrivalAt(states, initial.path) : states.find(({ path }) => path === target);
}

function isStart({ path, isInitial }: State): boolean {
  return isInitial && parentOf(path) === ROOT;
}
