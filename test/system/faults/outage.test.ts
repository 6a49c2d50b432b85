import { setTimeout as delay } from "node:timers/promises";
import { sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, recordEvents } from "../../support/queue.js";
import { setScene } from "./scene.js";

const OUTAGE_MS = 30_000;

test("after NATS has been down for 30 s, the backlog drains unaided", async () => {
  const { servers, client, fleet, addSupervisors } = await setScene();
  await addSupervisors(2);
  const events = recordEvents(client);
  const gate = gated();
  await client.work([gate.operation, sleep], { concurrency: 2 });
  const backlog = Array.from({ length: 500 }, (_, n) => sleep.job({ ms: 0 }, { tag: `${n % 7}` }));
  const jobs = await client.submitMany([gate.job("ends meanwhile"), gate.job("goes on")]);
  await gate.untilStarted("goes on");
  jobs.push(...(await client.submitMany(backlog)));
  const results = Promise.all(jobs.map((job) => job.result()));

  await servers.close();
  gate.open("ends meanwhile");
  await delay(OUTAGE_MS);
  gate.open("goes on");
  await servers.start();

  await results;
  // The step that outlasted its worker's lease was aborted. The one that had ended stays ended.
  expect(gate.started).toEqual(["ends meanwhile", "goes on", "goes on"]);
  const successes = () => events.filter(({ type }) => type === "job.success");
  await expect.poll(successes).toHaveLength(jobs.length);
  expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
  expect(fleet.members.flatMap(({ crashes }) => crashes)).toEqual([]);
});
