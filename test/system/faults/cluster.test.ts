import { join } from "node:path";
import { backup, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { until } from "../../chaos/child.mjs";
import { STREAMS } from "../../support/bare.js";
import { COMMAND, launch } from "../../support/processes.js";
import { echo, gated, scratchFolder, startQueue } from "../../support/queue.js";
import { setScene } from "./scene.js";

/** Every stream has a leader, and two followers that are up to date. */
async function expectThreeCopies(servers) {
  for (const stream of Object.values(STREAMS)) {
    const followers = async () => (await servers.describe(stream))?.cluster.replicas;
    await expect.poll(followers).toMatchObject([{ current: true }, { current: true }]);
  }
}

test("with --replicas 3 the example's cluster keeps every stream thrice, and outlives the journal's leader", async () => {
  const { servers, client } = await setScene("cluster");
  const serve = launch(COMMAND, ["serve", "--server", servers.urls.join(), "--replicas", "3"]);
  await serve.untilOutput("is active");
  await expectThreeCopies(servers);
  const gate = gated();
  await client.work([gate.operation, sleep]);
  const before = await client.submitMany([
    gate.job("running", { tag: "t" }),
    gate.job("queued", { tag: "t" }),
  ]);
  await gate.untilStarted("running");

  await (await until("a leader", () => servers.leaderOf(STREAMS.journal))).kill();
  await (await client.submit(sleep.job({ ms: 0 }))).result();
  gate.open("running", "queued");
  expect(await Promise.all(before.map((job) => job.result()))).toEqual(["running", "queued"]);
});

test("restore --replicas 3 moves a data folder's queue to a cluster, which keeps every stream thrice", async () => {
  const { servers } = await setScene("cluster");
  const dataDir = scratchFolder();
  const original = await startQueue({ dataDir, sync: "relaxed", checkpointBytes: 1 });
  await original.work([echo]);
  await (await original.submit(echo.job("archived"))).result();
  await original.jobs.archive({ jobs: [1] });
  await original.submit({ op: "unoffered" });
  await original.close();
  const file = join(scratchFolder(), "queue.backup");
  await backup(file, { dataDir });

  const restore = launch(COMMAND, [
    "restore",
    file,
    "--server",
    servers.urls.join(),
    "--replicas",
    "3",
  ]);
  expect([await restore.ended, restore.stderr]).toEqual([0, ""]);
  await expectThreeCopies(servers);
  const moved = await startQueue({ servers: servers.urls });
  expect(await moved.job(1).result()).toBe("archived");
  expect((await moved.jobs.list()).jobs).toMatchObject([{ id: 2, status: "queued" }]);
  expect((await moved.submit({ op: "unoffered" })).id).toBe(3);
});
