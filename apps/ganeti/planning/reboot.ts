/** Groups of nodes that can be rebooted together. */

import { type Guest, isPaired, present } from "../engine/guest.js";
import { type Host, indicesOf } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { Trial } from "../engine/trial.js";
import { ClusterError, type Placement } from "../model/cluster.js";
import { groupNamed } from "../model/names.js";
import { type Coloring, coloringsOf, type Graph } from "./coloring.js";

export interface RebootOptions {
  group?: string;
  /** Only nodes that have one of these. */
  nodeTags?: readonly string[];
  /** The instances are stopped, so none migrates. */
  offlineMaintenance?: boolean;
  /** Secondaries leave too. */
  fullEvacuation?: boolean;
  /** Leave out nodes with instances that have no secondary; or pretend that there are none. */
  skipNonRedundant?: boolean;
  ignoreNonRedundant?: boolean;
  /**
   * For `hroller`: Ganeti's groups, which count on offline secondaries and clear nodes needlessly.
   * @internal
   */
  asGaneti?: boolean;
}

export interface RebootGroup {
  nodes: string[];
  /** What has to move first, from the cluster as it is now. Plain failovers are left out. */
  moves: ({ instance: string } & Placement)[];
}

/** Hosts that go down together, and the layout in which they can. */
interface Round {
  hosts: number[];
  layout: Layout;
}

export class RebootPlanner {
  /** Joins the hosts that must not be down together. */
  readonly graph: Graph;
  readonly colorings: Coloring[];
  private readonly chosen: Set<number>;

  constructor(
    private readonly layout: Layout,
    private readonly options: RebootOptions = {},
  ) {
    const { group, nodeTags, skipNonRedundant, asGaneti } = options;
    const scope = group === undefined ? undefined : groupNamed(layout.source, group);
    const hosts = layout
      .within(scope)
      .online.filter(({ site }) => nodeTags?.some((tag) => site.node.tags.includes(tag)) ?? true)
      .filter((host) => !skipNonRedundant || unpaired(host).length === 0);
    if (hosts.length === 0)
      throw new ClusterError(
        asGaneti ? "Cannot create node graph" : "The options leave no online node to reboot",
      );
    const failsOver = options.fullEvacuation || !options.offlineMaintenance;
    if (failsOver && !asGaneti) requireOnlineSecondaries(layout, hosts);
    this.chosen = new Set(indicesOf(hosts));
    this.graph = this.conflicts();
    this.colorings = coloringsOf(this.graph);
  }

  /** The largest first, and the master last of all. */
  groups(): RebootGroup[] {
    const { layout, options } = this;
    const fewest = this.colorings.reduce((a, b) => (b.classes.length < a.classes.length ? b : a));
    let rounds: Round[] = fewest.classes.map((hosts) => ({ hosts, layout }));
    if (!options.ignoreNonRedundant)
      rounds = rounds.flatMap((round) => divide(round, "non-redundant instances"));
    if (options.fullEvacuation)
      rounds = rounds.map(failOver).flatMap((round) => divide(round, "secondaries"));
    const isMaster = (index: number): number => Number(layout.host(index).site.node.master);
    const hasMaster = ({ hosts }: Round): number => Number(hosts.some(isMaster));
    return rounds
      .map((round) => ({ ...round, hosts: round.hosts.filter((index) => this.chosen.has(index)) }))
      .sort((a, b) => hasMaster(a) - hasMaster(b) || b.hosts.length - a.hosts.length)
      .map((round) => ({
        nodes: round.hosts
          .sort((a, b) => isMaster(a) - isMaster(b))
          .map((index) => layout.host(index).site.name),
        moves: movesBetween(layout, round.layout),
      }));
  }

  /** In Ganeti, every host from the first chosen to the last is a vertex. */
  private conflicts(): Graph {
    const { layout, chosen } = this;
    const graph = new Map<number, number[]>();
    for (let i = Math.min(...chosen); i <= Math.max(...chosen); i++)
      if (chosen.has(i) || this.options.asGaneti) graph.set(i, []);
    const join = (a: number, b: number): void => {
      if (chosen.has(a) && chosen.has(b)) graph.get(a)?.unshift(b);
    };
    for (const { primary, secondary } of layout.guests.filter(isPaired)) {
      join(primary, secondary);
      join(secondary, primary);
    }
    // A node has memory reserved for one of its peers at a time.
    for (const host of this.options.offlineMaintenance ? [] : layout.hosts) {
      const peers = new Set(present(host.secondaries).map(({ primary }) => primary));
      for (const a of peers) for (const b of peers) if (!graph.get(a)?.includes(b)) join(a, b);
    }
    return graph;
  }
}

function requireOnlineSecondaries(layout: Layout, hosts: readonly Host[]): void {
  for (const guest of hosts.flatMap((host) => present(host.primaries).filter(isPaired))) {
    const { name, offline } = layout.host(guest.secondary).site;
    if (offline)
      throw new ClusterError(
        `Instance ${guest.instance.name} cannot fail over: its secondary ${name} is offline or drained; replace that first`,
      );
  }
}

function unpaired(host: Host): Guest[] {
  return present(host.primaries).filter((guest) => !isPaired(guest));
}

type Cargo = "non-redundant instances" | "secondaries";

/** Splits a round into as many as it takes for the other hosts to have room for its cargo. */
function divide({ hosts, layout }: Round, cargo: Cargo): Round[] {
  const rounds: Round[] = [];
  for (let waiting = hosts; waiting.length > 0; ) {
    const round: Round = { hosts: [], layout };
    for (const index of waiting) {
      const cleared = clear(round.layout, index, round.hosts, cargo);
      if (!cleared) continue;
      round.hosts.push(index);
      round.layout = cleared;
    }
    if (round.hosts.length === 0) throw new ClusterError(`Not enough capacity to move ${cargo}`);
    rounds.push(round);
    waiting = waiting.filter((index) => !round.hosts.includes(index));
  }
  return rounds;
}

/** Gives each piece of cargo to the first host of the group that stays up and has room. */
function clear(start: Layout, index: number, down: number[], cargo: Cargo): Layout | undefined {
  const host = start.host(index);
  const isMirror = cargo === "secondaries";
  let layout = start;
  for (const guest of isMirror ? present(host.secondaries) : unpaired(host)) {
    const trial = new Trial(layout);
    const primary = layout.host(guest.primary);
    const takes = (target: Host): boolean => {
      if (target === primary || target.site === host.site || down.includes(target.site.index))
        return false;
      return !(isMirror ? trial.transfer(guest, primary, target) : trial.transfer(guest, target));
    };
    if (!layout.within(host.site.group).online.some(takes)) return undefined;
    layout = trial.commit().layout;
  }
  return layout;
}

function failOver({ hosts, layout: start }: Round): Round {
  let layout = start;
  for (const guest of hosts.flatMap((i) => present(start.host(i).primaries).filter(isPaired))) {
    const trial = new Trial(layout);
    if (trial.transfer(guest, layout.host(guest.secondary), layout.host(guest.primary)))
      throw new ClusterError("Failed to migrate instances off nodes");
    layout = trial.commit().layout;
  }
  return { hosts, layout };
}

function movesBetween(before: Layout, after: Layout): RebootGroup["moves"] {
  return after.guests.flatMap((guest, position) => {
    const { primary, secondary } = before.guests[position] ?? guest;
    const stays = guest.primary === primary && guest.secondary === secondary;
    if (stays || (guest.primary === secondary && guest.secondary === primary)) return [];
    const placement = after.placementOf(guest);
    const shown = isPaired(guest) ? placement : { primary: placement.primary };
    return [{ instance: guest.instance.name, ...shown }];
  });
}
