/** What all the actors of a chart are doing: how many are in each state, and which arrows they take. */

import type { QueueStatus } from "../../../runtime/index.js";
import { type MachineName, statesOf } from "../charts.js";
import { isAtOrInside, keyOf, parentOf, ROOT, type State } from "../states.js";
import type { Observer } from "./observer.js";
import { type Flow, type Total, Traffic } from "./traffic.js";
import { trailOf } from "./trail.js";

export interface ChartActivity {
  /** By path. A compound state has the sum of those inside it. A state that nobody counts has none. */
  counts: Record<string, number>;
  flows: Flow[];
}

interface Tally {
  /** By path, without sums. */
  counts: Record<string, number>;
  totals: Total[];
}

export class Activity {
  private readonly traffic = new Map<MachineName, Traffic>();

  constructor(private readonly observer: Observer) {}

  async of(machine: MachineName): Promise<ChartActivity> {
    const states = statesOf(machine);
    const status = await this.observer.client.queue.status({ charts: true });
    const { counts, totals } =
      machine === "supervisor"
        ? await this.tallySupervisors(states)
        : tallyCensus(states, machine, status);
    const traffic = this.traffic.get(machine) ?? new Traffic();
    this.traffic.set(machine, traffic);
    return {
      counts: withSums(states, counts),
      flows: traffic.flowsOf(totals, status.epoch, performance.now()),
    };
  }

  /** No one process knows them all. Each tells its status, and is counted in the state of that name. */
  private async tallySupervisors(states: State[]): Promise<Tally> {
    const { client, history } = this.observer;
    const present = await client.supervisors();
    const moves = history.moves.supervisor;
    const counts: Tally["counts"] = {};
    for (const { path, status, isFinal } of states) {
      if (status !== keyOf(path)) continue;
      const statuses = isFinal
        ? moves.map((move) => move.status)
        : present.map(({ state }) => state);
      counts[path] = statuses.filter((each) => each === status).length;
    }
    const totals: Total[] = [];
    for (const id of new Set(moves.map(({ actor }) => actor))) {
      for (const { arrow } of trailOf(states, history.of("supervisor", id))) {
        const known = totals.find(({ from, to }) => from === arrow?.from && to === arrow.to);
        if (known) known.total++;
        else if (arrow) totals.push({ ...arrow, total: 1 });
      }
    }
    return { counts, totals };
  }
}

function tallyCensus(
  states: State[],
  machine: Exclude<MachineName, "supervisor">,
  { charts, jobs }: QueueStatus,
): Tally {
  const census = charts?.[machine];
  const totals = Object.entries(census?.arrows ?? {}).flatMap(([from, targets]) =>
    Object.entries(targets).map(([to, total]) => ({ from, to, total })),
  );
  const counts: Tally["counts"] = {};
  for (const { path, status, isInitial, isFinal, isCompound } of states) {
    if (isCompound || (isInitial && parentOf(path) === ROOT)) continue;
    const arrivals = totals.filter(({ to }) => to === path).map(({ total }) => total);
    if (!isFinal) counts[path] = census?.counts[path] ?? 0;
    else if (machine === "job") counts[path] = jobs[status as keyof typeof jobs];
    // Where no arrows are counted, nothing is known of the actors that have ended.
    else if (totals.length > 0) counts[path] = sum(arrivals);
  }
  return { counts, totals };
}

function withSums(states: State[], counts: Tally["counts"]): ChartActivity["counts"] {
  return Object.fromEntries(
    states.flatMap(({ path }) => {
      const inner = Object.entries(counts).filter(([counted]) => isAtOrInside(counted, path));
      return inner.length > 0 ? [[path, sum(inner.map(([, count]) => count))]] : [];
    }),
  );
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
