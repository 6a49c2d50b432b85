/** The statecharts as plain graphs, read from the machines that really run. */

import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from "xstate";
import { attemptChart } from "../../machines/charts/attempt.js";
import { holderChart } from "../../machines/charts/holder.js";
import { jobChart } from "../../machines/charts/job.js";
import { lockChart } from "../../machines/charts/lock.js";
import { supervisorChart } from "../../machines/charts/supervisor.js";
import { workerChart } from "../../machines/charts/worker.js";
import type { State, Transition } from "./states.js";

/** A chart that is named here is printed, drawn and counted. */
export const CHARTS = {
  job: jobChart,
  attempt: attemptChart,
  worker: workerChart,
  lock: lockChart,
  holder: holderChart,
  supervisor: supervisorChart,
} satisfies Record<string, AnyStateMachine>;

export type MachineName = keyof typeof CHARTS;
export const MACHINE_NAMES = Object.keys(CHARTS) as MachineName[];

/** In the order of the definition, each before those inside it. */
export function statesOf(name: MachineName): State[] {
  const nodes = nodesWithin(CHARTS[name].root);
  const namesStatuses = nodes.some(({ meta }) => meta?.status);
  return nodes.map((node) => ({
    path: pathOf(node),
    description: node.description ?? "",
    status: namesStatuses ? statusOf(node) : node.key,
    isInitial: node.parent?.config.initial === node.key,
    isFinal: node.type === "final",
    isCompound: node.type === "compound",
    entry: node.entry.map(nameOf),
    exit: node.exit.map(nameOf),
    transitions: [node.always ?? [], ...node.transitions.values()].flatMap(transitionsOf),
  }));
}

function nodesWithin({ states }: AnyStateNode): AnyStateNode[] {
  return Object.values(states).flatMap((node) => [node, ...nodesWithin(node)]);
}

function pathOf({ path }: AnyStateNode): string {
  return path.join(".");
}

function statusOf({ meta, parent }: AnyStateNode): string | undefined {
  return meta?.status ?? (parent && statusOf(parent));
}

/** Those of one state for one message, of which the first whose guard holds is taken. */
function transitionsOf(choices: readonly AnyTransitionDefinition[]): Transition[] {
  return choices.map(({ eventType, guard, target: [target] = [], actions }, index) => ({
    message: eventType,
    guard: guard ? nameOf(guard) : index > 0 ? "else" : undefined,
    target: target && pathOf(target),
    actions: actions.map(nameOf),
  }));
}

/** XState takes an action or a guard as its name, or as an object that has its name as `type`. */
function nameOf(reference: unknown): string {
  return typeof reference === "string" ? reference : (reference as { type: string }).type;
}
