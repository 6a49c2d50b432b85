/**
 * A rolling maintenance: reboots every node, several at a time, and none while an instance runs on it.
 *
 *     node examples/maintenance/rolling.mjs [CLUSTER_FILE]
 *
 * It stops if a node cannot be emptied, as when the cluster fails N+1.
 * It is a rehearsal. For real machines, change the two places marked "For real".
 */

import { fileURLToPath } from "node:url";
import { defineOperation, PrerequisiteError, start } from "interlock-runtime";
import { loadCluster, rebootGroups } from "interlock-runtime/cluster";
import {
  CLUSTER_LEVELS,
  clusterOperations,
  importCluster,
  jobOf,
  readCluster,
  rehearsal,
} from "interlock-runtime/maintenance";

const [file = fileURLToPath(new URL("cluster.data", import.meta.url))] = process.argv.slice(2);
const driver = rehearsal; // For real: await loadDriver("examples/maintenance/gnt-driver.json")

const queue = await start({ levels: CLUSTER_LEVELS });

// It takes the lock that the cluster's own operations take, so no instance arrives meanwhile.
const reboot = defineOperation({
  name: "reboot",
  locks: (node) => ({ node: [node] }),
  async check(node) {
    const { instances } = await readCluster(queue);
    const left = instances.find(({ primary }) => primary === node);
    if (left) throw new PrerequisiteError(`${left.name} still runs on ${node}`);
  },
  run: (node) => console.log(`  rebooted ${node}`), // For real: reboot it, and wait until it is back.
});

/** Waits for a job, and for the jobs that it returns: an evacuation has one for each instance. */
async function run(job) {
  const handle = await queue.submit(job);
  await handle.result();
  const [{ followUps = [] }] = (await handle.snapshot()).steps;
  await Promise.all(followUps.map((id) => queue.job(id).result()));
}

/** No instance moves to a drained node. The master is drained only by force. */
function setDrained(node_name, drained) {
  return run(jobOf([{ OP_ID: "OP_NODE_SET_PARAMS", node_name, drained, force: true }]));
}

async function emptyAndReboot(node_name) {
  await run(jobOf([{ OP_ID: "OP_NODE_EVACUATE", node_name, mode: "primary-only" }]));
  await run(reboot.job(node_name, { onWorkerLoss: "fail" }));
}

/** A stopped instance cannot be migrated, and fails over instead. */
function bringBack({ name: instance_name, primary: target_node }) {
  return run(
    jobOf([{ OP_ID: "OP_INSTANCE_MIGRATE", instance_name, target_node, allow_failover: true }]),
  );
}

try {
  const cluster = await loadCluster(file);
  await importCluster(queue, cluster);
  await queue.work([...clusterOperations(queue, driver), reboot]);

  // No round has both nodes of a mirrored instance. The evacuation finds a place for the others.
  const rounds = rebootGroups(cluster, { ignoreNonRedundant: true });
  for (const [index, { nodes }] of rounds.entries()) {
    console.log(`round ${index + 1} of ${rounds.length}`);
    await Promise.all(nodes.map((node) => setDrained(node, true)));
    await Promise.all(nodes.map(emptyAndReboot));
    await Promise.all(nodes.map((node) => setDrained(node, false)));
    // The later rounds count on the memory that these have borrowed.
    const away = cluster.instances.filter(({ primary }) => nodes.includes(primary));
    await Promise.all(away.map(bringBack));
    console.log(`  instances brought back: ${away.length}`);
  }
} catch (error) {
  console.error(`stopped: ${error.message}`);
  process.exitCode = 1;
} finally {
  await queue.close();
}
