/** Greedy colourings of a graph. An edge that is listed twice counts twice in a degree. */

/** Each vertex, in ascending order, with its neighbours. */
export type Graph = ReadonlyMap<number, readonly number[]>;

export interface Coloring {
  algorithm: string;
  /** The vertices of each colour. */
  classes: number[][];
}

/** Rates a vertex by the colours that its neighbours have so far. The highest goes next. */
type Urgency = (neighbourColors: number[]) => number;

const ALGORITHMS: Record<string, Urgency> = {
  LF: () => 0,
  Dsatur: (colors) => new Set(colors).size,
  Dcolor: (colors) => colors.length,
};

export function coloringsOf(graph: Graph): Coloring[] {
  return Object.entries(ALGORITHMS).map(([algorithm, urgency]) => ({
    algorithm,
    classes: color(graph, urgency),
  }));
}

/** Ties go to the highest degree, and then to the last vertex. */
function color(graph: Graph, urgencyOf: Urgency): number[][] {
  const open = new Map(
    [...graph].map(([vertex, neighbours]) => [
      vertex,
      { vertex, neighbours, seen: [] as number[], urgency: 0 },
    ]),
  );
  const classes: number[][] = [];
  while (open.size > 0) {
    const next = [...open.values()].reduce((a, b) =>
      (a.urgency - b.urgency || a.neighbours.length - b.neighbours.length) > 0 ? a : b,
    );
    open.delete(next.vertex);
    let free = 0;
    while (next.seen.includes(free)) free++;
    classes[free] = [...(classes[free] ?? []), next.vertex];
    for (const vertex of next.neighbours) {
      const neighbour = open.get(vertex);
      if (!neighbour) continue;
      neighbour.seen.push(free);
      neighbour.urgency = urgencyOf(neighbour.seen);
    }
  }
  return classes.map((vertices) => vertices.sort((a, b) => a - b));
}
