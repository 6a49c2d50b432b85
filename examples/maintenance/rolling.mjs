/**
 * A rolling maintenance: reboots every node, several at a time, and none while an instance runs on it.
 *
 *     node examples/maintenance/rolling.mjs [CLUSTER_FILE]
 *
 * It is a rehearsal. For real machines, change the two places marked "For real".
 */

import { fileURLToPath } from "node:url";
import { defineOperation, PrerequisiteError, start } from "interlock-runtime";
import { balance, loadCluster, rebootGroups } from "interlock-runtime/cluster";
import {
  CLUSTER_LEVELS,
  clusterOperations,
  importCluster,
  jobOf,
  jobsOfMoves,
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

try {
  await importCluster(queue, await loadCluster(file));
  await queue.work([...clusterOperations(queue, driver), reboot]);

  // No round has both nodes of a mirrored instance. The evacuation finds a place for the others.
  const rounds = rebootGroups(await readCluster(queue), { ignoreNonRedundant: true });
  for (const [index, { nodes }] of rounds.entries()) {
    console.log(`round ${index + 1} of ${rounds.length}`);
    await Promise.all(nodes.map((node) => setDrained(node, true)));
    await Promise.all(nodes.map(emptyAndReboot));
    await Promise.all(nodes.map((node) => setDrained(node, false)));
  }

  for (const { name: group } of (await readCluster(queue)).groups) {
    const { moves } = balance(await readCluster(queue), { group });
    const jobs = await queue.submitMany(jobsOfMoves(moves));
    await Promise.all(jobs.map((job) => job.result()));
    console.log(`balanced ${group} in ${moves.length} moves`);
  }
} catch (error) {
  console.error(`stopped: ${error.message}`);
  process.exitCode = 1;
} finally {
  await queue.close();
}
