/** Moves as data, as Ganeti's opcodes and as commands. */

import type { Guest } from "../engine/guest.js";
import type { Layout } from "../engine/layout.js";
import type { MoveKind } from "../engine/routes.js";
import type { Placement } from "../model/cluster.js";
import type { Shortener } from "../model/names.js";
import { isRunning, nodesOf } from "../model/traits.js";

export interface Move {
  instance: string;
  kind: MoveKind;
  from: Placement;
  to: Placement;
  running: boolean;
  forthcoming: boolean;
}

/** One operation of a move. A failover without a node goes to the secondary. */
export type MoveStep = { action: "failover"; node?: string } | { action: "replace"; node: string };

export interface Opcode {
  OP_ID: string;
  [parameter: string]: unknown;
}

/** Ganeti's default. */
export const SHUTDOWN_TIMEOUT_SECONDS = 120;

export function moveOf(layout: Layout, kind: MoveKind, before: Guest, after: Guest): Move {
  return {
    instance: before.instance.name,
    kind,
    from: layout.placementOf(before),
    to: layout.placementOf(after),
    running: isRunning(before.instance),
    forthcoming: before.forthcoming,
  };
}

export function stepsOf({ kind, to: { primary, secondary = "" } }: Move): MoveStep[] {
  const failover: MoveStep = { action: "failover" };
  const replace = (node: string): MoveStep => ({ action: "replace", node });
  switch (kind) {
    case "failover":
      return [failover];
    case "failover-to-any":
      return [{ action: "failover", node: primary }];
    case "replace-secondary":
      return [replace(secondary)];
    case "replace-and-failover":
      return [replace(primary), failover];
    case "replace-primary":
      return [failover, replace(primary), failover];
    case "failover-and-replace":
      return [failover, replace(secondary)];
  }
}

/** The job that carries out a move. */
export function opcodesOf(move: Move): Opcode[] {
  const instance_name = move.instance;
  return stepsOf(move).map(({ action, node }): Opcode => {
    if (action === "replace")
      return {
        OP_ID: "OP_INSTANCE_REPLACE_DISKS",
        instance_name,
        early_release: false,
        ignore_ipolicy: false,
        mode: "replace_new_secondary",
        disks: [],
        remote_node: node,
      };
    const target = node === undefined ? {} : { target_node: node };
    if (move.forthcoming)
      return {
        OP_ID: "OP_INSTANCE_FAILOVER",
        instance_name,
        shutdown_timeout: SHUTDOWN_TIMEOUT_SECONDS,
        ignore_consistency: false,
        ...target,
        ignore_ipolicy: false,
        cleanup: false,
      };
    return {
      OP_ID: "OP_INSTANCE_MIGRATE",
      instance_name,
      ...target,
      allow_runtime_changes: false,
      ignore_ipolicy: false,
      cleanup: false,
      allow_failover: true,
      ignore_hvversions: true,
    };
  });
}

/** Each command as a list of arguments. */
export function commandsOf(move: Move, shorten: Shortener = (name) => name): string[][] {
  return stepsOf(move).map(({ action, node }) => {
    const failover = [move.running ? "migrate" : "failover", "-f"];
    const verb = action === "replace" ? ["replace-disks"] : failover;
    const target = node === undefined ? [] : ["-n", shorten(node)];
    return ["gnt-instance", ...verb, ...target, move.instance];
  });
}

export function nodesInvolvedIn({ from, to }: Move): string[] {
  return [...new Set([...nodesOf(to), ...nodesOf(from)])];
}

/** Runs of moves that share no node, and so can go at once. As in Ganeti, they fill from the end. */
export function jobSetsOf<Step extends Move>(moves: readonly Step[]): Step[][] {
  const sets: Step[][] = [];
  let busy = new Set<string>();
  for (const move of moves.toReversed()) {
    const nodes = nodesInvolvedIn(move);
    if (sets.length === 0 || nodes.some((node) => busy.has(node))) {
      sets.push([]);
      busy = new Set();
    }
    sets.at(-1)?.unshift(move);
    for (const node of nodes) busy.add(node);
  }
  return sets.reverse();
}
