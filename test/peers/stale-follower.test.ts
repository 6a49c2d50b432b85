import { connect } from "nats";
import { expect, test } from "vitest";
import { openStorage } from "../../dist/runtime/nats/jetstream.js";
import { until } from "../chaos/child.mjs";
import { STREAMS } from "../support/bare.js";
import { closedAfterTest } from "../support/queue.js";
import { setScene } from "../system/faults/scene.js";

test("what a follower without a leader says of the journal's end is not believed", async () => {
  const { servers } = await setScene("cluster");
  const options = { servers: servers.urls, maxReconnectAttempts: -1, reconnectTimeWait: 200 };
  const nats = closedAfterTest(await connect(options));
  const { streams } = await nats.jetstreamManager({ timeout: 1_000, checkAPI: false });
  const { journal } = await openStorage(nats, { namespace: "default", replicas: 3 });
  const entry = { topic: "events", headers: {}, data: Buffer.from("[]") };
  const leader = await until("a leader", () => servers.leaderOf(STREAMS.journal));
  const append = () => until("an append", async () => (await journal.append(entry)).position);
  await append();
  await until("all copies", async () =>
    (await servers.describe(STREAMS.journal))?.cluster.replicas.every((copy) => copy.current),
  );
  const follower = servers.nodes.find((node) => node !== leader);
  await follower.kill();
  const last = await append();
  await servers.close();
  follower.start();

  const stale = await until("an answer", () => streams.info(STREAMS.journal).catch(() => {}));
  expect(stale.state.last_seq).toBeLessThan(last);
  await expect(journal.bounds()).rejects.toThrow("no leader");
});
