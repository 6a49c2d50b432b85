/** Powering nodes down while there is room to spare, and up again when there is not. */

import { type Guest, present } from "../engine/guest.js";
import { namesOf } from "../engine/host.js";
import { Layout } from "../engine/layout.js";
import { barsPrimary } from "../engine/rules.js";
import { withOffline } from "../model/edits.js";
import { STANDBY_PREFIX } from "../model/tags.js";
import { balanceFully, type ScoredMove } from "./balance.js";
import { jobSetsOf, type Opcode, opcodesOf } from "./moves.js";
import { instanceOfSize } from "./sizes.js";

/** Room on each node, in standard instances. */
export interface PowerOptions {
  /** With less, standby nodes are powered up. */
  minimalResources?: number;
  /** Nodes are powered down as long as this much is left. */
  targetResources?: number;
  /** Called before each set of nodes is tried. */
  onTry?: () => void;
}

export interface PowerChange {
  action: "power-up" | "power-down" | "none";
  nodes: string[];
  moves: ScoredMove[];
  /** False if even all standby nodes give too little room. */
  sufficient: boolean;
}

/** Jobs that can run at once. */
export interface JobBatch {
  description: string;
  jobs: Opcode[][];
}

export const STANDBY_TAG = `${STANDBY_PREFIX}auto`;

/** Ganeti's, for both limits. */
const DEFAULT_RESOURCES = 2;

/** Ganeti's defaults for out-of-band commands. */
const OOB_TIMEOUT_SECONDS = 60;
const OOB_POWER_DELAY_SECONDS = 2;

/** Online nodes with nothing on their disks, the busiest first. */
export function powerDownCandidates({ online }: Layout): string[] {
  const hosts = online.filter(
    ({ site, secondaryCount, primaries }) =>
      !site.node.master && secondaryCount === 0 && !present(primaries).some((g) => g.hasLocalDisks),
  );
  return namesOf(hosts.sort((a, b) => b.primaryCount - a.primaryCount));
}

export function powerUpCandidates({ hosts }: Layout): string[] {
  const isStandby = (tag: string): boolean => tag.startsWith(STANDBY_PREFIX);
  return namesOf(hosts.filter(({ site }) => site.offline && site.node.tags.some(isStandby)));
}

export function planPowerChange(
  start: Layout,
  {
    minimalResources = DEFAULT_RESOURCES,
    targetResources = DEFAULT_RESOURCES,
    onTry,
  }: PowerOptions,
): PowerChange & { layout: Layout } {
  const switching = (nodes: string[], offline: boolean, room: number) => {
    onTry?.();
    const switched = Layout.of(withOffline(start.source, nodes, offline));
    const { layout, moves } = balanceFully(switched, {
      minScore: -Infinity,
      minGainLimit: -Infinity,
    });
    const isStranded = ({ primary }: Guest): boolean => layout.host(primary).site.offline;
    const sufficient = !layout.guests.some(isStranded) && hasRoom(layout, room);
    return { nodes, moves, layout, sufficient };
  };
  if (!hasRoom(start, minimalResources)) {
    const standby = powerUpCandidates(start);
    for (let count = 0; ; count++) {
      const plan = switching(standby.slice(0, count), false, minimalResources);
      if (plan.sufficient || count === standby.length) return { action: "power-up", ...plan };
    }
  }
  let best: PowerChange & { layout: Layout };
  best = { action: "none", nodes: [], moves: [], sufficient: true, layout: start };
  for (const node of powerDownCandidates(start).reverse()) {
    const plan = switching([node, ...best.nodes], true, targetResources);
    if (plan.sufficient) best = { action: "power-down", ...plan };
  }
  return best;
}

/** Whether every node, offline ones too, could take so many standard instances in one. */
function hasRoom(layout: Layout, factor: number): boolean {
  const { memory, vcpus } = layout.source.policy.standard;
  const size = {
    memory: Math.floor(factor * memory),
    vcpus: Math.floor(factor * vcpus),
    disk: 0,
    spindles: 0,
  };
  const probe = layout.newGuest(instanceOfSize("probe", size, "ext"), 0);
  return layout.hosts.every((host) => !barsPrimary(host, probe, "all"));
}

/** The jobs of a change, batch after batch. */
export function powerBatchesOf({ action, nodes, moves }: PowerChange): JobBatch[] {
  const moving = jobSetsOf(moves).map((set) => ({
    description: `Moving instances ${set.map(({ instance }) => instance)}`,
    jobs: set.map(opcodesOf),
  }));
  // To Ganeti, a power command that names no node is for all of them.
  if (nodes.length === 0) return moving;
  if (action === "power-up")
    return [
      { description: "Powering on nodes", jobs: [powerOpcodes(nodes, "power-on")] },
      ...moving,
    ];
  const tagging = nodes.map((name) => ({
    description: `Tagging node ${name} with standby`,
    jobs: [[{ OP_ID: "OP_TAGS_SET", kind: "node", tags: [STANDBY_TAG], name }]],
  }));
  const powering = { description: "Powering off nodes", jobs: [powerOpcodes(nodes, "power-off")] };
  return [...moving, ...tagging, powering];
}

function powerOpcodes(nodes: string[], command: "power-on" | "power-off"): Opcode[] {
  const flags = nodes.map((node_name) => ({
    OP_ID: "OP_NODE_SET_PARAMS",
    node_name,
    force: false,
    offline: command === "power-off",
    auto_promote: false,
  }));
  const power = {
    OP_ID: "OP_OOB_COMMAND",
    node_names: nodes,
    command,
    timeout: OOB_TIMEOUT_SECONDS,
    ignore_status: false,
    power_delay: OOB_POWER_DELAY_SECONDS,
  };
  return [...flags, power];
}
