import { z } from "zod";
import type { Cluster } from "../../model/cluster.js";
import { type Definition, define } from "../definition.js";
import { parameters, tags } from "../parameters.js";
import { groupNamed, instanceNamed, nodeNamed } from "../parts.js";
import { refuse } from "../refusal.js";

export const taggedKind = z.enum(["cluster", "nodegroup", "node", "instance"]);

const tagging = parameters({ kind: taggedKind, name: z.string().default(""), tags: tags.min(1) });

type Tagging = z.infer<typeof tagging>;
type Tagged = { name?: string; tags: string[] };

export function taggedPart(cluster: Cluster, kind: Tagging["kind"], name: string): Tagged {
  if (kind === "cluster") return cluster;
  return { nodegroup: groupNamed, node: nodeNamed, instance: instanceNamed }[kind](cluster, name);
}

function withTags(cluster: Cluster, part: Tagged, tags: string[]): Cluster {
  const retag = <Part extends Tagged>(other: Part): Part =>
    other === part ? { ...other, tags } : other;
  return {
    ...retag(cluster),
    groups: cluster.groups.map(retag),
    nodes: cluster.nodes.map(retag),
    instances: cluster.instances.map(retag),
  };
}

function tagOperation(
  opcode: string,
  change: (present: string[], given: string[]) => string[],
): Definition {
  return define({
    name: opcode,
    parameters: tagging,
    actionValues: ["noun"],
    expand: (args, cluster) => ({
      ...args,
      name: taggedPart(cluster, args.kind, args.name).name ?? "",
    }),
    locks: ({ kind, name }) => (kind === "cluster" ? { nodegroup: "all" } : { [kind]: [name] }),
    plan(args, cluster) {
      const { kind, name } = args;
      const part = taggedPart(cluster, kind, name);
      const values = { ...args, name: name || undefined, noun: kind.replace("nodegroup", "group") };
      return {
        action: { opcode, values },
        after: withTags(cluster, part, change(part.tags, args.tags)),
      };
    },
  });
}

export const setTags = tagOperation("OP_TAGS_SET", (present, given) => [
  ...new Set([...present, ...given]),
]);

export const deleteTags = tagOperation("OP_TAGS_DEL", (present, given) => {
  const absent = given.filter((tag) => !present.includes(tag));
  if (absent.length > 0) refuse("unknown_entity", `there is no tag ${absent.join(", ")}`);
  return present.filter((tag) => !given.includes(tag));
});
