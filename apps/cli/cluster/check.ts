import type { Command } from "commander";
import { jobsOfMoves } from "../../ganeti/maintenance/jobs.js";
import { splitInstancesOf } from "../../ganeti/maintenance/parts.js";
import type { Cluster } from "../../ganeti/model/cluster.js";
import { evacuate, health } from "../../ganeti/planner.js";
import { EXIT_FAILED } from "../failure.js";
import { note } from "../output/terminal.js";
import { balanceEach, inhabitedGroups, proposalOf } from "./balance.js";
import { addExecutionOptions, type Proposal, propose } from "./proposal.js";

const HEADINGS = {
  badNodes: "nodes without the memory to take over from a peer",
  unevacuableNodes: "nodes whose instances the rest of the group could not take",
  conflictingNodes: "nodes with instances that exclude each other",
  strandedInstances: "instances on offline or drained nodes",
  splitInstances: "instances that are split across groups",
};

interface Finding {
  problem: keyof typeof HEADINGS;
  /** Nothing for split instances. */
  group?: string;
  names: string[];
}

export function defineCheck(command: Command): void {
  addExecutionOptions(command).action(() => propose(command, repairOf));
}

function findingsOf(cluster: Cluster): Finding[] {
  const inGroups = inhabitedGroups(cluster).flatMap((group) => {
    // A split instance belongs to no one group, so those are listed once, below.
    const found = { ...health(cluster, { group }), splitInstances: [] };
    const problems = Object.keys(HEADINGS) as Finding["problem"][];
    return problems.map((problem) => ({ problem, group, names: found[problem] }));
  });
  const split: Finding = { problem: "splitInstances", names: splitInstancesOf(cluster) };
  return [...inGroups, split].filter(({ names }) => names.length > 0);
}

function describe({ problem, group, names }: Finding): string {
  return `${group === undefined ? "" : `group ${group}: `}${HEADINGS[problem]}: ${names.join(", ")}`;
}

/** Brings each split instance's secondary to its primary's group, and balances the groups with problems. */
function repairOf(cluster: Cluster): Proposal {
  const findings = findingsOf(cluster);
  const joined = evacuate(cluster, splitInstancesOf(cluster), "secondary-only");
  const groups = new Set(findings.flatMap(({ group }) => group ?? []));
  const balanced = proposalOf(balanceEach(joined.cluster, [...groups]));
  const moves = [...joined.moved.flatMap((each) => each.moves), ...(balanced.moves ?? [])];
  return {
    data: { findings, moves },
    lines: findings.length > 0 ? [...findings.map(describe), ...balanced.lines] : ["no problems"],
    moves,
    jobs: (options) => jobsOfMoves(moves, options),
    conclude(after) {
      const left = findingsOf(after).map(describe);
      if (left.length > 0) process.exitCode ||= EXIT_FAILED;
      if (left.join() === findings.map(describe).join()) return;
      note(left.length > 0 ? ["what is left:", ...left].join("\n  ") : "no problems are left");
    },
  };
}
