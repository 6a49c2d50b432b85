import { expect, test } from "vitest";
import * as planner from "../../../dist/apps/ganeti/index.js";
import { IDLE, LOPSIDED, OVERSTATED } from "./clusters.js";
import { allocatorMessage, instanceAsJson, variedCluster } from "./varied.mjs";

const lopsided = planner.parseCluster(LOPSIDED);
const sized = (name, memory, template = "drbd") =>
  planner.instanceOfSize(name, { memory, disk: 2048, vcpus: 1, spindles: 1 }, template);

test("N+1 goes by unallocated memory, whatever a node reports as free", () => {
  const cluster = planner.parseCluster(OVERSTATED);
  expect(planner.health(cluster)).toMatchObject({ badNodes: ["a"], badInstances: ["web", "mail"] });
  expect(planner.nodeStatuses(cluster)[0]).toMatchObject({
    memory: { reported: 7325, recorded: 1247, unallocated: 1247, reserved: 1256, available: 0 },
    peers: { b: 1256 },
  });
});

test("a plan is data, opcodes and commands, and leaves its input alone", () => {
  const before = structuredClone(lopsided);
  const { moves, initialScore, finalScore } = planner.balance(lopsided);
  expect(lopsided).toEqual(before);
  expect(finalScore).toBeLessThan(initialScore);
  expect(moves[0]).toMatchObject({
    instance: "web.lan",
    from: { primary: "a.lan", secondary: "b.lan" },
  });
  const move = {
    ...moves[0],
    kind: "replace-and-failover",
    to: { primary: "c.lan", secondary: "a.lan" },
  };
  expect(planner.opcodesOf(move)).toMatchObject([
    { OP_ID: "OP_INSTANCE_REPLACE_DISKS", instance_name: "web.lan", remote_node: "c.lan" },
    { OP_ID: "OP_INSTANCE_MIGRATE", instance_name: "web.lan" },
  ]);
  expect(planner.commandsOf(move).map((words) => words.join(" "))).toEqual([
    "gnt-instance replace-disks -n c.lan web.lan",
    "gnt-instance migrate -f web.lan",
  ]);
});

test("a move applies only where it begins", () => {
  const [move] = planner.balance(lopsided).moves;
  const moved = planner.applyMove(lopsided, move);
  expect(() => planner.applyMove(moved, move)).toThrow(/web.lan is on .*, not on a.lan,b.lan/);
});

test("bulk allocation goes on past an instance that has no place", () => {
  const wanted = [sized("one", 1024), sized("huge", 16_384), sized("two", 1024, "plain")];
  const { plans, cluster } = planner.allocateMany(lopsided, wanted);
  expect(plans.map(({ outcome }) => outcome)).toEqual(["placed", "refused", "placed"]);
  expect(plans[1].reason).toContain("FailMem: 6");
  expect(cluster.instances.map(({ name }) => name)).toEqual(["web.lan", "db.lan", "one", "two"]);
  const { cluster: mirrored, primary, secondary } = planner.allocateSecondary(cluster, "two");
  expect(primary).toBe(plans[2].primary);
  expect(mirrored.instances.at(-1)).toMatchObject({ diskTemplate: "drbd", primary, secondary });
});

test("names that the cluster lacks, or has already, are refused", () => {
  expect(() => planner.evacuate(lopsided, ["nobody"], "all")).toThrow("Unknown instance 'nobody'");
  expect(() => planner.allocate(lopsided, sized("web.lan", 1024))).toThrow("exists already");
  expect(() => planner.score(lopsided, { group: "other" })).toThrow("of the groups: main (uuid)");
  expect(() => planner.withOffline(lopsided, ["a"])).toThrow("Unknown node 'a'");
  for (const option of ["select", "exclude"])
    expect(() => planner.balance(lopsided, { [option]: ["web"] })).toThrow("instance 'web'");
  expect(() => planner.balance(variedCluster(1, { groups: 2 }))).toThrow("group0, group1");
});

test("a word or a size that makes no sense is refused", () => {
  expect(() => planner.evacuate(lopsided, ["web.lan"], "primary")).toThrow("are: primary-only, ");
  expect(() => planner.allocate(lopsided, sized("new", 1024, "DRBD"))).toThrow("template 'DRBD'");
  expect(() => planner.allocate(lopsided, sized("new", "4g"))).toThrow("memory must be a number");
  expect(() => planner.tieredCapacity(lopsided, { size: { memory: 1024 } })).toThrow("disk must");
  expect(() => planner.standardCapacity(lopsided, { diskTemplate: "lvm" })).toThrow("'lvm'");
});

test("to have no place is a value, also in a named group or with no group to go to", () => {
  const shrunk = planner.withOffline(lopsided, ["b.lan", "c.lan"]);
  expect(planner.allocate(shrunk, sized("new", 1024), { group: "main" })).toEqual({
    outcome: "refused",
    reason: "Not enough online nodes",
  });
  expect(planner.changeGroup(lopsided, ["web.lan"]).failed).toEqual([
    { instance: "web.lan", reason: "there is no other group with nodes to go to" },
  ]);
});

const withSpare = {
  ...lopsided,
  nodes: [...lopsided.nodes, { ...lopsided.nodes[2], name: "d.lan" }],
};
const drained = (...names) => ({
  ...withSpare,
  nodes: withSpare.nodes.map((node) => ({ ...node, drained: names.includes(node.name) })),
});

test("no instance fails over to a secondary that is offline or drained", () => {
  const failed = [{ instance: "web.lan", reason: "its secondary b.lan is offline or drained" }];
  for (const cluster of [planner.withOffline(withSpare, ["b.lan"]), drained("b.lan")]) {
    const refusals = [];
    const onRefusal = (refusal) => refusals.push(refusal);
    const plan = planner.evacuate(cluster, ["web.lan"], "primary-only", { onRefusal });
    expect(plan).toMatchObject({ moved: [], failed });
    expect(refusals).toMatchObject([{ node: "b.lan", rule: "offline" }]);
    expect(() => planner.rebootGroups(cluster)).toThrow("secondary b.lan is offline or drained");
    expect(planner.rebootGroups(cluster, { offlineMaintenance: true })).toHaveLength(1);
  }
  const bothDead = planner.withOffline(withSpare, ["a.lan", "b.lan"]);
  expect(planner.evacuate(bothDead, ["web.lan"], "all")).toMatchObject({ moved: [], failed });
});

test("an instance leaves two drained nodes by a copy from its primary", () => {
  const [{ moves }] = planner.evacuate(drained("a.lan", "b.lan"), ["web.lan"], "all").moved;
  expect(moves.map(({ to }) => planner.nodesOf(to).join())).toEqual([
    "a.lan,d.lan",
    "d.lan,a.lan",
    "d.lan,c.lan",
  ]);
});

test("a new secondary is never an offline node", () => {
  const cluster = planner.withInstance(drained("b.lan", "c.lan", "d.lan"), {
    ...sized("lone", 1024, "plain"),
    primary: "a.lan",
  });
  expect(planner.allocateSecondary(cluster, "lone")).toEqual({
    outcome: "refused",
    reason: "group main has no other online node",
  });
});

test("a reboot moves nothing off the nodes that stay up", () => {
  const nodes = withSpare.nodes.map((node, i) => ({ ...node, tags: i % 2 ? ["due"] : [] }));
  const lone = { ...sized("lone", 1024, "plain"), primary: "c.lan" };
  const cluster = planner.withInstance({ ...withSpare, nodes }, lone);
  expect(planner.rebootGroups(cluster, { nodeTags: ["due"] })).toEqual([
    { nodes: ["b.lan", "d.lan"], moves: [] },
  ]);
});

test("without a standby node there is no power command, which would be for every node", () => {
  const plan = planner.planPower(lopsided, { minimalResources: 1000 });
  expect(plan).toMatchObject({ action: "power-up", nodes: [], sufficient: false });
  const opcodes = planner.powerBatchesOf(plan).flatMap(({ jobs }) => jobs.flat());
  expect(opcodes).toEqual(plan.moves.flatMap(planner.opcodesOf));
});

test("a power-down moves, then tags, then switches off; a power-up undoes it", () => {
  const down = planner.planPower(planner.parseCluster(IDLE));
  expect(planner.powerBatchesOf(down).flatMap(({ jobs }) => jobs.flat())).toMatchObject([
    { OP_ID: "OP_INSTANCE_MIGRATE", instance_name: "web", target_node: "a" },
    { OP_ID: "OP_TAGS_SET", name: "b", tags: ["htools:standby:auto"] },
    { OP_ID: "OP_NODE_SET_PARAMS", node_name: "b", offline: true },
    { OP_ID: "OP_OOB_COMMAND", node_names: ["b"], command: "power-off" },
  ]);
  const up = planner.planPower(down.cluster, { minimalResources: 15 });
  expect(planner.powerBatchesOf(up)[0].jobs[0]).toMatchObject([
    { OP_ID: "OP_NODE_SET_PARAMS", node_name: "b", offline: false },
    { OP_ID: "OP_OOB_COMMAND", command: "power-on" },
  ]);
});

test("nodes that share an instance reboot apart, and the master last", () => {
  expect(planner.rebootGroups(lopsided).map(({ nodes }) => nodes)).toEqual([
    ["b.lan"],
    ["c.lan", "a.lan"],
  ]);
});

test("a fault in a file is named with its line and column", () => {
  expect(() =>
    planner.parseCluster(LOPSIDED.replace("b.lan|8192|0|8192", "b.lan|8192|0|lots"), "x.data"),
  ).toThrow("b.lan: cannot parse string 'lots'\n  at x.data, line 4, column 14");
  expect(() => planner.parseAllocatorMessage('{\n  "nodes": nil\n}', "x.json")).toThrow(
    "Malformed JSON\n  at x.json, line 2, column 13",
  );
  expect(() => planner.parseLoads("web 1 1 1 1\r\ndb 1 x 1 1\r\n")).toThrow("line 2, column 6");
});

test("groups that share a name keep their own policies through a save", () => {
  const cluster = variedCluster(1, { groups: 2 });
  cluster.groups[1] = { ...cluster.groups[1], name: "group0", policy: planner.DEFAULT_POLICY };
  expect(planner.parseCluster(planner.formatCluster(cluster)).groups).toEqual(cluster.groups);
});

test("an allocator's message gives the cluster with each instance once", () => {
  const request = { type: "allocate", ...instanceAsJson(sized("new", 1024)) };
  const { cluster } = planner.parseAllocatorMessage(allocatorMessage(lopsided, request));
  expect(planner.score(cluster)).toEqual(planner.score(lopsided));
});
