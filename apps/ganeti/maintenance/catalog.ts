import type { Cluster } from "../model/cluster.js";
import type { Opcode } from "../planning/moves.js";
import type { Definition, Plan } from "./definition.js";
import { testDelay } from "./operations/delay.js";
import { evacuateGroup, evacuateNode } from "./operations/evacuations.js";
import { addGroup, assignNodes, removeGroup } from "./operations/groups.js";
import { createInstance, removeInstance } from "./operations/instances.js";
import { failover, migrate, replaceDisks } from "./operations/moves.js";
import { power, setNodeParameters } from "./operations/nodes.js";
import { deleteTags, setTags } from "./operations/tags.js";
import { problemsOf, withoutNulls } from "./parameters.js";
import { refuse } from "./refusal.js";

export const DEFINITIONS: readonly Definition[] = [
  migrate,
  failover,
  replaceDisks,
  createInstance,
  removeInstance,
  evacuateNode,
  setNodeParameters,
  power,
  evacuateGroup,
  assignNodes,
  addGroup,
  removeGroup,
  setTags,
  deleteTags,
  testDelay,
];

/** Refuses an opcode that Interlock lacks, or parameters that it cannot take. */
export function readOpcode({ OP_ID, ...given }: Opcode): {
  definition: Definition;
  args: Record<string, unknown>;
} {
  const definition = DEFINITIONS.find(({ name }) => name === OP_ID);
  if (!definition) {
    const known = DEFINITIONS.map(({ name }) => name).join(", ");
    return refuse("wrong_input", `opcode ${OP_ID} is not supported; these are: ${known}`);
  }
  const { data, error } = definition.parameters.safeParse(withoutNulls(given));
  return data
    ? { definition, args: data }
    : refuse("wrong_input", `${OP_ID}: ${problemsOf(error).join("; ")}`);
}

/** What the opcode would do, if the cluster stayed as it is. */
export async function planOpcode(opcode: Opcode, cluster: Cluster): Promise<Plan> {
  const { definition, args } = readOpcode(opcode);
  return definition.plan(definition.expand(args, cluster), cluster);
}
