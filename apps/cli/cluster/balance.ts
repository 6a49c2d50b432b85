import { writeFile } from "node:fs/promises";
import type { Command } from "commander";
import { jobsOfMoves } from "../../ganeti/maintenance/jobs.js";
import { groupNamed, instanceNamed, membersOf, namesOf } from "../../ganeti/maintenance/parts.js";
import type { Cluster } from "../../ganeti/model/cluster.js";
import { type BalancePlan, balance } from "../../ganeti/planner.js";
import type { BalanceOptions } from "../../ganeti/planning/balance.js";
import { balanceReport } from "../../ganeti/report/report.js";
import { badInput } from "../failure.js";
import { commaList, wholeNumber } from "../input/values.js";
import { counted } from "../output/wording.js";
import { addExecutionOptions, type Proposal, propose } from "./proposal.js";

export function defineBalance(command: Command): void {
  command
    .option("--group <name>", "only this group; by default, each in turn")
    .option("--max-moves <n>", "make at most this many moves in each group", wholeNumber(0))
    .option("--no-disk-moves", "replace no secondary")
    .option("--no-instance-moves", "migrate no instance")
    .option("--evacuate-only", "move only instances that have an offline or drained node")
    .option("--select <a,b>", "move only these instances", commaList(String))
    .option("--exclude <a,b>", "do not move these instances", commaList(String))
    .option("--report <file>", "also write the plan as a page, with each node before and after");
  addExecutionOptions(command).action(
    ({ group, report, ...options }: BalanceOptions & { group?: string; report?: string }) =>
      propose(command, async (cluster) => {
        const inFull = (names: readonly string[] = []): string[] =>
          names.map((name) => instanceNamed(cluster, name).name);
        const groups =
          group === undefined ? inhabitedGroups(cluster) : [groupNamed(cluster, group).name];
        const [select, exclude] = [inFull(options.select), inFull(options.exclude)];
        const plans = balanceEach(cluster, groups, { ...options, select, exclude });
        if (report !== undefined) await writeReport(report, balanceReport(cluster, plans));
        return proposalOf(plans);
      }),
  );
}

function writeReport(file: string, page: string): Promise<void> {
  return writeFile(file, page).catch(({ message }: Error) => {
    throw badInput(`cannot write the report, so the plan was not run: ${message}`);
  });
}

export function inhabitedGroups(cluster: Cluster): string[] {
  return namesOf(cluster.groups.filter((group) => membersOf(cluster, group).length > 0));
}

/** Each plan begins with the cluster that the one before it leaves. */
export function balanceEach(
  cluster: Cluster,
  groups: string[],
  options: BalanceOptions = {},
): BalancePlan[] {
  const plans: BalancePlan[] = [];
  for (const group of groups)
    plans.push(balance(plans.at(-1)?.cluster ?? cluster, { ...options, group }));
  return plans;
}

export function proposalOf(plans: BalancePlan[]): Proposal {
  const moves = plans.flatMap((plan) => plan.moves);
  return {
    data: { groups: plans.map(({ cluster: _after, ...plan }) => plan) },
    lines: plans.map(
      ({ group, initialScore, finalScore, moves }) =>
        `group ${group}: ${counted(moves.length, "move")}, score from ${initialScore.toFixed(8)} to ${finalScore.toFixed(8)}`,
    ),
    moves,
    jobs: (options) => jobsOfMoves(moves, options),
  };
}
