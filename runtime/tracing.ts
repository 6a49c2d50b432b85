/** OpenTelemetry: carries a submitter's context to the handler. Without a tracer, nothing is loaded. */

import type * as OpenTelemetry from "@opentelemetry/api";
import { messageOf } from "../machines/errors.js";
import { describeError, explanationOf } from "../machines/explanation.js";
import type { JobSpec, TraceContext } from "../machines/schemas/job.js";
import type { Assignment, Report } from "../machines/schemas/worker.js";
import required from "./required.cjs";

/** Where every 1.x copy of the API keeps what an SDK has registered. */
const REGISTRY = Symbol.for("opentelemetry.js.api.1");
const globals: { [REGISTRY]?: { trace?: unknown } } = globalThis as object;

let tracing: Tracing | undefined;

/** Nothing unless this process has registered a tracer provider. */
export function activeTracing(): Tracing | undefined {
  if (!globals[REGISTRY]?.trace) return undefined;
  tracing ??= new Tracing(required.loadOpenTelemetry());
  return tracing;
}

class Tracing {
  constructor(private readonly api: Omit<typeof OpenTelemetry, "default">) {}

  /** Calls `send` within a span. `mark` gives a job that span's context. */
  async submit(
    namespace: string,
    send: (mark: (job: JobSpec) => JobSpec) => Promise<number[]>,
  ): Promise<number[]> {
    const { context, trace, SpanKind, SpanStatusCode } = this.api;
    const attributes = { "interlock.namespace": namespace };
    const span = this.tracer.startSpan("submit", { kind: SpanKind.PRODUCER, attributes });
    try {
      const ids = await send(this.marker(trace.setSpan(context.active(), span)));
      span.setAttributes({ "interlock.job": ids[0], "interlock.job_count": ids.length });
      return ids;
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
      throw error;
    } finally {
      span.end();
    }
  }

  /** Records the wait before an attempt, and runs the attempt within a span of its own. */
  async attempt(
    namespace: string,
    { job, op, step, attempt, tag, trace: traced }: Assignment,
    perform: () => Promise<Report>,
  ): Promise<Report> {
    const { context, propagation, trace, ROOT_CONTEXT, SpanKind, SpanStatusCode } = this.api;
    const parent = propagation.extract(ROOT_CONTEXT, traced?.context ?? {});
    const attributes = {
      "interlock.namespace": namespace,
      "interlock.job": job,
      "interlock.operation": op,
      "interlock.step": step,
      "interlock.attempt": attempt,
      "interlock.tag": tag,
    };
    if (traced) {
      const now = Date.now();
      const startTime = new Date(now - traced.waitedMs);
      this.tracer.startSpan(`wait ${op}`, { startTime, attributes }, parent).end(new Date(now));
    }
    const span = this.tracer.startSpan(
      `run ${op}`,
      { kind: SpanKind.CONSUMER, attributes },
      parent,
    );
    const within = trace.setSpan(parent, span);
    const report = await context.with(within, perform);
    span.setAttribute("interlock.outcome", report.type);
    if (report.type === "failure")
      span.setStatus({
        code: SpanStatusCode.ERROR,
        message: describeError({ message: report.error.message, ...explanationOf(report.error) }),
      });
    span.end();
    return report.type === "success" && report.followUps
      ? { ...report, followUps: report.followUps.map(this.marker(within)) }
      : report;
  }

  /** Asked for each time, since a provider may be replaced. */
  private get tracer(): OpenTelemetry.Tracer {
    return this.api.trace.getTracer("interlock-runtime");
  }

  /** A job keeps a context of its own, and what is no job is left for the checks to refuse. */
  private marker(context: OpenTelemetry.Context): <Job>(job: Job) => Job {
    const trace: TraceContext = {};
    this.api.propagation.inject(context, trace);
    return (job) =>
      Object.prototype.toString.call(job) === "[object Object]"
        ? { ...job, trace: (job as JobSpec).trace ?? trace }
        : job;
  }
}
