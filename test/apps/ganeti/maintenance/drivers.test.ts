import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { balance, nodesInvolvedIn } from "interlock-runtime/cluster";
import { clusterOperations, commandDriver, jobsOfMoves } from "interlock-runtime/maintenance";
import { expect, test } from "vitest";
import { launch } from "../../../support/processes.js";
import { scratchFolder } from "../../../support/queue.js";
import { crowdedCluster, example, heldDriver, openScene, SMALL } from "./scene.js";

const textOf = async (job) => (await job.log()).map(({ text }) => text);

test("the driver's commands get arguments, not a shell, and only their success is stored", async () => {
  const driver = commandDriver({
    OP_TAGS_SET: ["printf", "<%s>", "$HOME;", { if: "name", add: ["{noun}={name}"] }, "-t{tags}"],
    OP_INSTANCE_MIGRATE: ["sh", "-c", "echo broken >&2; exit 3"],
    OP_GROUP_ADD: null,
  });
  const { submit, refusal, run, read } = await openScene({ driver });
  expect(await refusal("INSTANCE_MIGRATE", { instance_name: "db" })).toBe(
    "execution: sh exited with status 3; the stored cluster is unchanged",
  );
  expect(await refusal("INSTANCE_REMOVE", { instance_name: "db" })).toBe(
    "environment_error: the driver has no command for OP_INSTANCE_REMOVE",
  );
  expect(await read()).toEqual(SMALL);
  const job = await submit("TAGS_SET", { kind: "instance", name: "db", tags: ["a", "b"] });
  await job.result();
  expect(await textOf(job)).toContain("<$HOME;><instance=db.example.org><-ta><-tb>");
  await run("GROUP_ADD", { group_name: "recorded" });
  expect((await read()).groups).toHaveLength(3);
});

test.each([
  [[], "expected an object"],
  [{ OP_INSTANCE_MIGRATE: "gnt-instance migrate" }, "OP_INSTANCE_MIGRATE: expected a list"],
  [{ OP_INSTANCE_MIGRATE: [] }, "must begin with a program"],
  [{ OP_INSTANCE_MIGRAT: ["x"] }, 'did you mean "OP_INSTANCE_MIGRATE"?'],
  [{ OP_INSTANCE_MIGRATE: ["x", "{instance}"] }, 'did you mean "instance_name"?'],
])("the driver %j is refused when it is loaded", (commands, words) => {
  expect(() => commandDriver(commands)).toThrow(words);
});

test("a step whose worker went is not repeated, even if its job would have it so", async () => {
  const { queue } = await openScene();
  const [rehearsing] = await queue.workers.list();
  await queue.workers.resize(rehearsing.id, 0);
  const driver = heldDriver();
  const worker = await queue.work(clusterOperations(queue, driver));
  const job = await queue.submit({ op: "OP_INSTANCE_MIGRATE", args: { instance_name: "db" } });
  await expect.poll(() => driver.actions).toHaveLength(1);
  await worker.close({ graceMs: 0 });
  await queue.workers.resize(rehearsing.id, 1);
  await expect(job.result()).rejects.toThrow("is never repeated");
});

test("hooks have Ganeti's folders and variables, and the rehearsal says what it is", async () => {
  const hooksDir = scratchFolder();
  const hook = (folder, script) => {
    mkdirSync(join(hooksDir, folder));
    writeFileSync(join(hooksDir, folder, "hook"), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  };
  hook("instance-remove-pre.d", "echo not today; exit 1");
  hook(
    "instance-migrate-post.d",
    `env | grep -E '^(GANETI_|INTERLOCK_TARGET)' >> ${hooksDir}/seen`,
  );
  const { submit, refusal } = await openScene({ hooksDir });
  expect(await refusal("INSTANCE_REMOVE", { instance_name: "db" })).toMatch(/^hook: .*not today/);
  const job = await submit("INSTANCE_MIGRATE", { instance_name: "wiki" });
  await job.result();
  expect(await textOf(job)).toContain("rehearsal: only the stored cluster changes");
  expect(
    readFileSync(join(hooksDir, "seen"), "utf8").replaceAll(".example.org", "").split("\n"),
  ).toEqual(
    expect.arrayContaining([
      ...[1, 2, 3].map((number) => `INTERLOCK_TARGET=node${number}`),
      "GANETI_OP_CODE=OP_INSTANCE_MIGRATE",
      "GANETI_HOOKS_PHASE=post",
      "GANETI_OP_TARGET=wiki",
      "GANETI_MIGRATE_LIVE=True",
      "GANETI_NEW_PRIMARY=node2",
      "GANETI_INSTANCE_PRIMARY=node3",
      "GANETI_POST_INSTANCE_PRIMARY=node2",
    ]),
  );
});

test("a move of a balance comes after every earlier move on its nodes, and depends on no other", () => {
  const { moves } = balance(crowdedCluster({ a: [10, 30] }));
  const direct = jobsOfMoves(moves).map(({ dependsOn }, index) =>
    dependsOn.map((back) => index + back),
  );
  const all = [];
  for (const [index, move] of moves.entries()) {
    const shares = (other) =>
      nodesInvolvedIn(moves[other]).some((n) => nodesInvolvedIn(move).includes(n));
    all.push([...new Set(direct[index].flatMap((other) => [other, ...all[other]]))]);
    expect(direct[index].every(shares)).toBe(true);
    expect(all[index]).toEqual(expect.arrayContaining([...Array(index).keys()].filter(shares)));
  }
  expect(all.some((earlier, index) => earlier.length < index)).toBe(true);
});

test("the example reboots every node, and brings its instances back", async () => {
  const rolling = launch(example("rolling.mjs"));
  expect(await rolling.ended, rolling.stderr).toBe(0);
  expect(
    rolling.stdout
      .match(/(?<=rebooted node)\d/g)
      .sort()
      .join(""),
  ).toBe("123456");
  expect(rolling.stdout.match(/(?<=brought back: )\d/g)).toEqual(["2", "1", "3"]);
});
