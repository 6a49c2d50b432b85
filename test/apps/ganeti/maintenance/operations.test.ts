import { withInstance, withoutInstance } from "interlock-runtime/cluster";
import { importCluster } from "interlock-runtime/maintenance";
import { expect, test } from "vitest";
import { planOpcode } from "../../../../dist/apps/ganeti/maintenance/catalog.js";
import { untilStatus } from "../../../support/queue.js";
import { crowdedCluster, expectSound, heldDriver, openScene, SMALL, short } from "./scene.js";

const NEW_SECONDARY = { mode: "replace_new_secondary" };
const NEW = { disk_template: "drbd", disks: [{ size: 2_048 }], beparams: { memory: 1_024 } };

test("an import replaces the cluster and its locks, and one with a name twice changes nothing", async () => {
  const { queue, read, refusal, run } = await openScene({ cluster: null });
  expect(await refusal("INSTANCE_MIGRATE", { instance_name: "db" })).toContain("cluster import");
  await run("TEST_DELAY", { duration: 0, no_locks: false });
  await importCluster(queue, SMALL);
  const smaller = withoutInstance({ ...SMALL, nodes: SMALL.nodes.toReversed() }, "db.example.org");
  await importCluster(queue, smaller);
  const twins = { ...SMALL, nodes: [...SMALL.nodes, SMALL.nodes[0]] };
  await expect(importCluster(queue, twins)).rejects.toThrow('node "node1.example.org" twice');
  expect(await read()).toEqual(smaller);
  expect((await queue.locks.registered("instance")).map(short).join()).toBe(
    "cache,mail,web1,web2,wiki",
  );
  expect(await queue.locks.registered("nodegroup")).toEqual(["rack1", "rack2"]);
  await importCluster(queue, { ...SMALL, groups: SMALL.groups.map((g) => ({ ...g, name: "a" })) });
  expect((await read()).groups.map(({ name }) => name)).toEqual(["a", SMALL.groups[1].uuid]);
});

test("instances move by their short names, and a dry run moves nothing", async () => {
  const { run, places, read } = await openScene();
  await run("INSTANCE_MIGRATE", { instance_name: "db" });
  await run("INSTANCE_FAILOVER", { instance_name: "cache", target_node: "node3" });
  await run("INSTANCE_REPLACE_DISKS", {
    instance_name: "web1",
    remote_node: "node4",
    ...NEW_SECONDARY,
  });
  await run("INSTANCE_REPLACE_DISKS", { instance_name: "wiki", mode: "replace_auto" });
  await run("INSTANCE_MIGRATE", { instance_name: "mail" }, { dryRun: true });
  expect(await places()).toEqual({
    db: "node2:node1",
    web1: "node1:node4",
    web2: "node1:node3",
    mail: "node2:node1",
    wiki: "node3:node2",
    cache: "node3",
  });
  await run("INSTANCE_MIGRATE", { instance_name: "cache", iallocator: "hail" });
  await run("INSTANCE_REPLACE_DISKS", { instance_name: "db", iallocator: ".", ...NEW_SECONDARY });
  expect(await places()).toMatchObject({
    cache: "node4",
    db: expect.stringMatching(/^node2:node[34]$/),
  });
  expectSound(await read());
});

test("what cannot be done is refused with Ganeti's class of error, and changes nothing", async () => {
  const [db] = SMALL.instances;
  const big = { ...db, name: "big", memory: 60_000, disk: 2_000_000 };
  const local = { ...db, name: "local", diskTemplate: "plain", secondary: undefined };
  const cluster = [
    { ...big, primary: "node5.example.org", secondary: "node6.example.org" },
    { ...local, primary: "node6.example.org" },
    { ...db, name: "stopped", status: "ADMIN_down" },
  ].reduce(withInstance, SMALL);
  const { refusal, read } = await openScene({ cluster });
  for (const [opcode, parameters, expected] of [
    ["INSTANCE_MIGRATE", { instance_name: "nobody" }, /^unknown_entity: instance "nobody"/],
    ["INSTANCE_MIGRATE", { instance_name: "big" }, /^insufficient_resources: big needs 60000 MiB/],
    ["INSTANCE_MIGRATE", { instance_name: "local" }, /^wrong_state: local cannot move/],
    ["INSTANCE_MIGRATE", { instance_name: "stopped" }, /^wrong_state: .* not running/],
    ["INSTANCE_MIGRATE", { instance_name: "db", target_node: "node4" }, /only go to its secondary/],
    ["INSTANCE_MIGRATE", { instance_name: "db", cleanup: true }, /^arguments: .*cleanup: is not/],
    [
      "INSTANCE_REPLACE_DISKS",
      { instance_name: "big", remote_node: "node4", ...NEW_SECONDARY },
      /policy of group rack1/,
    ],
    [
      "INSTANCE_REPLACE_DISKS",
      { instance_name: "db", remote_node: "node5", ...NEW_SECONDARY },
      /needs 204928 MiB of disk/,
    ],
    [
      "INSTANCE_REPLACE_DISKS",
      { instance_name: "db", remote_node: "node1", ...NEW_SECONDARY },
      /has the disks/,
    ],
    [
      "INSTANCE_REPLACE_DISKS",
      { instance_name: "cache", mode: "replace_auto" },
      /no mirrored disks/,
    ],
    ["INSTANCE_CREATE", { ...NEW, instance_name: "big" }, /^already_exists/],
    ["INSTANCE_CREATE", { ...NEW, instance_name: "-rf" }, /^arguments: .*instance_name/],
    ["INSTANCE_CREATE", { ...NEW, instance_name: "x", pnode: "node4" }, /two different nodes/],
    ["GROUP_REMOVE", { group_name: "rak2" }, /^unknown_entity: .* has: rack1, rack2$/],
    ["GROUP_REMOVE", { group_name: "rack2" }, /^wrong_state: .* not empty/],
    ["GROUP_EVACUATE", { group_name: "rack1", target_groups: ["rack1"] }, /cannot be a target/],
    ["GROUP_EVACUATE", { group_name: "rack2" }, /^insufficient_resources: .*2 of its instances/],
    ["NODE_SET_PARAMS", { node_name: "node1", offline: true }, /is the master/],
    ["OOB_COMMAND", { node_names: ["node4"], command: "power-off" }, /is not offline/],
    ["TAGS_DEL", { kind: "cluster", tags: ["none"] }, /^unknown_entity/],
  ])
    expect(await refusal(opcode, parameters)).toMatch(expected);
  expect(await read()).toEqual(cluster);
});

test("nodes, groups and tags change, and the locks follow what is added and removed", async () => {
  const { queue, run, refusal, read } = await openScene();
  expect(await run("NODE_SET_PARAMS", { node_name: "node2", drained: true })).toEqual([
    ["drained", true],
  ]);
  expect(await refusal("INSTANCE_MIGRATE", { instance_name: "db" })).toContain("is drained");
  expect(await run("NODE_SET_PARAMS", { node_name: "node2", offline: true })).toEqual([
    ["offline", true],
    ["drained", false],
  ]);
  await run("OOB_COMMAND", { node_names: ["node2"], command: "power-off" });
  await run("INSTANCE_MIGRATE", { instance_name: "mail", allow_failover: true });
  await run("TAGS_SET", { kind: "node", name: "node2", tags: ["a", "b"] });
  await run("TAGS_DEL", { kind: "node", name: "node2", tags: ["a"] });
  await run("TAGS_SET", { kind: "cluster", tags: ["c"] });
  for (const group_name of ["gone", "kept"]) await run("GROUP_ADD", { group_name });
  await run("GROUP_REMOVE", { group_name: "gone" });
  await run("INSTANCE_CREATE", { ...NEW, instance_name: "only-tried" }, { dryRun: true });
  await run("INSTANCE_CREATE", { ...NEW, instance_name: "new", pnode: "node5", snode: "node6" });
  await run("INSTANCE_REMOVE", { instance_name: "wiki" });
  const cluster = await read();
  expect(cluster.tags).toEqual(["c"]);
  expect(cluster.nodes[1]).toMatchObject({ offline: true, powered: false, tags: ["b"] });
  expect(cluster.instances.at(-1)).toMatchObject({ name: "new", disk: 2_176, memory: 1_024 });
  expect(await queue.locks.registered("nodegroup")).toEqual(["kept", "rack1", "rack2"]);
  expect(await queue.locks.registered("instance")).toEqual(
    cluster.instances.map(({ name }) => name).sort(),
  );
  expectSound(cluster);
});

test("an opportunistic creation uses the nodes that are free, and waits if they will not do", async () => {
  const { queue, submit, run } = await openScene();
  const create = { ...NEW, opportunistic_locking: true };
  const busy = (...numbers) => ({ node: numbers.map((number) => `node${number}.example.org`) });
  const whileHeld = async (locks, meanwhile) => {
    let release: (value?: unknown) => void;
    const holding = queue.withLocks(locks, () => new Promise((resolve) => (release = resolve)));
    await expect.poll(() => release).toBeDefined();
    const result = await meanwhile();
    release();
    await holding;
    return result;
  };
  const nodes = await whileHeld(busy(3, 4, 5, 6), () =>
    run("INSTANCE_CREATE", { ...create, instance_name: "a" }),
  );
  expect(nodes.map(short).sort()).toEqual(["node1", "node2"]);
  const job = await whileHeld(busy(2, 3, 4, 6), async () => {
    const waiting = await submit("INSTANCE_CREATE", { ...create, instance_name: "b" });
    await untilStatus(waiting, "waiting");
    return waiting;
  });
  expect(await job.result()).toHaveLength(2);
});

test("assigning nodes reports new and old splits of mirrored instances, and needs force for new ones", async () => {
  const { run, refusal, read } = await openScene();
  const assign = (...nodes) => ({ group_name: "rack2", nodes });
  expect(await refusal("GROUP_ASSIGN_NODES", assign("node3", "node4"))).toMatch(
    /get split across groups: web2.example.org, wiki.example.org; give --force/,
  );
  expect(await refusal("GROUP_ASSIGN_NODES", assign("node4", "node9"))).toContain("not known");
  expect(await read()).toEqual(SMALL);
  await run("GROUP_ASSIGN_NODES", { ...assign("node3"), force: true });
  expect(await run("GROUP_ASSIGN_NODES", { ...assign("node2"), force: true })).toEqual({
    newlySplit: ["db.example.org", "web1.example.org", "mail.example.org"],
    stillSplit: ["web2.example.org"],
  });
  expect(await run("GROUP_ASSIGN_NODES", assign("node1"))).toEqual({
    newlySplit: [],
    stillSplit: [],
  });
});

test("a group's evacuation is follow-up jobs, in the manner asked for, and also finishes half a move", async () => {
  const { queue, submit, run, places, read } = await openScene();
  await run("INSTANCE_REPLACE_DISKS", {
    instance_name: "db",
    remote_node: "node5",
    ...NEW_SECONDARY,
  });
  await run("INSTANCE_REPLACE_DISKS", {
    instance_name: "web1",
    remote_node: "node6",
    ...NEW_SECONDARY,
  });
  await run("INSTANCE_MIGRATE", { instance_name: "db" });
  for (const node_name of ["node2", "node3"])
    await run("NODE_SET_PARAMS", { node_name, drained: true });
  const manner = { sequential: true, force_failover: true, early_release: true };
  const job = await submit("GROUP_EVACUATE", { group_name: "rack1", ...manner });
  await queue.quiesce();
  const [{ followUps }] = (await job.snapshot()).steps;
  const jobs = await Promise.all(followUps.map((id) => queue.job(id).snapshot()));
  expect(jobs.map(({ status }) => status)).toEqual(Array(6).fill("success"));
  expect(jobs.slice(1).map(({ dependsOn }) => dependsOn[0].job)).toEqual(followUps.slice(0, -1));
  const kinds = jobs.flatMap(({ steps }) =>
    steps.map(({ op, args }) => `${op} ${args.early_release}`),
  );
  expect(new Set(kinds)).toEqual(
    new Set(["OP_INSTANCE_REPLACE_DISKS true", "OP_INSTANCE_FAILOVER undefined"]),
  );
  expect(Object.values(await places()).join()).not.toMatch(/node[1-4]/);
  expectSound(await read());
});

test("the planning of a group's evacuation lets the event loop turn for every instance", async () => {
  const cluster = crowdedCluster({ old: [4, 12], new: [4, 0] });
  let turns = 0;
  let next = setImmediate(function count() {
    turns++;
    next = setImmediate(count);
  });
  const { followUps } = await planOpcode(
    { OP_ID: "OP_GROUP_EVACUATE", group_name: "old" },
    cluster,
  );
  clearImmediate(next);
  expect(followUps).toHaveLength(12);
  expect(turns).toBeGreaterThanOrEqual(12);
});

test("a node is emptied, also of an instance whose secondary is out of service", async () => {
  const { queue, run, refusal, places } = await openScene();
  await run("NODE_SET_PARAMS", { node_name: "node1", drained: true, force: true });
  expect(await refusal("NODE_EVACUATE", { node_name: "node2", mode: "primary-only" })).toContain(
    "mail.example.org: its secondary node1.example.org is offline or drained",
  );
  await run("NODE_EVACUATE", { node_name: "node2", mode: "all" });
  await queue.quiesce();
  expect(Object.values(await places()).join()).not.toContain("node2");
});

test("an evacuation that would have to copy from an offline node is refused whole", async () => {
  const { run, refusal } = await openScene();
  await run("NODE_SET_PARAMS", { node_name: "node3", offline: true });
  expect(await refusal("NODE_EVACUATE", { node_name: "node2", mode: "secondary-only" })).toContain(
    "wiki.example.org: its disks cannot be copied: node3.example.org is offline",
  );
});

test("an evacuation starts over if its group gained an instance while it waited for locks", async () => {
  const driver = heldDriver();
  const { queue, submit, places } = await openScene({ driver });
  await submit("INSTANCE_CREATE", {
    ...NEW,
    instance_name: "late",
    pnode: "node3",
    snode: "node4",
  });
  await expect.poll(() => driver.actions).toHaveLength(1);
  const evacuation = await submit("GROUP_EVACUATE", { group_name: "rack1" });
  await untilStatus(evacuation, "waiting");
  driver.release();
  await queue.quiesce();
  expect((await places()).late).toMatch(/^node[56]:node[56]$/);
});

test("early release frees the nodes during the copy, and a step that is fenced stores nothing", async () => {
  const driver = heldDriver();
  const { submit, run, read } = await openScene({ driver });
  const replace = {
    instance_name: "db",
    remote_node: "node4",
    early_release: true,
    ...NEW_SECONDARY,
  };
  const job = await submit("INSTANCE_REPLACE_DISKS", replace);
  await expect.poll(() => driver.actions).toHaveLength(1);
  await run("TEST_DELAY", { duration: 0, on_nodes: ["node2", "node4"], no_locks: false });
  await job.cancel({ kill: true, graceMs: 0 });
  await job.ended();
  driver.release();
  await run("TEST_DELAY", { duration: 0 });
  expect(await read()).toEqual(SMALL);
});
