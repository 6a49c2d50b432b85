import type { Cluster } from "../model/cluster.js";
import { shortenerFor } from "../model/names.js";
import { type BalancePlan, nodeStatuses } from "../planner.js";
import type { NodeStatus } from "../planning/statuses.js";
import { html, type Markup } from "./markup.js";
import { formatScore, moveTable, scorePlot } from "./moves.js";
import { failsN1, nodeTable } from "./nodes.js";
import { STYLE } from "./style.js";

/** A page that needs no other file and runs no script, for the plans of a cluster's groups. */
export function balanceReport(cluster: Cluster, plans: readonly BalancePlan[]): string {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Balance plan</title>
${STYLE}
<h1>Balance plan</h1>
${plans.length > 0 ? plans.map((plan) => groupReport(cluster, plan)) : html`<p>There are no nodes.</p>`}
`.source;
}

function groupReport(cluster: Cluster, plan: BalancePlan): Markup {
  const { group, moves } = plan;
  const before = nodeStatuses(cluster, { group });
  const after = nodeStatuses(plan.cluster, { group });
  const shorten = shortenerFor(cluster);
  const change = (name: string, measure: (nodes: NodeStatus[]) => number): Markup =>
    html`<div><dt>${name}</dt><dd>${measure(before)} → ${measure(after)}</dd></div>`;
  const byMove =
    moves.length > 0
      ? [scorePlot(plan), moveTable(plan, shorten)]
      : html`<p class="muted">The plan has no moves.</p>`;
  return html`<h2>Group ${group}</h2>
<dl>
<div><dt>Moves</dt><dd>${moves.length}</dd></div>
<div><dt>Score; lower is better</dt><dd>${formatScore(plan.initialScore)} → ${formatScore(plan.finalScore)}</dd></div>
${change("Nodes that fail N+1", (nodes) => nodes.filter(failsN1).length)}
${before.some(({ offline }) => offline) && change("Placements on offline nodes", stranded)}
</dl>
<section><h3>Nodes</h3>${nodeTable(before, after, shorten)}</section>
<section><h3>Score by move</h3>${byMove}</section>
`;
}

function stranded(nodes: NodeStatus[]): number {
  return nodes.reduce(
    (sum, { offline, primaries, secondaries }) => sum + (offline ? primaries + secondaries : 0),
    0,
  );
}
