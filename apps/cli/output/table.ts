import stringWidth from "string-width";
import { printable } from "../../printable.js";
import { note, paint, printJson, printPainted, type Style } from "./terminal.js";

/** Text and numbers are shown as they are, nothing as "-", and anything else as JSON. */
type Cell = unknown;

export interface Column<Row> {
  heading: string;
  cell(row: Row): Cell;
  style?(row: Row): Style | undefined;
}

const GAP = "  ";

/** No column is cut to less. The first names its row, and has room for the id of a worker. */
const MIN_CUT_WIDTH = { first: 16, others: 8 };

const graphemes = new Intl.Segmenter();

/** Columns that need no colour, by heading. */
export function columns<Row>(cells: Record<string, (row: Row) => Cell>): Column<Row>[] {
  return Object.entries(cells).map(([heading, cell]) => ({ heading, cell }));
}

/** A listing: a JSON value a row with `json`, and otherwise a table, or a note that it is empty. */
export function printListing<Row>(
  { json }: { json?: boolean },
  rows: readonly Row[],
  layout: readonly Column<Row>[],
  ifEmpty: string,
): void {
  if (json) rows.forEach(printJson);
  else if (rows.length === 0) note(ifEmpty);
  else printPainted(formatTable(rows, layout));
}

/** Only a terminal has a width to fit: a pipe gets every cell whole. */
export function formatTable<Row>(
  rows: readonly Row[],
  layout: readonly Column<Row>[],
  room: number = process.stdout.columns || Infinity,
): string[] {
  const headings = layout.map(({ heading }) => heading.toUpperCase());
  const body = rows.map((row) => layout.map(({ cell }) => textOf(cell(row))));
  const widths = headings.map((heading, index) =>
    body.reduce(
      (widest, texts) => Math.max(widest, stringWidth(texts[index] ?? "")),
      heading.length,
    ),
  );
  narrow(widths, room);
  const line = (texts: string[], styleAt: (index: number) => Style | undefined): string =>
    widths
      .map((width, index) => {
        const text = cut(texts[index] ?? "", width);
        return paint(styleAt(index), text) + " ".repeat(width - stringWidth(text));
      })
      .join(GAP)
      .trimEnd();
  return [
    line(headings, () => "bold"),
    ...rows.map((row, at) => line(body[at] ?? [], (index) => layout[index]?.style?.(row))),
  ];
}

/** Names and values, one pair a line. Pairs without a value are left out. */
export function printFields(fields: Record<string, Cell>, indent = ""): void {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined && value !== null);
  const width = Math.max(...given.map(([name]) => name.length));
  printPainted(
    given.map(([name, value]) => indent + paint("dim", name.padEnd(width)) + GAP + textOf(value)),
  );
}

function textOf(cell: Cell): string {
  if (cell === undefined || cell === null) return "-";
  return printable(typeof cell === "string" ? cell : JSON.stringify(cell));
}

/** Takes from the widest columns first, and then drops columns from the right. */
function narrow(widths: number[], room: number): void {
  const excess = (): number =>
    widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length) - room;
  const canBeCut = (width: number, index: number): boolean =>
    widths.length === 1 || width > (index === 0 ? MIN_CUT_WIDTH.first : MIN_CUT_WIDTH.others);
  while (excess() > 0) {
    const cuttable = widths.map((width, index) => (canBeCut(width, index) ? width : 0));
    const widest = Math.max(...cuttable);
    if (widest > 0) widths[cuttable.indexOf(widest)] = Math.min(widest - 1, room);
    else widths.pop();
  }
}

function cut(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  let kept = "";
  for (const { segment } of graphemes.segment(text)) {
    if (stringWidth(kept + segment) >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}
