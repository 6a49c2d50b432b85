import { connect } from "interlock-runtime";
import { test } from "vitest";
import { bareClient } from "../../support/bare.js";
import { closedAfterTest, gated, startNats } from "../../support/queue.js";

test("orders that arrive together with an epoch's first renewal start without another heartbeat", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  let epoch = 1;
  let answered = 0;
  // A supervisor that answers one heartbeat in each epoch, and so repeats no order.
  nats.subscribe("interlock.default.worker.*.heartbeat", {
    callback(_, heartbeat) {
      if (answered === epoch) return;
      answered = epoch;
      const result = { queue: "q", epoch, leaseMs: 3_600_000, upTo: 0, tokens: [], slots: 2 };
      const orders = { epoch, start: [], stop: [] };
      heartbeat.respond(
        JSON.stringify({ success: true, result: { ...result, ...orders, levels: [] } }),
      );
      const step = { job: epoch, token: epoch, step: 0, attempt: 1, op: "gated", args: `${epoch}` };
      nats.publish(
        `interlock.default.orders.${heartbeat.subject.split(".")[3]}`,
        JSON.stringify({ ...orders, start: [step] }),
      );
    },
  });
  await nats.flush();
  const gate = gated();
  await closedAfterTest(await connect(server)).work([gate.operation]);
  await gate.untilStarted("1");

  epoch = 2;
  nats.publish("interlock.default.takeover", JSON.stringify({ epoch }));
  await gate.untilStarted("2");
});
