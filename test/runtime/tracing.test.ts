import { context, propagation, SpanStatusCode, trace } from "@opentelemetry/api";
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-node";
import { createInspector } from "@statelyai/inspect";
import { defineOperation, sleep, withFollowUps } from "interlock-runtime";
import { expect, onTestFinished, test } from "vitest";
import { startQueue } from "../support/queue.js";

function registerTracer() {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });
  const spans = () => exporter.getFinishedSpans();
  const childrenOf = (id) => spans().filter((span) => span.parentSpanContext?.spanId === id);
  const outline = (id) =>
    childrenOf(id).map((span) => [span.name, ...outline(span.spanContext().spanId)]);
  return { tracer: trace.getTracer("test"), spans, outline };
}

const mail = defineOperation({ name: "mail", run() {} });

test("a trace runs from the submitter through each attempt to the follow-up jobs", async () => {
  const { tracer, spans, outline } = registerTracer();
  const charge = defineOperation({
    name: "charge",
    async run(_, { attempt }) {
      if (attempt === 1) throw new Error("bank is busy");
      await Promise.resolve();
      tracer.startSpan("query").end();
      return withFollowUps(null, [mail.job()]);
    },
  });
  const queue = await startQueue();
  await queue.work([charge, mail]);
  const job = await tracer.startActiveSpan("request", (span) =>
    queue
      .submit(charge.job(null, { tag: "t", attempts: 2, backoffMs: 50, delayMs: 100 }))
      .finally(() => span.end()),
  );
  await queue.quiesce();

  expect(outline(undefined)).toEqual([
    [
      "request",
      [
        "submit",
        ["wait charge"],
        ["run charge"],
        ["wait charge"],
        ["run charge", ["query"], ["wait mail"], ["run mail"]],
      ],
    ],
  ]);
  const named = (name) => spans().filter((span) => span.name === name);
  expect(named("run charge")).toMatchObject([
    { status: { code: SpanStatusCode.ERROR, message: "bank is busy" } },
    { attributes: { "interlock.job": job.id, "interlock.attempt": 2, "interlock.tag": "t" } },
  ]);
  const { receivedAt, startedAt } = await job.snapshot();
  const [[seconds, nanoseconds]] = named("wait charge").map((span) => span.duration);
  expect(Math.round(seconds * 1e3 + nanoseconds / 1e6)).toBe(startedAt - receivedAt);
});

test("a job may bring its own context, and a refused submission marks its span", async () => {
  const { spans, outline } = registerTracer();
  const queue = await startQueue();
  await queue.work([mail]);
  const parent = "b7ad6b7169203331";
  const traceparent = `00-0af7651916cd43dd8448eb211c80319c-${parent}-01`;
  await queue.submitMany([{ op: "mail", trace: { traceparent } }]);
  await queue.quiesce();
  expect(outline(parent)).toEqual([["wait mail"], ["run mail"]]);

  await expect(queue.submitMany([null])).rejects.toThrow("jobs[0]: expected");
  expect(spans().at(-1)).toMatchObject({ name: "submit", status: { code: SpanStatusCode.ERROR } });
  await expect(queue.submit({ op: "mail", trace: traceparent })).rejects.toThrow("trace: ");
});

test("without a tracer a job carries no context", async () => {
  const job = await (await startQueue()).submit(mail.job());
  expect(await job.snapshot()).not.toHaveProperty("trace");
});

test("Stately's inspector gets each actor's chart, events and states", async () => {
  const sent = [];
  const { inspect } = createInspector({ send: (event) => sent.push(event) });
  const queue = await startQueue({ inspect });
  const worker = await queue.work([sleep]);
  await (await queue.submit(sleep.job({ ms: 1 }, { locks: { resource: ["a"] } }))).result();

  const dotted = (value) =>
    typeof value === "string"
      ? value
      : Object.entries(value).map(([outer, inner]) => `${outer}.${dotted(inner)}`)[0];
  const story = (name) => {
    const actor = sent.find((event) => event.type === "@xstate.actor" && event.name === name);
    const snapshots = sent.filter(
      ({ type, sessionId }) => type === "@xstate.snapshot" && sessionId === actor?.sessionId,
    );
    return {
      chart: actor && JSON.parse(actor.definition).id,
      path: snapshots.map(({ event, snapshot }) => `${event.type} → ${dotted(snapshot.value)}`),
    };
  };
  await expect
    .poll(() => story("job.1"))
    .toEqual({
      chart: "job",
      path: [
        "xstate.init → submitted",
        "admit → inLine",
        "turn → underway.locking.asking",
        "granted → underway.attempt.running.working",
        "end.success → success",
      ],
    });
  expect(story("lock.resource/a").path).toContain("take → exclusive");
  expect(story(`worker.${worker.id}`).path).toContain("assigned → present.serving.busy");
  expect(story(`supervisor.${queue.supervisor.id}`).path.join()).toContain("recovered → ");
});
