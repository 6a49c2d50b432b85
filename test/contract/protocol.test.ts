import Ajv from "ajv";
import { defineOperation } from "interlock-runtime";
import { expect, test } from "vitest";
import { bareClient } from "../support/bare.js";
import { blocksOf, captures, textOf } from "../support/manual.js";
import { startNats, startQueue, untilStatus } from "../support/queue.js";

const schema = JSON.parse(textOf("docs/protocol.schema.json"));
const ajv = new Ajv({ strict: false }).addSchema(schema, "protocol");

function complaints(definition, value) {
  const validate = ajv.getSchema(`protocol#/definitions/${definition}`);
  if (!validate || validate(value)) return [];
  return [`${definition}: ${ajv.errorsText(validate.errors)} in ${JSON.stringify(value)}`];
}

/** Every message on the wire, with the definition that it should fit. */
function overhear(nats) {
  const heard = [];
  const methodByReply = new Map();
  const callback = (_, message) => {
    const { subject, reply } = message;
    const [, api, verb] =
      /^interlock\.default\.(?:api\.(.*)|worker\.\w+\.(.*))/.exec(subject) ?? [];
    const method = api ?? (verb && `worker.${verb}`);
    if (method) {
      methodByReply.set(reply, method);
      heard.push([`request:${method}`, message.json()]);
    } else if (methodByReply.has(subject)) {
      const { success, result } = message.json();
      heard.push([success ? `result:${methodByReply.get(subject)}` : "Refusal", result]);
    } else if (subject.startsWith("interlock.default.orders.")) {
      heard.push(["Orders", message.json()]);
    } else if (subject === "interlock.default.events") {
      heard.push(...message.json().map((event) => ["StoredEvent", event]));
    }
  };
  nats.subscribe(">", { callback });
  return heard;
}

test("what the library and the supervisor say to each other fits the schemas", async () => {
  const server = await startNats();
  const { nats } = await bareClient(server);
  const heard = overhear(nats);
  await nats.flush();
  const queue = await startQueue(server);
  const flaky = defineOperation({
    name: "flaky",
    locks: () => ({ resource: ["a", "b"] }),
    run(_, step) {
      step.log("a line");
      step.progress({ done: 1 });
      if (step.attempt === 1) throw new Error("once");
      return { n: 1 };
    },
  });
  await queue.work([flaky]);
  const job = await queue.withLocks({ resource: ["a"] }, async () => {
    const waiting = await queue.submit({ op: "flaky", tag: "t", attempts: 2, reason: "why not" });
    await untilStatus(waiting, "waiting");
    await Promise.all([
      waiting.why(),
      queue.locks.list(),
      queue.queue.dump(),
      queue.workers.list(),
    ]);
    return waiting;
  });
  await job.result();
  await queue.filters.add({ action: ["RATE_LIMIT", 1], predicates: [["tag", ["?", "tag"]]] });
  await queue.schedules.set({ name: "s", cron: "0 0 29 2 *", job: { op: "flaky" } });
  await Promise.all([job.snapshot(), job.log(), queue.jobs.list(), queue.queue.status()]);
  await expect(job.cancel()).rejects.toThrow("already ended");
  await expect.poll(() => heard.some(([name]) => name === "Refusal")).toBe(true);

  expect(heard.flatMap(([definition, value]) => complaints(definition, value))).toEqual([]);
  const defined = new Set(heard.map(([name]) => name).filter((name) => schema.definitions[name]));
  expect(defined.size).toBeGreaterThan(30);
  expect(complaints("request:submit", { jobs: [{ op: "a", tga: "t" }] })).toHaveLength(1);
  expect(complaints("StoredEvent", { seq: 1, at: 1, type: "job.success" })).toHaveLength(1);
});

test("the protocol's page names every method", () => {
  const methods = captures(Object.keys(schema.definitions).join("\n"), /^request:(.*)/gm);
  const page = textOf("docs/protocol.md").replaceAll("worker.<id>.", "worker.");
  expect(methods.filter((method) => !page.includes(`\`${method}\``))).toEqual([]);
});

test("the messages that the protocol's page shows fit the schemas", () => {
  const [replies, ...messages] = blocksOf("docs/protocol.md", "json");
  const [accepted, refused] = replies.trim().split("\n").map(JSON.parse);
  const shown = [accepted.result, refused.result, ...messages.map(JSON.parse)];
  const kinds = ["result:submit", "Refusal", "StoredEvent", "request:worker.heartbeat", "Orders"];
  expect(kinds.filter((kind) => schema.definitions[kind])).toHaveLength(shown.length);
  expect(kinds.flatMap((kind, index) => complaints(kind, shown[index]))).toEqual([]);
});
