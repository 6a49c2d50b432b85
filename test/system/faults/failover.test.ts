import { sleep } from "interlock-runtime";
import { expect, onTestFinished, test } from "vitest";
import { openLink } from "../../../dist/runtime/link.js";
import { openStorage } from "../../../dist/runtime/nats/jetstream.js";
import { SupervisorHost } from "../../../dist/runtime/supervisor/host.js";
import { resolveSettings } from "../../../dist/runtime/supervisor/settings.js";
import { ACTIONS } from "../../chaos/faults.mjs";
import { bareClient } from "../../support/bare.js";
import { hold } from "../../support/locks.js";
import { silentLogger } from "../../support/loggers.js";
import { closedAfterTest, gated, recordEvents, untilStatus } from "../../support/queue.js";
import { setScene } from "./scene.js";

const on = (name) => ({ locks: { resource: [name] } });

test.each(["kill", "stop", "freeze", "cut"])(
  "after a %s of the supervisor a standby takes over, and steps and holders keep their tags and locks",
  async (action) => {
    const { client, fleet, addSupervisors } = await setScene();
    const active = await addSupervisors(2);
    const [standby] = fleet.supervisors("standby");
    const gate = gated();
    await client.work([gate.operation, sleep]);
    const holder = await hold(client, on("b").locks);
    const [running, ending, ...blocked] = await client.submitMany([
      gate.job("running", { tag: "t", ...on("a") }),
      gate.job("ending"),
      gate.job("behind the tag", { tag: "t" }),
      gate.job("behind the step", on("a")),
      gate.job("behind the holder", on("b")),
    ]);
    await gate.untilStarted("ending");

    await ACTIONS[action](active);
    gate.open("ending");
    await (await client.submit(sleep.job({ ms: 0 }))).result();
    await standby.untilOutput(/is active/);
    expect(await ending.result()).toBe("ending");
    expect(gate.started).toEqual(["running", "ending"]);
    expect(holder.signal.aborted).toBe(false);

    gate.open("running", "behind the tag", "behind the step", "behind the holder");
    holder.release("kept");
    expect(await holder.outcome).toBe("kept");
    await Promise.all([running, ...blocked].map((job) => job.result()));
    expect(gate.started).toHaveLength(5);
  },
);

test("a standby follows the journal, and after a clean stop does not wait for the lease", async () => {
  const { servers, client } = await setScene();
  const supervise = async () => {
    const options = { servers: servers.urls };
    const link = closedAfterTest(await openLink(options, silentLogger, true));
    const storage = await openStorage(link.connection, { namespace: "default", replicas: 1 });
    const settings = { ...resolveSettings({}), electionTermMs: 3_600_000 };
    const host = new SupervisorHost(link.environment, storage, settings);
    onTestFinished(() => host.stop());
    await host.started;
    return host;
  };
  const first = await supervise();
  const second = await supervise();
  const job = await client.submit({ op: "unoffered" });
  await expect.poll(() => second.replica.records.jobs.has(job.id)).toBe(true);
  expect([first.state, second.state]).toEqual(["active", "standby"]);

  await first.stop();
  await expect.poll(() => second.state).toBe("active");
  expect(await job.snapshot()).toMatchObject({ status: "queued" });
});

test("a submission whose reply is lost makes one job, though another supervisor gets the retry", async () => {
  const { client, addSupervisors, wiredClient } = await setScene();
  const active = await addSupervisors(2);
  const events = recordEvents(client);
  const submitter = await wiredClient();
  submitter.wire.deafen();
  const submitted = submitter.client.submit({ op: "unoffered" });
  await expect.poll(() => events.map(({ type }) => type)).toContain("job.queued");

  await active.kill();
  submitter.wire.mend();
  expect((await submitted).id).toBe(1);
  expect((await client.submit({ op: "unoffered" })).id).toBe(2);
});

test("a frozen supervisor that wakes up does nothing with the requests that it finds, and stands by", async () => {
  const { servers, client, fleet, addSupervisors } = await setScene();
  const sleeper = await addSupervisors(1, { leaseMs: 4_000 });
  const job = await client.submit({ op: "unoffered" });
  const { nats } = await bareClient({ servers: servers.urls });
  const replies = nats.subscribe("replies");
  const wake = sleeper.freeze();
  for (const [method, body] of [
    ["job.cancel", { job: job.id }],
    ["submit", { jobs: [{ op: "unoffered" }] }],
    ["queue.status", {}],
  ])
    nats.publish(`interlock.default.api.${method}`, JSON.stringify(body), { reply: "replies" });
  await nats.flush();
  const successor = await fleet.add("supervisor");
  await successor.untilOutput(/is active/);
  const { seq } = await client.queue.status();

  wake();
  await sleeper.untilOutput(/is deposed.*is standby/s);
  expect((await client.queue.status()).seq).toBe(seq);
  await nats.flush();
  expect(replies.getReceived()).toBe(0);

  await successor.kill();
  await untilStatus(job, "queued");
  expect((await client.submit({ op: "unoffered" })).id).toBe(job.id + 1);
});
