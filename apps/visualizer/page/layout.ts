/** Places the figures and edges of each sheet. Runs at build time: the page gets only the result. */

import elkjs, { type ElkExtendedEdge, type ElkNode, type ElkPoint } from "elkjs";
import { MACHINE_NAMES, statesOf } from "../charts.js";
import { type Edge, type Figure, type Sheet, sheetsOf } from "../sheets.js";
import { isInside, keyOf, ROOT, type State } from "../states.js";
import { HEADER_HEIGHT, LINE_HEIGHT } from "./measures.js";

export interface Box extends ElkPoint {
  width: number;
  height: number;
}

export interface PlacedSheet extends Sheet {
  width: number;
  height: number;
  /** `indent` moves the name of an open state aside from the arrows that enter it. */
  figures: (Figure & Box & { indent: number })[];
  edges: (Edge & { points: ElkPoint[]; label: Box })[];
}

export interface Drawing {
  states: State[];
  sheets: PlacedSheet[];
}

/** In pixels. The page's font is the viewer's own, so these allow for a wide one. */
const CHAR_WIDTH = { name: 7.6, trigger: 6.9 };

/** Beside a name there is room for a count, and below the triggers for a rate. */
const FIGURE = { margins: 30, count: 52, foldedHeight: 52, foldedWidth: 170, padding: 12 };
const LEAST_LABEL_CHARS = 6;

/** ELK takes these from each compound node, and not from the root. */
const SPACING = {
  "elk.spacing.nodeNode": "18",
  "elk.spacing.nodeSelfLoop": "16",
  "elk.spacing.edgeLabel": "4",
  "elk.spacing.edgeEdge": "12",
  "elk.spacing.edgeNode": "12",
  "elk.layered.spacing.nodeNodeBetweenLayers": "10",
  "elk.layered.spacing.edgeNodeBetweenLayers": "11",
  "elk.layered.spacing.edgeEdgeBetweenLayers": "6",
  "elk.layered.nodePlacement.strategy": "NETWORK_SIMPLEX",
};

const OPTIONS = {
  ...SPACING,
  "elk.algorithm": "layered",
  "elk.direction": "DOWN",
  "elk.hierarchyHandling": "INCLUDE_CHILDREN",
  "elk.edgeRouting": "ORTHOGONAL",
  "elk.json.shapeCoords": "ROOT",
  "elk.json.edgeCoords": "ROOT",
  "elk.padding": "[top=4,left=4,bottom=4,right=4]",
  "elk.layered.thoroughness": "100",
};

export async function layOutCharts(): Promise<Record<string, Drawing>> {
  const drawings: Record<string, Drawing> = {};
  for (const name of MACHINE_NAMES) {
    const states = statesOf(name);
    drawings[name] = {
      states,
      sheets: await Promise.all(sheetsOf(states).map((it) => layOut(it))),
    };
  }
  return drawings;
}

/** A `crowded` state gets a margin for its name, since arrows would leave that no other place. */
async function layOut(sheet: Sheet, crowded: string[] = []): Promise<PlacedSheet> {
  // Its types describe a default export, and Node sees a CommonJS module.
  const Elk = elkjs as unknown as typeof elkjs.default;
  const placed = await new Elk().layout<ElkNode>({
    id: "#sheet",
    layoutOptions: OPTIONS,
    children: nodesWithin(sheet.figures, ROOT, crowded),
    edges: sheet.edges.map((edge) => edgeOf(edge, leadsBack(edge, sheet))),
  });
  const edges = sheet.edges.map((edge, index) => {
    const { sections = [], labels = [] } = placed.edges?.[index] ?? {};
    const points = sections
      .flatMap(({ startPoint, bendPoints = [], endPoint }) => [startPoint, ...bendPoints, endPoint])
      .map(rounded);
    if (leadsBack(edge, sheet)) points.reverse();
    return { ...edge, points, label: boxOf(labels[0]) };
  });
  const flatten = (node: ElkNode): ElkNode[] => [node, ...(node.children ?? []).flatMap(flatten)];
  const nodes = new Map(flatten(placed).map((node) => [node.id, node]));
  const figures: PlacedSheet["figures"] = [];
  for (const figure of sheet.figures) {
    const box = boxOf(nodes.get(figure.path));
    const indent = figure.shape === "open" ? freeIndent(figure, box, edges) : 0;
    if (indent === undefined && !crowded.includes(figure.path))
      return layOut(sheet, [...crowded, figure.path]);
    figures.push({ ...figure, ...box, indent: indent ?? 0 });
  }
  const { width, height } = boxOf(placed);
  return { subject: sheet.subject, width, height, figures, edges };
}

/** ELK is given such an edge turned round, so that the states stand in the order of the definition. */
function leadsBack({ from, to }: Edge, { figures }: Sheet): boolean {
  const paths = figures.map(({ path }) => path);
  return paths.indexOf(from) > paths.indexOf(to) && !isInside(from, to);
}

/** How far along an open state's header there is room for its name, clear of every arrow. */
function freeIndent(figure: Figure, box: Box, edges: PlacedSheet["edges"]): number | undefined {
  const middle = box.y + HEADER_HEIGHT / 2;
  const crossings = edges
    .flatMap(({ points }) =>
      points.filter(({ y }, index) => (y - middle) * ((points[index + 1]?.y ?? y) - middle) < 0),
    )
    .map(({ x }) => x - box.x)
    .filter((x) => x > 0 && x < box.width)
    .sort((a, b) => a - b);
  return [0, ...crossings].find(
    (start, index) => (crossings[index] ?? box.width) - start >= headerWidthOf(figure),
  );
}

function headerWidthOf({ path }: Figure): number {
  return FIGURE.margins + FIGURE.count + CHAR_WIDTH.name * keyOf(path).length;
}

function nodesWithin(figures: Figure[], outer: string, crowded: string[]): ElkNode[] {
  return figures
    .filter(({ within }) => within === outer)
    .map((figure): ElkNode => {
      const { path: id, shape } = figure;
      const width = headerWidthOf(figure);
      if (shape === "folded")
        return { id, width: Math.max(width, FIGURE.foldedWidth), height: FIGURE.foldedHeight };
      if (shape !== "open") return { id, width, height: HEADER_HEIGHT };
      const side = FIGURE.padding;
      const left = crowded.includes(id) ? width : side;
      const padding = `[top=${HEADER_HEIGHT},left=${left},bottom=${side},right=${side}]`;
      const layoutOptions = { ...SPACING, "elk.padding": padding };
      return { id, layoutOptions, children: nodesWithin(figures, id, crowded) };
    });
}

function edgeOf({ from, to, triggers }: Edge, isTurned: boolean): ElkExtendedEdge {
  const chars = Math.max(LEAST_LABEL_CHARS, ...triggers.map(({ length }) => length));
  const label = {
    text: triggers.join(),
    width: CHAR_WIDTH.trigger * chars,
    height: LINE_HEIGHT * (triggers.length + 1),
    // On a loop, it would hide the whole arrow.
    layoutOptions: { "elk.edgeLabels.inline": String(from !== to) },
  };
  const [source, target] = isTurned ? [to, from] : [from, to];
  return { id: `${from} ${to}`, sources: [source], targets: [target], labels: [label] };
}

function boxOf({ x = 0, y = 0, width = 0, height = 0 }: Partial<Box> = {}): Box {
  return { ...rounded({ x, y }), width: Math.ceil(width), height: Math.ceil(height) };
}

function rounded({ x, y }: ElkPoint): ElkPoint {
  return { x: Math.round(x), y: Math.round(y) };
}
