/** Stored clusters on real queues. */

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { instanceOfSize, nodesOf, parseCluster, withInstance } from "interlock-runtime/cluster";
import {
  CLUSTER_LEVELS,
  clusterOperations,
  importCluster,
  jobOf,
  readCluster,
} from "interlock-runtime/maintenance";
import { expect } from "vitest";
import { startQueue } from "../../../support/queue.js";

export const example = (name) =>
  fileURLToPath(new URL(`../../../../examples/maintenance/${name}`, import.meta.url));

/** rack1 has node1 to node4 and all six instances. rack2 has node5 and node6. */
export const SMALL = parseCluster(readFileSync(example("cluster.data"), "utf8"));

export const short = (name) => name.replace(".example.org", "");

/** By group: how many nodes, and how many mirrored instances, which leave a fifth of them empty. */
export function crowdedCluster(groups: Record<string, [nodes: number, instances: number]>) {
  let cluster = { ...SMALL, groups: [], nodes: [], instances: [] };
  for (const [group, [nodeCount, instanceCount]] of Object.entries(groups)) {
    const node = (index) => `${group}-${String(index).padStart(2, "0")}.example.org`;
    cluster.groups.push({ ...SMALL.groups[0], name: group, uuid: `uuid-${group}` });
    for (let index = 0; index < nodeCount; index++) {
      const master = cluster.nodes.length === 0;
      cluster.nodes.push({ ...SMALL.nodes[5], name: node(index), group: `uuid-${group}`, master });
    }
    const used = Math.ceil(nodeCount * 0.8);
    for (let index = 0; index < instanceCount; index++) {
      const size = {
        memory: 1_024 + 313 * (index % 23),
        disk: 10_000 + 997 * index,
        vcpus: 2,
        spindles: 1,
      };
      const name = `vm-${group}-${String(index).padStart(3, "0")}.example.org`;
      const [primary, secondary] = [index, index + 1 + (index % 3)].map((at) => node(at % used));
      cluster = withInstance(cluster, {
        ...instanceOfSize(name, size, "drbd"),
        primary,
        secondary,
      });
    }
  }
  return cluster;
}

/** Each node's free figures are what its instances leave, and none is negative. */
export function expectSound({ nodes, instances }) {
  const total = (those, of) => those.reduce((sum, instance) => sum + instance[of], 0);
  for (const { name, totalMemory, nodeMemory, freeMemory, totalDisk, freeDisk } of nodes) {
    const running = instances.filter((i) => i.primary === name && i.status === "running");
    const stored = instances.filter((i) => i.diskTemplate === "drbd" && nodesOf(i).includes(name));
    expect([freeMemory, freeDisk], name).toEqual([
      totalMemory - nodeMemory - total(running, "memory"),
      totalDisk - total(stored, "disk"),
    ]);
    expect(Math.min(freeMemory, freeDisk), name).toBeGreaterThanOrEqual(0);
  }
}

export async function openScene({
  cluster = SMALL,
  driver = undefined,
  hooksDir = undefined,
  ...options
} = {}) {
  const queue = await startQueue({ levels: CLUSTER_LEVELS, ...options });
  if (cluster) await importCluster(queue, cluster);
  await queue.work(clusterOperations(queue, driver), { hooksDir });
  const submit = (name, parameters, more = {}) =>
    queue.submit(jobOf([{ OP_ID: `OP_${name}`, ...parameters }], more));
  return {
    queue,
    submit,
    read: () => readCluster(queue),
    run: async (...opcode) => (await submit(...opcode)).result(),
    /** `cause: message` of a step that is refused. */
    async refusal(...opcode) {
      const { error } = await (await submit(...opcode)).ended();
      return `${error?.details?.cause ?? error?.kind}: ${error?.message}`;
    },
    /** Each instance's `primary:secondary`. */
    async places() {
      const { instances } = await readCluster(queue);
      return Object.fromEntries(
        instances.map((i) => [short(i.name), nodesOf(i).map(short).join(":")]),
      );
    },
  };
}

/** A driver whose actions wait until the test lets them all go on. */
export function heldDriver() {
  const actions = [];
  let release: (value?: unknown) => void;
  const released = new Promise((resolve) => (release = resolve));
  const prepare = (action) => ({
    description: "held",
    run() {
      actions.push(action);
      return released;
    },
  });
  return { description: "held", prepare, actions, release };
}
