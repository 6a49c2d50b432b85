/** The score move by move, as a plot and as a table. */

import type { Placement } from "../model/cluster.js";
import type { Shortener } from "../model/names.js";
import { nodesOf } from "../model/traits.js";
import type { BalancePlan } from "../planner.js";
import { html, type Markup } from "./markup.js";

/** With more moves, their dots would run together. */
const MAX_DOTS = 60;

export const formatScore = (score: number): string => score.toFixed(4);

/** Places are percentages, so the plot fills any width and its text keeps its size. */
export function scorePlot({ initialScore, moves }: BalancePlan): Markup {
  const scores = [initialScore, ...moves.map(({ score }) => score)];
  const top = Math.max(initialScore, Number.MIN_VALUE);
  const x = (move: number): string => ((100 * move) / moves.length).toFixed(2);
  const y = (score: number): string => (100 * (1 - score / top)).toFixed(2);
  const grid = [top, top / 2, 0].map(
    (score) =>
      html`<line x2="100%" y1="${y(score)}%" y2="${y(score)}%"/><text x="-10" y="${y(score)}%" dy="4" text-anchor="end">${Number(score.toPrecision(3))}</text>`,
  );
  const ticks = [
    ...new Set([0, 0.25, 0.5, 0.75, 1].map((share) => Math.round(share * moves.length))),
  ].map((move) => html`<text x="${x(move)}%" y="100%" dy="20" text-anchor="middle">${move}</text>`);
  const dots = scores.map(
    (score, move) =>
      moves.length <= MAX_DOTS &&
      html`<circle cx="${x(move)}%" cy="${y(score)}%" r="3.5"><title>${formatScore(score)}</title></circle>`,
  );
  return html`<figure><svg role="img" aria-label="The score after each move">${grid}${ticks}
<svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline points="${scores.map((score, move) => `${x(move)},${y(score)} `)}"/></svg>
${dots}</svg></figure>`;
}

export function moveTable({ initialScore, moves }: BalancePlan, shorten: Shortener): Markup {
  const nodes = (placement: Placement): string => nodesOf(placement).map(shorten).join(", ");
  const rows = moves.map(({ instance, kind, from, to, score }, index) => {
    const gain = (moves[index - 1]?.score ?? initialScore) - score;
    return html`<tr><td>${index + 1}</td><th scope="row">${shorten(instance)}</th><td>${kind.replaceAll("-", " ")}</td><td>${nodes(from)}</td><td>${nodes(to)}</td><td class="number">${formatScore(score)}</td><td class="number">${formatScore(gain)}</td></tr>\n`;
  });
  return html`<div class="wide"><table class="moves">
<thead><tr><th>Move</th><th>Instance</th><th>How</th><th>From (primary first)</th><th>To</th><th class="number">Score</th><th class="number">Gain</th></tr></thead>
<tbody>${rows}</tbody>
</table></div>`;
}
