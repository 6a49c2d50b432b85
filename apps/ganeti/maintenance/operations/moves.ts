/** Migration, failover and the replacing of disks: the steps of which every move is made. */

import { z } from "zod";
import type { Cluster, Instance, Node, Placement } from "../../model/cluster.js";
import { withInstance, withoutInstance } from "../../model/edits.js";
import { isRunning, mirroringOf, nodesOf } from "../../model/traits.js";
import { evacuate } from "../../planner.js";
import { define, type HookVariables, type Needs, nodeLocks, type Plan } from "../definition.js";
import { instanceVariables } from "../hooks.js";
import { allocator, flag, lacking, name, parameters, shutdownTimeout } from "../parameters.js";
import { groupOf, instanceNamed, membersOf, nodeNamed } from "../parts.js";
import { checkInService, checkMemory, checkPolicy, checkStorage } from "../prerequisites.js";
import { refuse } from "../refusal.js";

const switchShape = {
  instance_name: name,
  target_node: name.optional(),
  iallocator: allocator,
  ignore_ipolicy: flag,
  ...lacking("instance_uuid", "target_node_uuid", "cleanup"),
};

type Switch = z.infer<z.ZodObject<typeof switchShape>>;

const migrationParameters = parameters({
  ...switchShape,
  mode: z.enum(["live", "non-live"]).optional(),
  live: z.boolean().optional(),
  allow_runtime_changes: z.boolean().default(true),
  allow_failover: flag,
  ignore_hvversions: flag,
});

const failoverParameters = parameters({
  ...switchShape,
  shutdown_timeout: shutdownTimeout,
  ignore_consistency: flag,
});

/** A switch is a change of primary, whether by migration or by failover. */
const anySwitch = {
  subject: "instance_name",
  actionValues: ["old_primary", "new_primary"],
  expand: expandSwitch,
  locks: switchLocks,
};

export const migrate = define({
  ...anySwitch,
  name: "OP_INSTANCE_MIGRATE",
  parameters: migrationParameters,
  hooksPath: "instance-migrate",
  plan(args, cluster) {
    const instance = instanceNamed(cluster, args.instance_name);
    const obstacle = whyNotLive(cluster, instance);
    if (obstacle && !args.allow_failover)
      refuse("wrong_state", `${instance.name} cannot be migrated: ${obstacle}; fail it over`);
    const isLive = args.live ?? args.mode !== "non-live";
    const variables = {
      MIGRATE_LIVE: isLive && !obstacle,
      MIGRATE_CLEANUP: false,
      ALLOW_RUNTIME_CHANGES: args.allow_runtime_changes,
    };
    if (!obstacle) {
      const values = { ...args, mode: isLive ? args.mode : "non-live" };
      return planSwitch("OP_INSTANCE_MIGRATE", values, cluster, variables);
    }
    const asFailover = failoverParameters.strip().parse(args);
    const plan = planSwitch(failover.name, asFailover, cluster, variables);
    return { ...plan, notes: [`failing over, since ${obstacle}`, ...(plan.notes ?? [])] };
  },
});

export const failover = define({
  ...anySwitch,
  name: "OP_INSTANCE_FAILOVER",
  parameters: failoverParameters,
  hooksPath: "instance-failover",
  plan: (args, cluster) =>
    planSwitch("OP_INSTANCE_FAILOVER", args, cluster, {
      IGNORE_CONSISTENCY: args.ignore_consistency,
      SHUTDOWN_TIMEOUT: args.shutdown_timeout,
      FAILOVER_CLEANUP: false,
    }),
});

function whyNotLive(cluster: Cluster, instance: Instance): string | undefined {
  if (nodeNamed(cluster, instance.primary).offline) return `${instance.primary} is offline`;
  return isRunning(instance) && !instance.forthcoming ? undefined : "it is not running";
}

function expandSwitch<Args extends Switch>(args: Args, cluster: Cluster): Args {
  if (args.target_node && args.iallocator)
    refuse("wrong_input", "give a target node or an allocator, not both");
  return {
    ...args,
    instance_name: instanceNamed(cluster, args.instance_name).name,
    target_node: args.target_node && nodeNamed(cluster, args.target_node).name,
  };
}

function switchLocks({ instance_name, target_node }: Switch, cluster: Cluster): Needs {
  const instance = instanceNamed(cluster, instance_name);
  const allocates = !target_node && mirroringOf(instance.diskTemplate) === "external";
  return moveLocks(cluster, instance, allocates ? "any" : [target_node]);
}

/** The allocator may choose any node of the instance's group. */
function moveLocks(
  cluster: Cluster,
  instance: Instance,
  to: (string | undefined)[] | "any",
): Needs {
  const targets = to === "any" ? membersOf(cluster, groupOf(cluster, instance.primary)) : to;
  return { instance: [instance.name], ...nodeLocks([...nodesOf(instance), ...targets]) };
}

function planSwitch(
  opcode: string,
  args: Switch,
  cluster: Cluster,
  variables: HookVariables,
): Plan {
  const instance = instanceNamed(cluster, args.instance_name);
  const { primary, secondary } = instance;
  const target = nodeNamed(cluster, newPrimaryOf(cluster, instance, args.target_node));
  checkTarget(cluster, instance, target, args.ignore_ipolicy);
  checkMemory(cluster, target, instance);
  const to = { primary: target.name, ...(secondary && { secondary: primary }) };
  const target_node = secondary ? undefined : target.name;
  const values = { ...args, target_node, old_primary: primary, new_primary: target.name };
  return {
    notes: [`${instance.name}: primary from ${primary} to ${target.name}`],
    action: { opcode, values },
    after: withPlacement(cluster, instance, to),
    hookNodes: [primary, target.name],
    hookVariables: (state) => ({
      ...instanceVariables(state, instance),
      ...variables,
      OLD_PRIMARY: primary,
      NEW_PRIMARY: target.name,
      OLD_SECONDARY: secondary,
      NEW_SECONDARY: to.secondary,
    }),
  };
}

function newPrimaryOf(cluster: Cluster, instance: Instance, wanted: string | undefined): string {
  const { name, diskTemplate, primary, secondary } = instance;
  const mirroring = mirroringOf(diskTemplate);
  if (mirroring === "none")
    refuse("wrong_state", `${name} cannot move: disks of type ${diskTemplate} are on one node`);
  if (wanted === primary) refuse("wrong_state", `${name} is on ${primary} already`);
  if (mirroring === "external") return wanted ?? allocated(cluster, name, "primary-only");
  if (!secondary) refuse("wrong_state", `${name} has no secondary node`);
  if (wanted && wanted !== secondary)
    refuse("wrong_input", `${name} is mirrored, and can only go to its secondary ${secondary}`);
  return secondary;
}

/** The node that the allocator finds in place of a lone primary, or of a secondary. */
function allocated(
  cluster: Cluster,
  name: string,
  mode: "primary-only" | "secondary-only",
): string {
  const { moved, failed } = evacuate(cluster, [name], mode);
  return (
    moved[0]?.nodes.at(-1) ??
    refuse("insufficient_resources", `no node can take ${name}: ${failed[0]?.reason}`)
  );
}

/** An instance has to meet the policy only of a group that it enters. */
function checkTarget(
  cluster: Cluster,
  instance: Instance,
  node: Node,
  ignorePolicy: boolean,
): void {
  checkInService(node);
  const enters = node.group !== nodeNamed(cluster, instance.primary).group;
  if (enters && !ignorePolicy) checkPolicy(cluster, node, instance);
}

function withPlacement(cluster: Cluster, instance: Instance, to: Placement): Cluster {
  return withInstance(withoutInstance(cluster, instance.name), { ...instance, ...to });
}

const NEW_SECONDARY = "replace_new_secondary";

const replacementParameters = parameters({
  instance_name: name,
  mode: z.enum([NEW_SECONDARY, "replace_on_primary", "replace_on_secondary", "replace_auto"]),
  remote_node: name.optional(),
  iallocator: allocator,
  disks: z.array(z.int().min(0)).default([]),
  early_release: flag,
  ignore_ipolicy: flag,
  ...lacking("instance_uuid", "remote_node_uuid"),
});

export const replaceDisks = define({
  name: "OP_INSTANCE_REPLACE_DISKS",
  parameters: replacementParameters,
  subject: "instance_name",
  actionValues: ["on_primary", "on_secondary", "auto", "disk_list"],
  hooksPath: "mirrors-replace",
  expand(args, cluster) {
    const { mode, remote_node, iallocator, disks } = args;
    if (remote_node && iallocator) refuse("wrong_input", "give a node or an allocator, not both");
    if (mode === NEW_SECONDARY ? disks.length > 0 : (remote_node ?? iallocator))
      refuse("wrong_input", "a new secondary takes all disks, and only that mode takes a node");
    return {
      ...args,
      instance_name: instanceNamed(cluster, args.instance_name).name,
      remote_node: remote_node && nodeNamed(cluster, remote_node).name,
    };
  },
  locks({ instance_name, mode, remote_node }, cluster) {
    const to = mode === NEW_SECONDARY && !remote_node ? "any" : [remote_node];
    return moveLocks(cluster, instanceNamed(cluster, instance_name), to);
  },
  plan(args, cluster) {
    const { mode, disks } = args;
    const instance = instanceNamed(cluster, args.instance_name);
    const { name, primary, secondary } = instance;
    if (mirroringOf(instance.diskTemplate) !== "internal" || !secondary)
      refuse("wrong_input", `${name} has no mirrored disks; its type is ${instance.diskTemplate}`);
    for (const source of mode === NEW_SECONDARY ? [primary] : [primary, secondary])
      if (nodeNamed(cluster, source).offline)
        refuse("wrong_state", `the disks of ${name} cannot be copied: ${source} is offline`);
    const missing = disks.find((index) => index >= instance.disks.length);
    if (missing !== undefined) refuse("wrong_input", `${name} has no disk ${missing}`);
    const remote_node =
      mode === NEW_SECONDARY ? newSecondaryOf(cluster, instance, args) : undefined;
    const values = {
      ...args,
      remote_node,
      on_primary: mode === "replace_on_primary",
      on_secondary: mode === "replace_on_secondary",
      auto: mode === "replace_auto",
      disk_list: disks.join(",") || undefined,
    };
    return {
      notes: remote_node ? [`${name}: secondary from ${secondary} to ${remote_node}`] : [],
      release: args.early_release ? { node: "all", "node-res": [primary] } : undefined,
      action: { opcode: "OP_INSTANCE_REPLACE_DISKS", values },
      after: withPlacement(cluster, instance, { primary, secondary: remote_node ?? secondary }),
      hookNodes: [primary, remote_node ?? primary],
      hookVariables: (state) => ({
        ...instanceVariables(state, instance),
        MODE: mode,
        OLD_SECONDARY: secondary,
        NEW_SECONDARY: remote_node,
      }),
    };
  },
});

function newSecondaryOf(
  cluster: Cluster,
  instance: Instance,
  { remote_node, ignore_ipolicy }: z.infer<typeof replacementParameters>,
): string {
  const node = nodeNamed(
    cluster,
    remote_node ?? allocated(cluster, instance.name, "secondary-only"),
  );
  if (nodesOf(instance).includes(node.name))
    refuse("wrong_input", `${node.name} has the disks of ${instance.name} already`);
  checkTarget(cluster, instance, node, ignore_ipolicy);
  checkStorage(node, instance);
  return node.name;
}
