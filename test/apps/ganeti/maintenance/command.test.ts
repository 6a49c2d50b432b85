import { join } from "node:path";
import { connectSocket } from "interlock-runtime";
import { parseCluster, score } from "interlock-runtime/cluster";
import { CLUSTER_LEVELS, importCluster, jobOf } from "interlock-runtime/maintenance";
import { expect, test } from "vitest";
import { closedAfterTest } from "../../../support/queue.js";
import { openShell, openShellWithQueue, parseLines } from "../../cli/shell.js";
import { example, heldDriver, openScene, SMALL } from "./scene.js";

const FILE = example("cluster.data");

test("with nothing running, a cluster is imported, balanced in rehearsal, and exported", async () => {
  const { run, write, read } = openShell();
  expect(await run("cluster export")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("cluster import"),
  });
  expect((await run("cluster import", FILE)).stdout).toBe(
    "imported 2 groups, 6 nodes and 6 instances\n",
  );
  write("hooks/instance-migrate-pre.d/hook", '#!/bin/sh\necho "$INTERLOCK_DATA_DIR" > seen', 0o755);
  const { stdout, stderr } = await run("cluster balance --execute --json --hooks-dir hooks");
  expect(read("seen"), "how a hook finds the queue").toMatch(/\/\.interlock\n$/);
  const [{ groups }] = parseLines(stdout);
  expect(stderr).toContain("This is a rehearsal");
  const exported = parseCluster((await run("cluster export")).stdout);
  expect(score(exported, { group: "rack1" }).total).toBeCloseTo(groups[0].finalScore, 8);
});

test("cluster serve answers before any import, sees one at once, and its worker runs the plans", async () => {
  const { begin, run, cwd } = openShell();
  const serving = begin("cluster serve --socket deep/luxi --sync relaxed");
  await serving.untilOutput("is active");
  const luxi = closedAfterTest(await connectSocket(join(cwd, "deep/luxi")));
  const groups = () => luxi.call("QueryGroups", [[], ["node_cnt"], false]);
  expect(await groups()).toEqual([]);
  await run("cluster import", FILE);
  expect((await run("cluster assign-nodes rack2 node4")).stderr).toContain("add --execute");
  expect(await groups()).toEqual([[4], [2]]);
  const forced = await run("cluster assign-nodes rack2 node3 --force --execute");
  expect(forced.stdout).toContain("get split across groups: web2.example.org, wiki.example.org");
  const repaired = await run("cluster check --execute");
  expect(repaired).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("no problems are left"),
  });
  expect(await serving.kill("SIGTERM")).toBe(0);
});

test("a signal cancels the moves that have not begun, and lets the others end", async () => {
  const { begin, cwd } = openShell();
  const driver = heldDriver();
  const { queue } = await openScene({ driver, dataDir: join(cwd, ".interlock"), sync: "relaxed" });
  const evacuating = begin("cluster evacuate-group rack1 --sequential --execute");
  await expect.poll(() => driver.actions).toHaveLength(1);
  evacuating.child.kill("SIGINT");
  const counts = async () => (await queue.queue.status()).jobs;
  await expect.poll(counts).toMatchObject({ canceled: SMALL.instances.length - 1 });
  driver.release();
  expect(await evacuating.ended).toBe(130);
  expect(await counts()).toMatchObject({ success: 2, error: 0 });
});

test("an import leaves the lock levels of another queue alone, whether or not that is running", async () => {
  const { run, queue } = await openShellWithQueue({ levels: ["account"] });
  await queue.submit({ op: "transfer" });
  const refusal = {
    status: 1,
    stderr: expect.stringContaining("lacks the cluster's lock levels, and has: account;"),
  };
  expect(await run("cluster import", FILE)).toMatchObject(refusal);
  await queue.close();
  expect(await run("cluster import", FILE)).toMatchObject(refusal);
  expect((await run("cluster import --namespace other", FILE)).status).toBe(0);
});

test("a command's own worker does not run the jobs that an earlier run has left", async () => {
  const { run, queue } = await openShellWithQueue({ levels: CLUSTER_LEVELS });
  await importCluster(queue, SMALL);
  await queue.submit(jobOf([{ OP_ID: "OP_INSTANCE_REMOVE", instance_name: "db" }]));
  await queue.close();
  expect(await run("cluster evacuate-node node3 --execute")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("1 earlier job would run with it"),
  });
});

test("a plan that is only shown still checks its driver, and an import says that it waits", async () => {
  const { begin, run, write, queue } = await openShellWithQueue({ levels: CLUSTER_LEVELS });
  let importing: ReturnType<typeof begin>;
  await queue.withLocks({ node: "all" }, () => {
    importing = begin("cluster import", FILE);
    return importing.untilOutput("waiting for the locks that are in use");
  });
  expect(await importing.ended).toBe(0);
  write("driver.json", '{ "OP_MIGRATE": null }');
  expect(await run("cluster balance --driver driver.json")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('driver.json: unknown opcode "OP_MIGRATE"'),
  });
});
