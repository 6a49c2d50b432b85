/** The commands that are one opcode each. What they show is planned again once the locks are held. */

import { type Command, Option } from "commander";
import { EVACUATION_MODES } from "../../ganeti/formats/allocator.js";
import { planOpcode } from "../../ganeti/maintenance/catalog.js";
import { jobOf } from "../../ganeti/maintenance/jobs.js";
import type { Opcode } from "../../ganeti/planning/moves.js";
import { commaList } from "../input/values.js";
import { counted } from "../output/wording.js";
import { addExecutionOptions, propose } from "./proposal.js";

const EARLY_RELEASE = ["--early-release", "let go of the nodes while disks are copied"] as const;

export function defineGroupEvacuation(command: Command): void {
  command
    .option("--to <a,b>", "the target groups; by default, all others", commaList(String))
    .option("--sequential", "move one instance at a time")
    .option("--force-failover", "fail over instead of migrating")
    .option(...EARLY_RELEASE);
  addExecutionOptions(command).action((group_name: string, options) =>
    proposeOpcode(command, `evacuate group ${group_name}`, {
      OP_ID: "OP_GROUP_EVACUATE",
      group_name,
      target_groups: options.to,
      sequential: options.sequential,
      force_failover: options.forceFailover,
      early_release: options.earlyRelease,
    }),
  );
}

export function defineNodeEvacuation(command: Command): void {
  command
    .addOption(new Option("--mode <mode>", "what to move").choices(EVACUATION_MODES).default("all"))
    .option(...EARLY_RELEASE);
  addExecutionOptions(command).action((node_name: string, { mode, earlyRelease }) =>
    proposeOpcode(command, `evacuate node ${node_name}`, {
      OP_ID: "OP_NODE_EVACUATE",
      node_name,
      mode,
      early_release: earlyRelease,
    }),
  );
}

export function defineAssignment(command: Command): void {
  command.option("--force", "also if instances get split across groups");
  addExecutionOptions(command).action((group_name: string, nodes: string[], { force }) =>
    proposeOpcode(command, `assign ${nodes.join(", ")} to group ${group_name}`, {
      OP_ID: "OP_GROUP_ASSIGN_NODES",
      group_name,
      nodes,
      force,
    }),
  );
}

function proposeOpcode(command: Command, purpose: string, opcode: Opcode): Promise<void> {
  return propose(command, async (cluster) => {
    const { moves, notes = [], result } = await planOpcode(opcode, cluster);
    return {
      data: { moves, ...Object(result) },
      lines: moves ? [`${purpose}: ${counted(moves.length, "move")}`] : [purpose, ...notes],
      moves,
      jobs: (options) => (moves?.length === 0 ? [] : [jobOf([opcode], options)]),
    };
  });
}
