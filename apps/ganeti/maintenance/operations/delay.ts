import { setTimeout as delay } from "node:timers/promises";
import { z } from "zod";
import { define } from "../definition.js";
import { flag, lacking, name, parameters } from "../parameters.js";
import { masterOf, nodeNamed } from "../parts.js";

/** The longest that one of Node's timers can wait. */
const MAX_SECONDS = 2_147_483;

/** Only waits, for trying out the queue and its locks. */
export const testDelay = define({
  name: "OP_TEST_DELAY",
  parameters: parameters({
    duration: z.number().min(0).max(MAX_SECONDS),
    repeat: z.int().min(0).default(0),
    on_master: z.boolean().default(true),
    on_nodes: z.array(name).default([]),
    no_locks: z.boolean().default(true),
    interruptible: flag,
    ...lacking("on_node_uuids"),
  }),
  subject: "duration",
  worksWithoutCluster: true,
  expand: (args, cluster) => ({
    ...args,
    on_nodes: args.on_nodes.map((node) => nodeNamed(cluster, node).name),
  }),
  locks({ no_locks, on_master, on_nodes }, cluster) {
    const master = on_master ? masterOf(cluster) : undefined;
    return no_locks ? {} : { node: master ? [master, ...on_nodes] : on_nodes };
  },
  plan: ({ duration, repeat }) => ({
    async perform({ signal, log }) {
      for (let round = 1; round <= Math.max(1, repeat); round++) {
        if (repeat > 0) log(`delay ${round} of ${repeat}`);
        await delay(duration * 1_000, undefined, { signal });
      }
    },
  }),
});
