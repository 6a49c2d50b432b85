/** How a cluster operation is described: as functions of the cluster, without I/O. */

import type { z } from "zod";
import type { Job, LevelLocks, LockSelection, Step } from "../../../runtime/index.js";
import type { Cluster } from "../model/cluster.js";
import type { Move } from "../planning/moves.js";
import type { LevelName } from "./state.js";

/** What the driver is asked to do, in an opcode's own parameters. */
export interface Action {
  opcode: string;
  values: Record<string, unknown>;
}

/** Without the prefix `GANETI_`. */
export type HookVariables = Record<string, string | number | boolean | undefined>;

export interface Plan {
  /** For the job's log. */
  notes?: string[];
  /** Locks that are let go once the checks have passed. */
  release?: LockSelection;
  action?: Action;
  /** Work that is not the driver's. */
  perform?(step: Step): Promise<void>;
  /** What is stored once the action has succeeded. */
  after?: Cluster;
  result?: unknown;
  /** What the follow-up jobs will do, for showing beforehand. */
  moves?: Move[];
  followUps?: Job[];
  /** Hooks run for the master and for these nodes. */
  hookNodes?: string[];
  /** Called with the cluster before the change, and for post hooks with the cluster after it too. */
  hookVariables?(cluster: Cluster): HookVariables;
}

export interface Needs extends Partial<Record<LevelName, LevelLocks>> {
  /** On the first try, takes whichever of the nodes are free, once there are this many. */
  enoughNodes?: number;
}

export interface Definition<Args = Record<string, unknown>> {
  name: string;
  parameters: z.ZodObject;
  /** The parameter that names what it works on, for a job's summary and for hooks. */
  subject?: string;
  /** What its actions have beside the parameters. Left out, it asks nothing of a driver. */
  actionValues?: string[];
  /** Ganeti's name for its hook folders, without `-pre.d` or `-post.d`. */
  hooksPath?: string;
  worksWithoutCluster?: boolean;
  /** Gives full names for short ones, and refuses parameters that contradict each other. */
  expand(args: Args, cluster: Cluster): Args;
  /** The part that it adds or removes, whose lock has to follow. */
  registers?(args: Args): { level: "instance" | "nodegroup"; name: string };
  /** Asked before each level is locked, and once more under all the locks. */
  locks(args: Args, cluster: Cluster): Needs;
  /** Checks the prerequisites. `freeNodes` is given if only some of the nodes were locked. */
  plan(args: Args, cluster: Cluster, freeNodes?: string[]): Plan | Promise<Plan>;
}

/** Gives the functions the type of the parameters. */
export function define<Schema extends z.ZodObject>(
  definition: { parameters: Schema } & Omit<Definition<z.output<NoInfer<Schema>>>, "parameters">,
): Definition {
  // Its functions are only ever given what its own schema has passed.
  return definition as Definition;
}

/** Exclusive locks on nodes and their resources. */
export function nodeLocks(nodes: readonly (string | undefined)[]): Needs {
  const names = nodes.filter((name) => name !== undefined);
  return { node: names, "node-res": names };
}
