import { z } from "zod";
import type { Node } from "../../model/cluster.js";
import { define } from "../definition.js";
import { flag, lacking, name, parameters } from "../parameters.js";
import { namesOf, nodeNamed, withNodes } from "../parts.js";
import { refuse } from "../refusal.js";

const setting = z.boolean().optional();
/** Not `lacking`, since false is a request too. */
const unchangeable = z.undefined("is not supported").optional();

/** Ganeti's status of a result that is there. */
const NORMAL = 0;

/** Ganeti's defaults, in seconds. */
const OOB_TIMEOUT = 60;
const POWER_DELAY = 2;

function yesOrNo(value: boolean | undefined): string | undefined {
  if (value === undefined) return undefined;
  return value ? "yes" : "no";
}

export const setNodeParameters = define({
  name: "OP_NODE_SET_PARAMS",
  parameters: parameters({
    node_name: name,
    offline: setting,
    drained: setting,
    powered: setting,
    force: flag,
    auto_promote: flag,
    master_candidate: unchangeable,
    master_capable: unchangeable,
    vm_capable: unchangeable,
    ...lacking("node_uuid", "hv_state", "disk_state", "secondary_ip", "ndparams"),
  }),
  subject: "node_name",
  actionValues: [],
  hooksPath: "node-modify",
  expand(args, cluster) {
    const { offline, drained, powered } = args;
    if ((offline ?? drained ?? powered) === undefined)
      refuse("wrong_input", "give at least one of offline, drained and powered");
    if (offline && drained) refuse("wrong_input", "a node is offline or drained, not both");
    return { ...args, node_name: nodeNamed(cluster, args.node_name).name };
  },
  locks: ({ node_name }) => ({ node: [node_name] }),
  plan(args, cluster) {
    const { node_name, offline, drained, powered } = args;
    const node = nodeNamed(cluster, node_name);
    if (node.master && (offline || drained) && !args.force)
      refuse("wrong_input", `${node_name} is the master; give --force to take it out of service`);
    const before = {
      offline: node.offline,
      drained: node.drained ?? false,
      powered: node.powered ?? true,
    };
    // Setting either of the first two clears the other.
    const after = {
      offline: offline ?? (before.offline && !drained),
      drained: drained ?? (before.drained && !offline),
      powered: powered ?? before.powered,
    };
    if (before.offline && !after.offline && node.totalMemory === 0)
      refuse(
        "wrong_state",
        `the size of ${node_name} is not known; import the cluster with it online`,
      );
    const words = {
      offline: yesOrNo(offline),
      drained: yesOrNo(drained),
      powered: yesOrNo(powered),
    };
    const changed = (["offline", "drained", "powered"] as const).filter(
      (field) => before[field] !== after[field],
    );
    return {
      action: { opcode: "OP_NODE_SET_PARAMS", values: { ...args, ...words } },
      after: withNodes(cluster, [node_name], after),
      result: changed.map((field) => [field, after[field]]),
      hookNodes: [node_name],
      hookVariables: () => ({ OFFLINE: offline ?? "None", DRAINED: drained ?? "None" }),
    };
  },
});

export const power = define({
  name: "OP_OOB_COMMAND",
  parameters: parameters({
    node_names: z.array(name).default([]),
    command: z.enum(["power-on", "power-off", "power-cycle", "power-status"]),
    ignore_status: flag,
    timeout: z.int().min(0).default(OOB_TIMEOUT),
    power_delay: z.number().min(0).default(POWER_DELAY),
    ...lacking("node_uuids"),
  }),
  actionValues: ["power"],
  expand(args, cluster) {
    const sparesMaster = cutsPower(args.command);
    const nodes =
      args.node_names.length > 0
        ? args.node_names.map((node) => nodeNamed(cluster, node))
        : cluster.nodes.filter(({ master }) => !(master && sparesMaster));
    return { ...args, node_names: namesOf(nodes) };
  },
  locks: ({ node_names }) => ({ node: node_names }),
  plan(args, cluster) {
    const { command, node_names } = args;
    const nodes = node_names.map((node) => nodeNamed(cluster, node));
    const answers = (answer: (node: Node) => unknown): unknown =>
      nodes.map((node) => [node.name, answer(node)].map((value) => [NORMAL, value]));
    if (command === "power-status")
      return { result: answers(({ powered = true }) => ({ powered })) };
    for (const { name, master, offline } of nodes) {
      if (master && cutsPower(command))
        refuse("wrong_input", `${name} is the master, and keeps its power`);
      if (command === "power-off" && !offline && !args.ignore_status)
        refuse("wrong_state", `${name} is not offline, and keeps its power`);
    }
    const values = { ...args, power: command.replace("power-", "") };
    return {
      action: { opcode: "OP_OOB_COMMAND", values },
      after: withNodes(cluster, node_names, { powered: command !== "power-off" }),
      result: answers(() => null),
    };
  },
});

function cutsPower(command: string): boolean {
  return command === "power-off" || command === "power-cycle";
}
