/**
 * A sheet as a Mermaid state diagram.
 *
 * Mermaid does not support arrows between the insides of different compound states, and its classic
 * layout tangles any arrow that crosses a border. So each arrow joins two states of the same parent,
 * and its label says in bold where inside them it really begins and ends.
 */

import type { Edge, Figure, Sheet } from "./sheets.js";
import { keyOf, ROOT } from "./states.js";

/** An edge, as drawn between two states of the same parent. */
interface Link {
  within: string;
  /** Mermaid's ids. */
  from: string;
  to: string;
  /** Such as `from asking`, if it is not drawn from its real source or to its real target. */
  ends: string;
  triggers: string[];
}

const STYLES = { folded: "stroke-width:4px", elsewhere: "stroke-dasharray:4" };

/** With a title, which tells it from the chart's other sheets. */
export function titledMermaidOf(machine: string, sheet: Sheet): string[] {
  const part = sheet.subject === ROOT ? "" : `, inside ${keyOf(sheet.subject)}`;
  return ["---", `title: The ${machine} chart${part}`, "---", ...mermaidOf(machine, sheet)];
}

export function mermaidOf(machine: string, { subject, figures, edges }: Sheet): string[] {
  const links = edges.map((edge) => linkOf(edge, figures));
  const inside = (outer: string): string[] => {
    const own = figures.filter(({ within }) => within === outer);
    const ownLinks = links.filter(({ within }) => within === outer);
    const any = idOfAny(outer);
    return [
      ...own.flatMap((figure) => declarationOf(figure, inside)),
      ...(ownLinks.some(({ from }) => from === any) ? [`state "(any state)" as ${any}`] : []),
      ...own.filter(({ isInitial }) => isInitial).map(({ path }) => `[*] --> ${idOf(path)}`),
      ...arrowsOf(ownLinks),
      ...own
        .filter(({ isFinal, shape }) => isFinal && shape !== "elsewhere")
        .map(({ path }) => `${idOf(path)} --> [*]`),
    ];
  };
  const styles = Object.entries(STYLES).flatMap(([shape, style]) => {
    const ids = figures.filter((figure) => figure.shape === shape).map(({ path }) => idOf(path));
    return ids.length > 0 ? [`classDef ${shape} ${style}`, `class ${ids.join(",")} ${shape}`] : [];
  });
  const body = [`%% ${machine} ${subject}`.trim(), ...inside(ROOT), ...styles];
  return ["stateDiagram-v2", ...indent(body)];
}

function declarationOf(
  { path, shape, within }: Figure,
  inside: (path: string) => string[],
): string[] {
  const name = within === ROOT ? path : keyOf(path);
  const label = shape === "folded" ? `${name} (see below)` : name;
  const head = label === idOf(path) ? `state ${label}` : `state "${label}" as ${idOf(path)}`;
  if (shape === "open") return [`${head} {`, ...indent(inside(path)), "}"];
  return label === idOf(path) ? [] : [head];
}

function linkOf({ from, to, triggers }: Edge, figures: Figure[]): Link {
  /** The figure, and before it those that it is drawn in. */
  const lineageOf = (path: string): Figure[] => {
    const figure = figures.find((each) => each.path === path);
    return figure ? [...lineageOf(figure.within), figure] : [];
  };
  const [sources, targets] = [lineageOf(from), lineageOf(to)];
  let depth = 0;
  while (sources[depth] === targets[depth] && sources[depth]?.shape === "open") depth++;
  const within = sources[depth - 1]?.path ?? ROOT;
  // Nor can a compound state have an arrow to itself or to a state inside it, so that is drawn inside.
  const source = sources[depth];
  const target = targets[depth] ?? figures.find((each) => each.within === to && each.isInitial);
  const ends = [
    ...(sources[depth + 1] ? [`from ${keyOf(from)}`] : []),
    ...(targets[depth + 1] ? [`to ${keyOf(to)}`] : []),
  ];
  return {
    within,
    from: source ? idOf(source.path) : idOfAny(within),
    to: idOf(target?.path ?? to),
    ends: ends.join(" "),
    triggers,
  };
}

/** One for each pair of states, whose label has first the triggers that need no remark. */
function arrowsOf(links: Link[]): string[] {
  const labels = new Map<string, string[]>();
  for (const { from, to, ends, triggers } of links) {
    const arrow = `${from} --> ${to}`;
    const lines = labels.get(arrow) ?? [];
    labels.set(arrow, ends ? [...lines, `<b>${ends}</b>`, ...triggers] : [...triggers, ...lines]);
  }
  return [...labels].map(([arrow, lines]) => `${arrow}: ${lines.join("<br>")}`);
}

/** Keys repeat within a chart, and an id may have no dot. */
function idOf(path: string): string {
  return path.replaceAll(".", "_");
}

/** Stands for all the states inside a compound one. */
function idOfAny(outer: string): string {
  return `${idOf(outer)}__any`;
}

function indent(lines: string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
