/** Opcodes and moves as jobs. */

import type { Job, JobOptions } from "../../../runtime/index.js";
import { type Move, nodesInvolvedIn, type Opcode, opcodesOf } from "../planning/moves.js";

/** Nobody knows how far a dead worker's command got, so its step fails instead of running again. */
export function jobOf(opcodes: readonly Opcode[], options: JobOptions = {}): Job {
  const steps = opcodes.map(({ OP_ID, ...args }) => ({ op: OP_ID, args }));
  return { steps, ...options, onWorkerLoss: "fail" };
}

/** It keeps the instance from step to step, so that no other job finds it half moved. */
export function moveJobOf(instance: string, opcodes: Opcode[], options: JobOptions = {}): Job {
  return jobOf(opcodes, { ...options, locks: { instance: [instance] } });
}

/** For `submitMany`. A move depends only on the last earlier move on each of its nodes. */
export function jobsOfMoves(moves: readonly Move[], options: JobOptions = {}): Job[] {
  const lastOn = new Map<string, number>();
  return moves.map((move, index) => {
    const nodes = nodesInvolvedIn(move);
    const earlier = new Set(nodes.flatMap((node) => lastOn.get(node) ?? []));
    for (const node of nodes) lastOn.set(node, index);
    const dependsOn = [...earlier].map((other) => other - index);
    return moveJobOf(move.instance, opcodesOf(move), { ...options, dependsOn });
  });
}
