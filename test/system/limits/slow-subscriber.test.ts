import { expect, test } from "vitest";
import { bareClient, STREAMS } from "../../support/bare.js";
import { startOwnServer } from "../../support/own-server.js";
import { launch } from "../../support/processes.js";
import { echo, recordEvents, startQueue, upTo } from "../../support/queue.js";

/** Jobs run while a subscriber is frozen, until the server has cut it off. Then it wakes up. */
async function outrunSubscriber(settings) {
  // The server's default is 10 s, which would only take longer.
  const { servers, log } = await startOwnServer(
    'jetstream { store_dir: "." }, write_deadline: "2s"',
  );
  const queue = await startQueue({ servers, ...settings });
  await queue.work([echo]);
  const subscriber = launch(new URL("programs/subscriber.mjs", import.meta.url), [servers]);
  await subscriber.untilOutput("following");
  subscriber.child.kill("SIGSTOP");
  const runJob = async () => (await queue.submit(echo.job("x".repeat(200_000)))).result();
  // Enough to fill the buffers of the subscriber's socket, and then a little more at each look.
  for (const _ of upTo(20)) await runJob();
  await expect.poll(() => runJob().then(log), { interval: 200 }).toMatch(/Slow Consumer/);
  for (const _ of upTo(3)) await runJob();
  return { servers, queue, subscriber };
}

test("jobs go on while a subscriber is frozen, and it then gets every event once, in order", async () => {
  const { queue, subscriber } = await outrunSubscriber({});
  const events = recordEvents(queue);
  await queue.submit({ op: "last" });
  await expect.poll(() => events.some(({ spec }) => spec?.op === "last")).toBe(true);
  subscriber.child.kill("SIGCONT");
  await subscriber.ended;
  const { seq } = events.find(({ spec }) => spec?.op === "last");
  expect(subscriber.stdout).toBe(`following\nsaw all ${seq} events\n`);
});

test("nothing is kept for a subscriber that falls behind the retention: it is told of the gap", async () => {
  const { servers, queue, subscriber } = await outrunSubscriber({
    checkpointBytes: 1,
    retention: { events: { maxBytes: 0 } },
    archive: { keepFinished: 0 },
  });
  const { streams } = await bareClient({ servers });
  const journal = async () => (await streams.info(STREAMS.journal)).state;
  const { last_seq: missed } = await journal();
  await expect
    .poll(async () => {
      await (await queue.submit(echo.job("x".repeat(200_000)))).result();
      return (await journal()).first_seq;
    })
    .toBeGreaterThan(missed);
  subscriber.child.kill("SIGCONT");
  await subscriber.ended;
  expect(subscriber.stdout).toBe("following\nevent-gap\n");
});
