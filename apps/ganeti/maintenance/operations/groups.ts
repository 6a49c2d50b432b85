import { randomUUID } from "node:crypto";
import { z } from "zod";
import { ALLOCATION_POLICIES } from "../../model/cluster.js";
import { findGroup } from "../../model/names.js";
import { define } from "../definition.js";
import { flag, lacking, name, newName, parameters } from "../parameters.js";
import {
  groupNamed,
  groupOf,
  instancesOn,
  membersOf,
  namesOf,
  nodeNamed,
  splitInstancesOf,
  withNodes,
} from "../parts.js";
import { refuse } from "../refusal.js";

export const assignNodes = define({
  name: "OP_GROUP_ASSIGN_NODES",
  parameters: parameters({
    group_name: name,
    nodes: z.array(name).min(1),
    force: flag,
    ...lacking("node_uuids"),
  }),
  subject: "group_name",
  actionValues: [],
  expand: (args, cluster) => ({
    ...args,
    group_name: groupNamed(cluster, args.group_name).name,
    nodes: [...new Set(args.nodes.map((node) => nodeNamed(cluster, node).name))],
  }),
  locks: ({ group_name, nodes }, cluster) => ({
    instance: { shared: namesOf(instancesOn(cluster, nodes)) },
    nodegroup: [group_name, ...nodes.map((node) => groupOf(cluster, node).name)],
    node: nodes,
    "node-res": { shared: nodes },
  }),
  plan(args, cluster) {
    const { uuid } = groupNamed(cluster, args.group_name);
    const after = withNodes(cluster, args.nodes, { group: uuid });
    const [splitBefore, splitAfter] = [splitInstancesOf(cluster), splitInstancesOf(after)];
    const newlySplit = splitAfter.filter((instance) => !splitBefore.includes(instance));
    const stillSplit = splitAfter.filter((instance) => splitBefore.includes(instance));
    const notes = Object.entries({ "get split": newlySplit, "stay split": stillSplit })
      .filter(([, instances]) => instances.length > 0)
      .map(([how, instances]) => `these instances ${how} across groups: ${instances.join(", ")}`);
    if (newlySplit.length > 0 && !args.force)
      refuse("wrong_state", [...notes, "give --force to assign the nodes anyway"].join("; "));
    return {
      notes,
      action: { opcode: "OP_GROUP_ASSIGN_NODES", values: args },
      after,
      result: { newlySplit, stillSplit },
    };
  },
});

export const addGroup = define({
  name: "OP_GROUP_ADD",
  parameters: parameters({
    group_name: newName,
    alloc_policy: z.enum(ALLOCATION_POLICIES).default("preferred"),
    ...lacking("ndparams", "diskparams", "hv_state", "disk_state", "ipolicy"),
  }),
  subject: "group_name",
  actionValues: [],
  hooksPath: "group-add",
  expand: (args) => args,
  registers: ({ group_name }) => ({ level: "nodegroup", name: group_name }),
  locks: ({ group_name }) => ({ nodegroup: [group_name] }),
  plan(args, cluster) {
    const { group_name, alloc_policy } = args;
    if (findGroup(cluster, group_name))
      refuse("already_exists", `node group ${group_name} exists already`);
    const group = {
      name: group_name,
      uuid: randomUUID(),
      allocationPolicy: alloc_policy,
      tags: [],
      networks: [],
      policy: cluster.policy,
    };
    return {
      action: { opcode: "OP_GROUP_ADD", values: args },
      after: { ...cluster, groups: [...cluster.groups, group] },
      hookVariables: () => ({ GROUP_NAME: group_name }),
    };
  },
});

export const removeGroup = define({
  name: "OP_GROUP_REMOVE",
  parameters: parameters({ group_name: name }),
  subject: "group_name",
  actionValues: [],
  hooksPath: "group-remove",
  expand: (args, cluster) => ({ ...args, group_name: groupNamed(cluster, args.group_name).name }),
  registers: ({ group_name }) => ({ level: "nodegroup", name: group_name }),
  locks: ({ group_name }) => ({ nodegroup: [group_name] }),
  plan(args, cluster) {
    const group = groupNamed(cluster, args.group_name);
    const members = membersOf(cluster, group);
    if (members.length > 0)
      refuse("wrong_state", `node group ${group.name} is not empty: it has ${members.join(", ")}`);
    if (cluster.groups.length === 1) refuse("wrong_state", `${group.name} is the only node group`);
    return {
      action: { opcode: "OP_GROUP_REMOVE", values: args },
      after: { ...cluster, groups: cluster.groups.filter((other) => other !== group) },
      hookVariables: () => ({ GROUP_NAME: group.name }),
    };
  },
});
