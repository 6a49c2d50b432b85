/** Operations that only plan. The moves are their follow-up jobs, which check again for themselves. */

import { setImmediate as nextTurn } from "node:timers/promises";
import { z } from "zod";
import type { Job } from "../../../../runtime/index.js";
import { EVACUATION_MODES } from "../../formats/allocator.js";
import type { Cluster, Group, Instance } from "../../model/cluster.js";
import { isRunning, nodesOf } from "../../model/traits.js";
import { changeGroup, evacuate } from "../../planner.js";
import type { Evacuation } from "../../planning/evacuate.js";
import { type Move, type Opcode, opcodesOf } from "../../planning/moves.js";
import { define, type Needs, type Plan } from "../definition.js";
import { moveJobOf } from "../jobs.js";
import { allocator, flag, lacking, name, parameters } from "../parameters.js";
import {
  groupNamed,
  groupOf,
  instancesOn,
  membersOf,
  namesOf,
  nodeNamed,
  withNodes,
} from "../parts.js";
import { refuse } from "../refusal.js";

/** How many of the instances that cannot move a refusal names. */
const FAILURES_NAMED = 5;

export const evacuateGroup = define({
  name: "OP_GROUP_EVACUATE",
  parameters: parameters({
    group_name: name,
    target_groups: z.array(name).default([]),
    iallocator: allocator,
    early_release: flag,
    sequential: flag,
    force_failover: flag,
  }),
  subject: "group_name",
  hooksPath: "group-evacuate",
  expand(args, cluster) {
    const group_name = groupNamed(cluster, args.group_name).name;
    const target_groups = args.target_groups.map((target) => groupNamed(cluster, target).name);
    if (target_groups.includes(group_name))
      refuse("wrong_input", `group ${group_name} is to be evacuated, and cannot be a target group`);
    return { ...args, group_name, target_groups };
  },
  locks(args, cluster) {
    const source = groupNamed(cluster, args.group_name);
    const instances = instancesOn(cluster, membersOf(cluster, source));
    return planningLocks(cluster, instances, [source, ...targetsOf(args, cluster)]);
  },
  async plan(args, cluster) {
    const { group_name } = args;
    const targets = targetsOf(args, cluster);
    if (targets.length === 0)
      refuse("wrong_input", `there is no target group: ${group_name} is the only group`);
    const members = membersOf(cluster, groupNamed(cluster, group_name));
    const plans = await leaveGroup(cluster, members, targets);
    return {
      ...planOf(movesOf(`group ${group_name}`, cluster, plans), args),
      hookNodes: members,
      hookVariables: () => ({
        GROUP_NAME: group_name,
        TARGET_GROUPS: targets.map(({ uuid }) => uuid).join(" "),
      }),
    };
  },
});

async function leaveGroup(
  cluster: Cluster,
  members: string[],
  targets: Group[],
): Promise<Evacuation[]> {
  const instances = instancesOn(cluster, members);
  const inside = instances.filter(({ primary }) => members.includes(primary));
  // An evacuation that was cut short leaves instances of which only the secondary has yet to go.
  const halfway = instances.filter(({ primary }) => !members.includes(primary));
  let last = evacuate(undrained(cluster, members), namesOf(halfway), "secondary-only");
  const plans: Evacuation[] = [last];
  for (const { name } of inside) {
    // A large group takes many seconds. Heartbeats, other steps and a supervisor must go on.
    await nextTurn();
    last = changeGroup(last.cluster, [name], namesOf(targets));
    plans.push({ moved: last.moved, failed: last.failed });
  }
  return plans;
}

function targetsOf(
  args: { group_name: string; target_groups: string[] },
  cluster: Cluster,
): Group[] {
  return args.target_groups.length > 0
    ? args.target_groups.map((target) => groupNamed(cluster, target))
    : cluster.groups.filter((group) => group.name !== args.group_name);
}

const nodeEvacuation = parameters({
  node_name: name,
  mode: z.enum(EVACUATION_MODES),
  remote_node: name.optional(),
  iallocator: allocator,
  early_release: flag,
  ignore_soft_errors: flag,
  ...lacking("node_uuid", "remote_node_uuid"),
});

type NodeEvacuation = z.infer<typeof nodeEvacuation>;

export const evacuateNode = define({
  name: "OP_NODE_EVACUATE",
  parameters: nodeEvacuation,
  subject: "node_name",
  hooksPath: "node-evacuate",
  expand(args, cluster) {
    const node_name = nodeNamed(cluster, args.node_name).name;
    const remote_node = args.remote_node && nodeNamed(cluster, args.remote_node).name;
    if (remote_node && (args.iallocator || args.mode !== "secondary-only"))
      refuse("wrong_input", "a new secondary goes with secondaries only, and with no allocator");
    if (remote_node === node_name)
      refuse("wrong_input", `node ${node_name} is to be evacuated, and cannot be the target`);
    return { ...args, node_name, remote_node };
  },
  locks({ node_name, remote_node = node_name }, cluster) {
    const groups = [node_name, remote_node].map((node) => groupOf(cluster, node));
    return planningLocks(cluster, instancesOn(cluster, [node_name]), groups);
  },
  plan(args, cluster) {
    const { node_name, remote_node, mode } = args;
    const moves = remote_node ? movesTo(remote_node, args, cluster) : movesOff(args, cluster);
    return {
      ...planOf(moves, args),
      hookNodes: [node_name],
      hookVariables: () => ({ NODE_NAME: node_name, EVAC_MODE: mode, NEW_SECONDARY: remote_node }),
    };
  },
});

/** Primaries fail over. For "all", one whose secondary cannot take it gets two new nodes instead. */
function movesOff(args: NodeEvacuation, cluster: Cluster): Move[] {
  const { node_name, mode } = args;
  const options = { ignoreSoftLimits: args.ignore_soft_errors };
  const having = (role: "primary" | "secondary", { instances }: Cluster): string[] =>
    namesOf(instances.filter((instance) => instance[role] === node_name));
  const what = `node ${node_name}`;
  const start = undrained(cluster, [node_name]);
  if (mode !== "all") {
    const leaving = having(mode === "primary-only" ? "primary" : "secondary", start);
    return movesOf(what, cluster, [evacuate(start, leaving, mode, options)]);
  }
  const first = evacuate(start, having("primary", start), "primary-only", options);
  const second = evacuate(first.cluster, having("primary", first.cluster), "all", options);
  const left = having("secondary", second.cluster);
  const third = evacuate(second.cluster, left, "secondary-only", options);
  return movesOf(what, cluster, [{ ...first, failed: [] }, second, third]);
}

/** To the planner a drained node is dead, and it would copy no disks from one that is being left. */
function undrained(cluster: Cluster, names: string[]): Cluster {
  return withNodes(cluster, names, { drained: false });
}

function movesTo(target: string, { node_name }: NodeEvacuation, cluster: Cluster): Move[] {
  const leaving = cluster.instances.filter(({ secondary }) => secondary === node_name);
  return leaving.map((instance) => {
    const { name, primary, secondary, forthcoming } = instance;
    if (primary === target) refuse("wrong_input", `${target} is the primary node of ${name}`);
    return {
      instance: name,
      kind: "replace-secondary",
      from: { primary, secondary },
      to: { primary, secondary: target },
      running: isRunning(instance),
      forthcoming,
    };
  });
}

/** Shared locks on the instances, on the groups and any that the instances reach, and on their nodes. */
function planningLocks(cluster: Cluster, instances: Instance[], groups: Group[]): Needs {
  const reached = [...new Set(instances.flatMap(nodesOf))].map((node) => groupOf(cluster, node));
  const all = cluster.groups.filter((group) => groups.includes(group) || reached.includes(group));
  return {
    instance: { shared: namesOf(instances) },
    nodegroup: { shared: namesOf(all) },
    node: { shared: all.flatMap((group) => membersOf(cluster, group)) },
  };
}

/** Nothing moves unless everything can. */
function movesOf(what: string, cluster: Cluster, plans: Evacuation[]): Move[] {
  const moves = plans.flatMap(({ moved }) => moved.flatMap((each) => each.moves));
  const barred = moves.flatMap((move) => {
    const reason = obstacleTo(move, cluster);
    return reason ? { instance: move.instance, reason } : [];
  });
  const failed = [...plans.flatMap((plan) => plan.failed), ...barred];
  if (failed.length === 0) return moves;
  const lines = failed
    .slice(0, FAILURES_NAMED)
    .map(({ instance, reason }) => `${instance}: ${reason}`);
  const heading = `cannot evacuate ${what}: there is no place for ${failed.length} of its instances`;
  return refuse("insufficient_resources", [heading, ...lines].join("\n  "));
}

/** Like Ganeti's allocator, the planner would copy disks from an offline primary. */
function obstacleTo({ from, to }: Move, cluster: Cluster): string | undefined {
  const primary = nodeNamed(cluster, to.primary);
  if (to.primary !== from.primary) return undefined;
  return primary.offline ? `its disks cannot be copied: ${primary.name} is offline` : undefined;
}

/** The parameters of an evacuation that say how its moves are made. */
interface Manner {
  early_release: boolean;
  sequential?: boolean;
  force_failover?: boolean;
}

/** One job for each instance. */
function planOf(moves: Move[], manner: Manner): Plan {
  const byInstance = new Map<string, Move[]>();
  for (const move of moves)
    byInstance.set(move.instance, [...(byInstance.get(move.instance) ?? []), move]);
  const followUps = [...byInstance].map(([instance, itsMoves], index): Job => {
    const opcodes = itsMoves.flatMap(opcodesOf).map((opcode) => inManner(opcode, manner));
    if (!manner.sequential || index === 0) return moveJobOf(instance, opcodes);
    return moveJobOf(instance, opcodes, { dependsOn: [{ job: -1, on: ["success", "error"] }] });
  });
  const destinations = new Map(moves.map(({ instance, to }) => [instance, nodesOf(to).join(":")]));
  const notes = [...destinations].map(([instance, nodes]) => `${instance} is to go to ${nodes}`);
  return { notes, moves, followUps };
}

function inManner(opcode: Opcode, { early_release, force_failover }: Manner): Opcode {
  if (opcode.OP_ID === "OP_INSTANCE_REPLACE_DISKS") return { ...opcode, early_release };
  if (opcode.OP_ID !== "OP_INSTANCE_MIGRATE" || !force_failover) return opcode;
  const { instance_name, target_node, ignore_ipolicy, cleanup } = opcode;
  return { OP_ID: "OP_INSTANCE_FAILOVER", instance_name, target_node, ignore_ipolicy, cleanup };
}
