import { z } from "zod";
import { Deferral } from "../../../../runtime/index.js";
import {
  type Cluster,
  DISK_TEMPLATES,
  type NewInstance,
  NIC_MODES,
  type Placement,
} from "../../model/cluster.js";
import { withInstance, withoutInstance } from "../../model/edits.js";
import { isOutOfService, nodesNeededBy, nodesOf } from "../../model/traits.js";
import { allocate } from "../../planner.js";
import { define, nodeLocks } from "../definition.js";
import { instanceVariables } from "../hooks.js";
import {
  allocator,
  flag,
  lacking,
  name,
  newName,
  parameters,
  shutdownTimeout,
  tags,
} from "../parameters.js";
import { groupNamed, groupOf, instanceNamed, namesOf, nodeNamed } from "../parts.js";
import { checkInService, checkMemory, checkPolicy, checkStorage } from "../prerequisites.js";
import { refuse } from "../refusal.js";
import { lockNamesOf } from "../state.js";

/** What DRBD keeps beside each disk. */
const DRBD_METADATA_MIB = 128;

/** Ganeti's clients leave some numbers as text. */
const count = z.coerce.number().int().min(0);
const enabled = z.boolean().default(true);
const text = z.string().optional();
const dictionary = z.record(z.string(), z.unknown()).default({});

const creation = parameters({
  instance_name: newName,
  mode: z.literal("create", "only the mode create is supported").default("create"),
  disk_template: z.enum(DISK_TEMPLATES).optional(),
  disks: z.array(z.looseObject({ size: count, spindles: count.optional() })).default([]),
  nics: z
    .array(
      z.looseObject({
        network: text,
        ip: text,
        mac: text,
        link: text,
        mode: z.enum(NIC_MODES).optional(),
      }),
    )
    .default([]),
  beparams: z
    .looseObject({
      maxmem: count.optional(),
      memory: count.optional(),
      vcpus: count.optional(),
      spindle_use: count.optional(),
      auto_balance: z.union([z.boolean(), z.stringbool()]).optional(),
    })
    .default({}),
  pnode: name.optional(),
  snode: name.optional(),
  group_name: name.optional(),
  iallocator: allocator,
  opportunistic_locking: flag,
  ignore_ipolicy: flag,
  start: enabled,
  forthcoming: flag,
  tags: tags.default([]),
  // These mean something to a driver alone.
  os_type: text,
  osparams: dictionary,
  hypervisor: text,
  hvparams: dictionary,
  file_driver: text,
  file_storage_dir: text,
  force_variant: flag,
  no_install: flag,
  wait_for_sync: enabled,
  name_check: enabled,
  ip_check: enabled,
  conflicts_check: enabled,
  compress: text,
  source_shutdown_timeout: count.optional(),
  helper_startup_timeout: count.optional(),
  helper_shutdown_timeout: count.optional(),
  ...lacking("commit", "identify_defaults", "instance_communication", "pnode_uuid", "snode_uuid"),
  ...lacking("osparams_private", "osparams_secret", "src_node", "src_node_uuid", "src_path"),
  ...lacking("source_handshake", "source_instance_name", "source_x509_ca"),
});

type Creation = z.infer<typeof creation>;

export const createInstance = define({
  name: "OP_INSTANCE_CREATE",
  parameters: creation,
  subject: "instance_name",
  actionValues: ["nodes", "no_start"],
  hooksPath: "instance-add",
  expand(args, cluster) {
    const { pnode, snode, group_name, iallocator } = args;
    if (pnode ? (iallocator ?? group_name) : snode)
      refuse("wrong_input", "name the primary node, or leave both nodes to the allocator");
    const { network: networks } = lockNamesOf(cluster);
    const unknown = networksOf(args).find((network) => !networks.includes(network));
    if (unknown) refuse("unknown_entity", `network "${unknown}" is not known`);
    return {
      ...args,
      pnode: pnode && nodeNamed(cluster, pnode).name,
      snode: snode && nodeNamed(cluster, snode).name,
      group_name: group_name && groupNamed(cluster, group_name).name,
    };
  },
  registers: ({ instance_name }) => ({ level: "instance", name: instance_name }),
  locks(args, cluster) {
    const { pnode, snode, opportunistic_locking } = args;
    const needed = nodesNeededBy(instanceOf(args, cluster).diskTemplate);
    return {
      instance: [args.instance_name],
      ...nodeLocks(pnode ? [pnode, snode] : candidatesFor(args, cluster)),
      enoughNodes: opportunistic_locking && !pnode ? needed : undefined,
      network: { shared: networksOf(args) },
    };
  },
  plan(args, cluster, freeNodes) {
    const wanted = instanceOf(args, cluster);
    if (namesOf(cluster.instances).includes(wanted.name))
      refuse("already_exists", `instance ${wanted.name} exists already`);
    const placement = args.pnode
      ? { primary: args.pnode, secondary: args.snode }
      : allocated(wanted, args, cluster, freeNodes);
    checkPlacement(wanted, placement, args, cluster);
    const instance = { ...wanted, ...placement };
    const nodes = nodesOf(instance);
    const values = {
      ...args,
      disk_template: instance.diskTemplate,
      pnode: instance.primary,
      snode: instance.secondary,
      nodes: nodes.join(":"),
      no_start: !args.start,
    };
    return {
      notes: [`${instance.name}: on ${nodes.join(" and ")}`],
      action: { opcode: "OP_INSTANCE_CREATE", values },
      after: withInstance(cluster, instance),
      result: nodes,
      hookNodes: nodes,
      hookVariables: (state) => ({
        ...instanceVariables(state, instance),
        ADD_MODE: args.mode,
        INSTANCE_OS_TYPE: args.os_type,
      }),
    };
  },
});

function networksOf({ nics }: Creation): string[] {
  return nics.flatMap(({ network }) => network ?? []);
}

function candidatesFor({ group_name }: Creation, cluster: Cluster): string[] {
  const uuid = group_name && groupNamed(cluster, group_name).uuid;
  const inService = cluster.nodes.filter((node) => !isOutOfService(node));
  return namesOf(inService.filter(({ group }) => !uuid || group === uuid));
}

/** What is not given comes from the cluster's policy. */
function instanceOf(args: Creation, { policy }: Cluster): NewInstance {
  const { beparams, disk_template: diskTemplate = policy.diskTemplates[0] ?? "plain" } = args;
  const metadata = diskTemplate === "drbd" ? DRBD_METADATA_MIB : 0;
  return {
    name: args.instance_name,
    memory: beparams.maxmem ?? beparams.memory ?? policy.standard.memory,
    vcpus: beparams.vcpus ?? policy.standard.vcpus,
    spindleUse: beparams.spindle_use ?? policy.standard.spindleUse,
    autoBalance: beparams.auto_balance ?? true,
    diskTemplate,
    disk: args.disks.reduce((total, { size }) => total + size + metadata, 0),
    disks: args.disks.map(({ size, spindles }) => ({ size, spindles })),
    nics: args.nics.map(({ network, ip, mac, link, mode }) => ({ network, ip, mac, link, mode })),
    status: args.start ? "running" : "ADMIN_down",
    forthcoming: args.forthcoming,
    tags: args.tags,
  };
}

/** If the nodes that happened to be free will not do, the step starts over, and waits for all. */
function allocated(
  instance: NewInstance,
  args: Creation,
  cluster: Cluster,
  freeNodes: string[] | undefined,
): Placement {
  const plan = allocate(cluster, instance, {
    restrictTo: freeNodes ?? candidatesFor(args, cluster),
  });
  if (plan.outcome === "placed") return { primary: plan.primary, secondary: plan.secondary };
  if (freeNodes) throw new Deferral();
  return refuse("insufficient_resources", `no node can take ${instance.name}: ${plan.reason}`);
}

function checkPlacement(
  instance: NewInstance,
  placement: Placement,
  args: Creation,
  cluster: Cluster,
): void {
  const needed = nodesNeededBy(instance.diskTemplate);
  if (nodesOf(placement).length !== needed || placement.primary === placement.secondary) {
    const nodes = needed === 1 ? "one node" : "two different nodes";
    refuse("wrong_input", `an instance of type ${instance.diskTemplate} takes ${nodes}`);
  }
  for (const node of nodesOf(placement).map((name) => nodeNamed(cluster, name))) {
    checkInService(node);
    checkStorage(node, instance);
    if (!args.ignore_ipolicy) checkPolicy(cluster, node, instance);
  }
  checkMemory(cluster, nodeNamed(cluster, placement.primary), instance);
  const group = groupOf(cluster, placement.primary);
  const unconnected = networksOf(args).find((network) => !group.networks.includes(network));
  if (unconnected) refuse("wrong_input", `group ${group.name} is not on network ${unconnected}`);
}

export const removeInstance = define({
  name: "OP_INSTANCE_REMOVE",
  parameters: parameters({
    instance_name: name,
    shutdown_timeout: shutdownTimeout,
    ignore_failures: flag,
    ...lacking("instance_uuid"),
  }),
  subject: "instance_name",
  actionValues: [],
  hooksPath: "instance-remove",
  expand: (args, cluster) => ({
    ...args,
    instance_name: instanceNamed(cluster, args.instance_name).name,
  }),
  registers: ({ instance_name }) => ({ level: "instance", name: instance_name }),
  locks: ({ instance_name }, cluster) => ({
    instance: [instance_name],
    ...nodeLocks(nodesOf(instanceNamed(cluster, instance_name))),
  }),
  plan(args, cluster) {
    const instance = instanceNamed(cluster, args.instance_name);
    return {
      action: { opcode: "OP_INSTANCE_REMOVE", values: args },
      after: withoutInstance(cluster, instance.name),
      hookNodes: nodesOf(instance),
      hookVariables: (state) => ({
        ...instanceVariables(state, instance),
        SHUTDOWN_TIMEOUT: args.shutdown_timeout,
      }),
    };
  },
});
