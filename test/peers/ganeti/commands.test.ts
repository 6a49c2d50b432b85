import { loadDriver, readCluster } from "interlock-runtime/maintenance";
import { expect, onTestFinished, test, vi } from "vitest";
import { example, expectSound, openScene, SMALL } from "../../apps/ganeti/maintenance/scene.js";
import { untilStatus } from "../../support/queue.js";
import { openSite } from "./site.js";

const BARE = "--no-headers --separator=|";

test("gnt-job, gnt-debug, gnt-filter and gnt-cluster steer the queue", async () => {
  const { debian, refused, queue } = await openSite(SMALL);
  expect(await debian("gnt-debug delay --submit 600")).toContain("JobID: 1");
  await untilStatus(queue.job(1), "running");
  await debian("gnt-debug delay --submit -r 2 0");
  await untilStatus(queue.job(2), "waiting");
  expect(await debian(`gnt-debug locks ${BARE}`)).toContain(
    "node/node1|exclusive|job:1|exclusive:job:2",
  );
  await debian("gnt-job change-priority --priority=high 2");
  expect(await debian(`gnt-job list ${BARE} -o +priority`)).toBe(
    "1|running|TEST_DELAY(600)|0\n2|waiting|TEST_DELAY(0)|-10\n",
  );
  expect(await refused("gnt-job cancel 1")).toContain("job 1 is running");
  await debian("gnt-job cancel --kill --yes-do-it 1");
  expect(await debian("gnt-job watch 2")).toContain("delay 2 of 2");
  expect(await refused("gnt-job wait 1")).toContain("canceled");
  await debian("gnt-job archive 2");
  expect(await debian("gnt-job info 2 9")).toMatch(
    /Status: success.*OP_TEST_DELAY.*Job ID 9 not found/s,
  );
  expect(await debian("gnt-job autoarchive all")).toContain("Archived 1 jobs");
  expect(await debian(`gnt-job list ${BARE} --archived -o id`)).toBe("1|Y\n2|Y\n");

  const predicates = '--predicates=[["opcode",["=","OP_ID","OP_TEST_DELAY"]]]';
  const uuid = (await debian(`gnt-filter add ${predicates} --action=PAUSE --reason=why`)).trim();
  expect(await debian(`gnt-filter list ${BARE}`)).toContain(
    `${uuid}|2|0|[['opcode', ['=', 'OP_ID', 'OP_TEST_DELAY']]]|PAUSE|[['gnt:user', 'why', `,
  );
  await debian("gnt-debug delay --submit 0");
  await debian("gnt-debug delay --submit 0");
  expect((await queue.job(3).why()).text).toContain(`paused by filter "${uuid}"`);
  await debian("gnt-job cancel 4");
  await debian(`gnt-filter replace ${predicates} --action`, "RATE_LIMIT 1", uuid);
  await debian("gnt-job wait 3");
  expect(await debian("gnt-filter info", uuid)).toContain("Action: ['RATE_LIMIT', 1]");
  await debian("gnt-filter delete", uuid);
  expect(await queue.filters.list()).toEqual([]);

  await debian("gnt-cluster queue drain");
  expect(await debian("gnt-cluster queue info")).toContain("is set");
  expect(await refused("gnt-debug delay 0")).toContain("marked for drain");
  await debian("gnt-cluster queue undrain");
  await debian("gnt-debug delay 0");
});

test("gnt-instance, gnt-node and gnt-group list and change the cluster", async () => {
  const { debian, refused, queue } = await openSite(SMALL);
  await debian("gnt-instance migrate -f db");
  await debian("gnt-instance failover -f -n node4 cache");
  await debian("gnt-instance replace-disks -n node4 db");
  await debian("gnt-instance migrate -f --dry-run db");
  expect(await debian(`gnt-instance list ${BARE} -o name,pnode,snodes db c*`)).toBe(
    "cache|node4|\ndb|node2|node4\n",
  );
  expect(await debian("gnt-instance list")).toMatch(/^wiki .* node3 +running +2.0G$/m);
  expect(await refused("gnt-instance migrate -f nobody")).toContain("error type: unknown_entity");
  expect(await refused("gnt-instance list -o colour")).toContain("colour");
  expect(await refused("gnt-cluster redist-conf --yes-do-it")).toContain("OP_CLUSTER_REDIST_CONF");

  expect(await debian("gnt-node evacuate -f node3")).toContain("evacuated successfully");
  expect(await debian(`gnt-node list ${BARE} node3`)).toBe(
    "node3|2097152|2097152|65536|2048|63488|0|0\n",
  );
  expect(await refused("gnt-group assign-nodes rack2 node1")).toContain("--force");
  await debian("gnt-group assign-nodes rack2 node3");
  expect(await refused("gnt-group evacuate --to rack1 rack1")).toContain("cannot be a target");
  expect(await debian("gnt-group evacuate --sequential --force-failover rack1")).toContain(
    "evacuated successfully",
  );
  expect(await debian(`gnt-group list ${BARE}`)).toBe(
    "rack1|3|0|preferred|(empty)\nrack2|3|6|preferred|(empty)\n",
  );
  expectSound(await readCluster(queue));
});

test("the example's driver keeps another cluster in step, through Ganeti's commands", async () => {
  const real = await openSite(SMALL);
  for (const [name, value] of Object.entries(real.clientEnv)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { run, read } = await openScene({ driver: await loadDriver(example("gnt-driver.json")) });
  const instance = { disk_template: "drbd", disks: [{ size: 2_048 }], beparams: { memory: 512 } };
  for (const [opcode, parameters] of [
    ["INSTANCE_MIGRATE", { instance_name: "db", live: false }],
    ["INSTANCE_FAILOVER", { instance_name: "cache" }],
    ["INSTANCE_REPLACE_DISKS", { instance_name: "web1", mode: "replace_new_secondary" }],
    ["INSTANCE_CREATE", { ...instance, instance_name: "zone", os_type: "debian", start: false }],
    ["INSTANCE_REMOVE", { instance_name: "wiki" }],
    ["NODE_SET_PARAMS", { node_name: "node6", offline: true }],
    ["OOB_COMMAND", { node_names: ["node6"], command: "power-off" }],
    ["GROUP_ADD", { group_name: "spare" }],
    ["GROUP_REMOVE", { group_name: "spare" }],
    ["GROUP_ASSIGN_NODES", { group_name: "rack2", nodes: ["node3", "node4"], force: true }],
    ["TAGS_SET", { kind: "nodegroup", name: "rack1", tags: ["-a", "b"] }],
    ["TAGS_DEL", { kind: "nodegroup", name: "rack1", tags: ["b"] }],
  ])
    await run(opcode, parameters);
  const withoutNics = ({ instances, ...rest }) => ({
    ...rest,
    instances: instances.map((i) => ({ ...i, nics: [] })),
  });
  expect(withoutNics(await readCluster(real.queue))).toEqual(withoutNics(await read()));
});
