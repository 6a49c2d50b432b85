/** Each node's memory, disk and N+1 state, with the row for after the plan under the one for before. */

import { MIB_PER_GIB } from "../formats/numbers.js";
import type { Shortener } from "../model/names.js";
import type { NodeStatus } from "../planning/statuses.js";
import { html, type Markup } from "./markup.js";

const GIB = new Intl.NumberFormat("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });

const gib = (mib: number): string => GIB.format(mib / MIB_PER_GIB);

export function failsN1({ offline, failsN1 }: NodeStatus): boolean {
  return failsN1 && !offline;
}

/** Both lists have the same nodes in the same order. */
export function nodeTable(before: NodeStatus[], after: NodeStatus[], shorten: Shortener): Markup {
  const bodies = before.map(
    (node, index) => html`<tbody>
<tr class="before"><th rowspan="2" scope="rowgroup">${shorten(node.name)}</th><td>before</td>${cells(node)}</tr>
<tr><td>after</td>${cells(after[index] ?? node)}</tr>
</tbody>`,
  );
  return html`<p class="legend">
<span><i class="used"></i> used</span>
<span><i class="reserved"></i> kept to take over from a failed node</span>
<span><i class="short"></i> lacking for that</span>
</p>
<div class="wide"><table class="nodes">
<thead><tr><th>Node</th><td></td><th>N+1</th><th>Primary + secondary</th><th>Memory</th><th class="number">free, GiB</th><th class="number">kept, GiB</th><th>Disk</th><th class="number">free, GiB</th></tr></thead>
${bodies}
</table></div>`;
}

function cells(node: NodeStatus): Markup {
  const { offline, primaries, secondaries, memory, disk } = node;
  const instances = html`<td>${primaries} + ${secondaries}</td>`;
  // An offline node's figures are unknown or stale.
  if (offline) return html`<td class="muted">⊘ offline</td>${instances}<td colspan="5"></td>`;
  const free = Math.max(0, memory.unallocated);
  const memoryBar = bar(memory.total, {
    used: memory.total - free,
    reserved: Math.min(memory.reserved, free),
    short: Math.max(0, memory.reserved - free),
  });
  return html`${failsN1(node) ? html`<td class="bad">✕ fails</td>` : html`<td class="good">✓ ok</td>`}${instances}
<td>${memoryBar}</td><td class="number">${gib(memory.unallocated)} of ${gib(memory.total)}</td><td class="number">${gib(memory.reserved)}</td>
<td>${bar(disk.total, { used: disk.total - disk.free })}</td><td class="number">${gib(disk.free)} of ${gib(disk.total)}</td>`;
}

/** What is lacking sticks out beyond the total, up to this many percent. */
const MAX_OVERHANG = 20;

function bar(total: number, parts: Record<string, number>): Markup {
  const pieces = Object.entries(parts).map(([name, amount]) => {
    const percent = Math.min(name === "short" ? MAX_OVERHANG : 100, (100 * amount) / total);
    return percent > 0 && html`<i class="${name}" style="width:${percent.toFixed(1)}%"></i>`;
  });
  return html`<span class="bar">${pieces}</span>`;
}
