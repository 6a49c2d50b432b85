import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { hold } from "../../support/locks.js";
import { launch } from "../../support/processes.js";
import { recordEvents } from "../../support/queue.js";
import { setScene } from "./scene.js";

const leaseMs = 3_000;
const locks = { resource: ["a"] };

function workerProcess({ urls }) {
  const program = new URL("../end-to-end/programs/worker.mjs", import.meta.url);
  return launch(program, [JSON.stringify({ servers: urls })]);
}

test.for(["cut", "stall", "deafen"])(
  "a step and a holder that lose their network are aborted before their locks go to others (%s)",
  async (fault) => {
    const { client, addSupervisors, wiredClient } = await setScene();
    await addSupervisors(1, { leaseMs });
    const far = await wiredClient();
    let signal: AbortSignal | undefined;
    const first = defineOperation({
      name: "work",
      run: (_, step) =>
        new Promise((resolve) => {
          signal = step.signal;
          signal.addEventListener("abort", () => resolve("too late"));
        }),
    });
    await far.client.work([first], { concurrency: 1 });
    const holder = await hold(far.client, { resource: ["b"] });
    holder.signal.addEventListener("abort", holder.release);
    const job = await client.submit({ op: "work", locks });
    await expect.poll(() => signal).toBeDefined();

    far.wire[fault]();
    const wasAbortedFirst = (resource, watched) =>
      client.withLocks({ resource }, () => watched.aborted, { priority: -20 });
    const takers = [wasAbortedFirst(["a"], signal), wasAbortedFirst(["b"], holder.signal)];
    expect(await Promise.all(takers)).toEqual([true, true]);
    expect(signal.reason).toMatchObject({ code: "fenced" });

    await client.work([defineOperation({ name: "work", run: () => "in time" })]);
    expect(await job.result()).toBe("in time");
    far.wire.mend();
    await expect(holder.outcome).rejects.toMatchObject({ code: "fenced" });
  },
);

test("a handler that blocks its event loop for three leases is not run twice, even across a takeover", async () => {
  const { servers, client, addSupervisors } = await setScene();
  // Long enough for a busy machine to start the heartbeat thread and to take over.
  const leaseMs = 4_500;
  const active = await addSupervisors(2, { leaseMs });
  const events = recordEvents(client);
  // Queued first, so that it blocks from the moment that the worker joins.
  const job = await client.submit({ op: "block", args: { ms: 3 * leaseMs }, locks });
  const worker = workerProcess(servers);
  await worker.untilOutput("blocking");
  await active.kill();

  expect(await job.result()).toEqual({ aborted: false });
  expect(worker.stdout).toBe("blocking\n");
  expect(events.map(({ type }) => type)).not.toContain("worker.lost");
});

test("a job that keeps killing its worker ends in error, and takes no other job with it", async () => {
  const { servers, client, addSupervisors } = await setScene();
  await addSupervisors(1);
  const bystanders = Array.from({ length: 30 }, (_, n) => ({ op: "record", args: { n: 3 * n } }));
  const jobs = await client.submitMany([...bystanders.slice(0, 5), { op: "die" }, ...bystanders]);
  const [killer] = jobs.splice(5, 1);
  for (let deaths = 0; deaths < 4; deaths++)
    expect(await workerProcess(servers).ended).toBe("SIGKILL");
  await expect(killer.result()).rejects.toMatchObject({
    failure: {
      kind: "worker-lost",
      message: expect.stringContaining("the step has lost 4 workers"),
    },
  });

  workerProcess(servers);
  const endings = await Promise.all(jobs.map((job) => job.ended()));
  expect(endings.map(({ status }) => status)).toEqual(jobs.map(() => "success"));
});
