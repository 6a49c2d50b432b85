/** The charts as the build has laid them out, and which of their sheets is on show. */

import type { MachineName } from "../charts.js";
import { isInside } from "../states.js";
import type { Drawing, PlacedSheet } from "./layout.js";

/** Filled in by the build. */
declare const DRAWINGS: Record<MachineName, Drawing>;
export const drawings = DRAWINGS;

/** The sheet that shows a state among its neighbours. With several states, that of the outermost. */
export function sheetWith({ sheets }: Drawing, paths: string[]): PlacedSheet {
  const showsAll = ({ subject }: PlacedSheet): boolean =>
    paths.length > 0 && paths.every((path) => isInside(path, subject));
  return sheets.findLast(showsAll) ?? (sheets[0] as PlacedSheet);
}

/** The one that the address names, or else the one with these states. */
export function sheetOnShow(
  drawing: Drawing,
  open: string | undefined,
  paths: string[],
): PlacedSheet {
  return drawing.sheets.find(({ subject }) => subject === open) ?? sheetWith(drawing, paths);
}
