/** The tools, and which of them a process is. This loads nothing else, since every command asks. */

export const TOOLS = {
  hbal: "Plan the moves that balance a node group",
  hail: "Answer a request of Ganeti's allocator protocol",
  hspace: "Count how many more instances a cluster can take",
  hroller: "Find groups of nodes that can reboot together",
  hcheck: "Check a cluster, and whether balancing would help",
  hinfo: "Describe a cluster and its score",
  hsqueeze: "Find nodes to power down, or up again",
  hscan: "Save clusters from their remote API as text",
} as const;

export type ToolName = keyof typeof TOOLS;

function isTool(name: string | undefined): name is ToolName {
  return name !== undefined && Object.hasOwn(TOOLS, name);
}

/** By the link that started it, by its first argument, or as in Ganeti by the variable `HTOOLS`. */
export function toolCall(
  [, script = "", ...args]: readonly string[],
  role: string | undefined,
): { name: ToolName; args: string[] } | undefined {
  const link = script.slice(script.lastIndexOf("/") + 1);
  const [first, ...rest] = args;
  if (!isTool(link) && isTool(first)) return { name: first, args: rest };
  const name = [role?.toLowerCase(), link].find(isTool);
  return name && { name, args };
}
