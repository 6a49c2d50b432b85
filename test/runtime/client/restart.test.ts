import { connect, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { closedAfterTest, gated, startNats, startQueue } from "../../support/queue.js";

const LOCKS = { locks: { resource: ["a"] } };

/** All that a user can see, but for what grows with time. */
async function lookAt(client) {
  const { jobs } = await client.jobs.list();
  const { seq: _seq, epoch: _epoch, ...status } = await client.queue.status();
  const causesOf = async ({ id }) => (await client.job(id).why()).chain.map(({ cause }) => cause);
  const { tags } = await client.queue.dump();
  return {
    jobs,
    status,
    causes: await Promise.all(jobs.map(causesOf)),
    tags: Object.fromEntries(tags.map((line) => [line.tag, line])),
    filters: await client.filters.list(),
    schedules: await client.schedules.list(),
    workers: await client.workers.list(),
    archived: await client.job(1).snapshot(),
  };
}

test.each([
  ["the journal alone", {}],
  ["a checkpoint", { checkpointBytes: 1, retention: { events: { maxBytes: 0 } } }],
])("the whole queue survives a restart from %s", async (_, options) => {
  const server = await startNats();
  const first = await startQueue({ ...server, ...options });
  const client = closedAfterTest(await connect(server));
  const work = gated();
  const worker = await client.work([work.operation, sleep]);
  await (await client.submit(sleep.job({ ms: 0 }))).result();
  await client.jobs.archive({ jobs: [1] });
  await client.schedules.set({ name: "s", cron: "0 0 29 2 *", job: sleep.job({ ms: 0 }) });
  await client.filters.add({ id: "p", action: "PAUSE", predicates: [["tag", ["=", "tag", "p"]]] });
  const jobs = {
    running: { ...LOCKS, tag: "t", reason: "rate-limit:1:x" },
    locked: LOCKS,
    second: { tag: "t" },
    urgent: { tag: "t", key: "k" },
    dependent: { dependsOn: [-1] },
    limited: { reason: "rate-limit:1:x" },
    paused: { tag: "p" },
    delayed: { delayMs: 3_600_000, coalesce: "c" },
  };
  await client.submitMany(Object.entries(jobs).map(([name, given]) => work.job(name, given)));
  await work.untilStarted("running");
  await client.job(5).setPriority(-3);
  await (await client.submit({ op: "nobody" })).cancel({ reason: "changed my mind" });
  await worker.resize(4);
  await client.queue.setMaxRunning(7);
  await client.queue.drain();

  const { streams } = await bareClient(server);
  const journal = async () => (await streams.info(STREAMS.journal)).state;
  if (options.checkpointBytes) {
    const { last_seq: last } = await journal();
    await expect
      .poll(async () => (await client.queue.drain()) && (await journal()).first_seq)
      .toBeGreaterThan(last);
  } else {
    expect((await journal()).first_seq).toBe(1);
  }
  const before = await lookAt(client);
  expect(before.causes.map(([cause]) => cause)).toEqual(
    "running lock tag tag dependency filter filter delay ended".split(" "),
  );

  await first.close();
  await startQueue(server);
  await expect.poll(() => lookAt(client)).toEqual(before);

  await client.queue.undrain();
  expect((await client.submit(work.job("twin", { key: "k" }))).id).toBe(5);
  expect((await client.submit(work.job("newer", { coalesce: "c" }))).id).toBe(11);
  await client.filters.remove("p");
  work.open("newer", ...Object.keys(jobs));
  await client.quiesce();
  expect(work.started.toSorted()).toEqual(
    "dependent limited locked newer paused running second urgent".split(" "),
  );
  expect(work.started.indexOf("urgent")).toBeLessThan(work.started.indexOf("second"));
});
