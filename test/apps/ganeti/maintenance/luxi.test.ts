import { join } from "node:path";
import { connectSocket } from "interlock-runtime";
import { formatCluster, score } from "interlock-runtime/cluster";
import { importCluster, serveLuxi } from "interlock-runtime/maintenance";
import { expect, test } from "vitest";
import { readOverLuxi } from "../../../../dist/apps/ganeti/luxi/reader.js";
import { COMMAND, launch } from "../../../support/processes.js";
import { closedAfterTest, scratchFolder } from "../../../support/queue.js";
import { heldDriver, openScene, SMALL } from "./scene.js";

const delay = (more = {}) => ({ OP_ID: "OP_TEST_DELAY", duration: 0, ...more });

async function openLuxi(options = {}) {
  const scene = await openScene(options);
  const path = join(scratchFolder(), "luxi");
  closedAfterTest(await serveLuxi(scene.queue, path));
  const socket = closedAfterTest(await connectSocket(path));
  const call = (method, ...args) => socket.call(method, args);
  const errorOf = (...request) =>
    call(...request).then(
      () => "none",
      ({ result }) => result,
    );
  return { ...scene, path, socket, call, errorOf };
}

test("queries filter rows, take short names, and mark the fields that there are not", async () => {
  const { queue, socket, call, errorOf } = await openLuxi({ cluster: null });
  expect(await call("QueryNodes", [], ["name"], false)).toEqual([]);
  await importCluster(queue, SMALL);
  const filter = ["&", ["==", "pnode", "node1"], [">", "be/memory", 4_096], ["=~", "name", "^d"]];
  expect(await call("Query", "instance", ["name", "os", "colour"], filter)).toMatchObject({
    fields: [{ title: "Instance" }, { kind: "text" }, { name: "colour", kind: "unknown" }],
    data: [
      [
        [0, "db.example.org"],
        [3, null],
        [1, null],
      ],
    ],
  });
  expect(await call("QueryNodes", ["node3", "node1"], ["pinst_cnt"], false)).toEqual([[1], [3]]);
  for (const [request, kind, named] of [
    [["QueryNodes", ["node9"], ["name"], false], "OpPrereqError", "node9"],
    [["QueryNodes", [], ["colour"], false], "OpPrereqError", "colour"],
    [["Query", "node", ["name"], ["?", "colour"]], "ParameterError", "colour"],
    [["Query", "export", ["name"], null], "OpPrereqError", "export"],
    [["SetWatcherPause", 1], "OpPrereqError", "SetWatcherPause"],
    [["SubmitJob", [{ OP_ID: "OP_CLUSTER_VERIFY" }]], "OpPrereqError", "OP_CLUSTER_VERIFY"],
    [["SubmitJob", [delay({ colour: 1 })]], "OpPrereqError", "colour"],
    [["SubmitJob", [delay({ dry_run: true }), delay()]], "OpPrereqError", "dry_run"],
    [
      ["ReplaceFilter", null, 0, [["opcode", ["?", "dry_run"]]], "PAUSE", []],
      "OpPrereqError",
      "dry_run",
    ],
  ]) {
    const [found, [message]] = await errorOf(...request);
    expect([found, message]).toEqual([kind, expect.stringContaining(named)]);
  }
  const lines = (cluster) => formatCluster(cluster).split("\n").sort();
  expect(lines(await readOverLuxi(socket))).toEqual(lines(SMALL));
});

test("jobs are taken one by one, with dependencies, and answer also from the archive", async () => {
  const { queue, call, errorOf } = await openLuxi();
  const missing = { OP_ID: "OP_INSTANCE_MIGRATE", instance_name: "nobody" };
  const jobs = [
    [missing],
    [{ OP_ID: "OP_X" }],
    [delay({ depends: [[-2, []]] })],
    [delay({ depends: [[-4, []]] })],
  ];
  expect(await call("SubmitManyJobs", jobs)).toEqual([
    [true, 1],
    [false, expect.stringContaining("OP_X")],
    [true, 2],
    [false, expect.stringContaining("-4")],
  ]);
  await queue.quiesce();
  expect(await call("AutoArchiveJobs", -1, 10)).toEqual([2, 0]);
  expect(await call("QueryJobs", ["2", 9, 1], ["status", "opresult"])).toEqual([
    ["success", [null]],
    null,
    ["error", [["OpPrereqError", ['instance "nobody" is not known', "unknown_entity"]]]],
  ]);
  expect(await call("QueryJobs", [], ["id"])).toEqual([]);

  await call("SetDrainFlag", true);
  expect((await errorOf("SubmitJob", [delay()]))[0]).toBe("JobQueueDrainError");
  await call("ReplaceFilter", "f", 0, [["opcode", ["=", "OP_ID", "OP_TEST_DELAY"]]], "PAUSE", []);
  const id = await call("SubmitJobToDrainedQueue", [delay()]);
  expect(await call("WaitForJobChange", id, ["status"], ["queued"], null, 0.02)).toBe("nochange");
  const change = call("WaitForJobChange", id, ["status"], ["queued"], null, 60);
  await queue.job(id).cancel();
  expect(await change).toEqual([["canceled"], []]);
  expect(await call("WaitForJobChange", 99, ["status"], null, null, 60)).toBeNull();
});

test("hbal -X stops after its job set on SIGINT, at once on SIGTERM, and else reaches its score", async () => {
  const driver = heldDriver();
  const { queue, path, read } = await openLuxi({ driver });
  const hbal = (...more) => launch(COMMAND, ["hbal", `-L${path}`, "-G", "rack1", "-X", ...more]);
  const interrupted = hbal("--priority=low", "--reason=tidy");
  await interrupted.untilOutput("Got job IDs 1");
  const terminated = hbal("--first-job-group", "--select-instances=wiki");
  await terminated.untilOutput("Got job IDs");
  expect(await terminated.kill("SIGTERM")).toBe(2);
  interrupted.child.kill("SIGINT");
  await interrupted.untilOutput("Cancel request registered");
  driver.release();
  expect(await interrupted.ended).toBe(0);
  expect(interrupted.stdout).toMatch(/1 jobset\(s\) submitted:.* jobset\(s\) not submitted:/s);
  expect((await queue.job(1).snapshot()).steps[0]).toMatchObject({
    priority: 10,
    reason: expect.arrayContaining([expect.objectContaining({ source: "hbal", text: "tidy" })]),
  });
  await queue.quiesce();

  const whole = hbal();
  expect(await whole.ended).toBe(0);
  expect(whole.stdout).toContain(
    `to ${score(await read(), { group: "rack1" }).total.toFixed(8)}\n`,
  );

  const asJson = hbal("-O", "node2", "-l1", "--json");
  expect(await asJson.ended).toBe(0);
  expect(JSON.parse(asJson.stdout).moves).toHaveLength(1);
  expect(asJson.stderr).toContain("Got job IDs");
});
