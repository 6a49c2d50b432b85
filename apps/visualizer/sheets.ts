/**
 * A large chart cannot be read in one drawing, so it is split into sheets. On the first, its largest
 * compound states are folded into plain boxes. Each of those has a sheet of its own, and so on.
 */

import {
  type Arrow,
  isAtOrInside,
  isInside,
  parentOf,
  ROOT,
  type State,
  triggerOf,
} from "./states.js";

/** With more, a drawing outgrows a laptop's width, and its arrows are too long to follow. */
const MAX_STATES_ON_SHEET = 17;

export interface Figure {
  path: string;
  /** An `open` state is drawn around those inside it. One from `elsewhere` only ends an arrow. */
  shape: "plain" | "open" | "folded" | "elsewhere";
  /** The open state that it is drawn in, or else the root. */
  within: string;
  isInitial: boolean;
  isFinal: boolean;
}

/** All the transitions from one figure to another. */
export interface Edge extends Arrow {
  triggers: string[];
  /** Several, if they begin or end in different states inside a folded one. */
  arrows: Arrow[];
}

export interface Sheet {
  /** The state whose inside it shows, or the root. */
  subject: string;
  /** Each before those that are drawn in it. */
  figures: Figure[];
  edges: Edge[];
}

/** The root's comes first, and each comes before those of the states that are folded on it. */
export function sheetsOf(states: State[], subject: string = ROOT): Sheet[] {
  const folded = statesToFold(states, subject);
  return [sheetOf(states, subject, folded), ...folded.flatMap((path) => sheetsOf(states, path))];
}

export function wholeSheetOf(states: State[]): Sheet {
  return sheetOf(states, ROOT, []);
}

function statesToFold(states: State[], subject: string): string[] {
  const sizeOf = (outer: string): number =>
    states.filter(({ path }) => isInside(path, outer)).length;
  const candidates = states
    .filter(({ path, isCompound }) => isCompound && parentOf(path) === subject)
    .map(({ path }) => path);
  const folded = new Set<string>();
  let shown = sizeOf(subject);
  for (const path of candidates.toSorted((a, b) => sizeOf(b) - sizeOf(a))) {
    if (shown <= MAX_STATES_ON_SHEET) break;
    folded.add(path);
    shown -= sizeOf(path);
  }
  return candidates.filter((path) => folded.has(path));
}

function sheetOf(states: State[], subject: string, folded: string[]): Sheet {
  const edges = edgesOf(states, subject, folded);
  const figures = states.flatMap(({ path, isInitial, isFinal, isCompound }): Figure[] => {
    if (folded.some((outer) => isInside(path, outer))) return [];
    if (!isAtOrInside(path, subject))
      return edges.some(({ from, to }) => from === path || to === path)
        ? [{ path, shape: "elsewhere", within: ROOT, isInitial: false, isFinal }]
        : [];
    if (path === subject) return [{ path, shape: "open", within: ROOT, isInitial: false, isFinal }];
    const shape = folded.includes(path) ? "folded" : isCompound ? "open" : "plain";
    return [{ path, shape, within: parentOf(path), isInitial, isFinal }];
  });
  return { subject, figures, edges };
}

function edgesOf(states: State[], subject: string, folded: string[]): Edge[] {
  const figureOf = (path: string): string => folded.find((outer) => isInside(path, outer)) ?? path;
  const edges = new Map<string, Edge>();
  for (const { path: source, transitions } of states) {
    for (const { message, guard, target } of transitions) {
      if (target === undefined) continue;
      if (!isAtOrInside(source, subject) && !isAtOrInside(target, subject)) continue;
      const [from, to] = [figureOf(source), figureOf(target)];
      if (from === to && folded.includes(from)) continue;
      const edge = edges.get(`${from} ${to}`) ?? { from, to, triggers: [], arrows: [] };
      edges.set(`${from} ${to}`, edge);
      // A folded state's own sheet has the guards, beside the other choices that explain them.
      const trigger = triggerOf({
        message,
        guard: message && folded.includes(from) ? undefined : guard,
      });
      if (!edge.triggers.includes(trigger)) edge.triggers.push(trigger);
      if (!edge.arrows.some((arrow) => arrow.from === source && arrow.to === target))
        edge.arrows.push({ from: source, to: target });
    }
  }
  return [...edges.values()];
}
