/** A supervisor's figures for Prometheus. Only the active one reports the queue's, so sums are right. */

import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import {
  hasEnded,
  type InterlockEvent,
  JOB_STATUSES,
  type Runtime,
  type Waits,
} from "../../runtime/index.js";
import { heldUpMs, UNFINISHED_STATUSES } from "../job-facts.js";

/** From a no-op to a night's batch. */
const BUCKETS_SECONDS = [0.005, 0.025, 0.1, 0.5, 1, 5, 15, 60, 300, 1_800, 7_200];

export class Metrics {
  private readonly own = new Registry();
  private readonly queue = new Registry();
  /** When each open attempt began, by job. */
  private readonly attempts = new Map<number, number>();

  private readonly active = new Gauge({
    name: "interlock_supervisor_active",
    help: "1 if this supervisor is the active one",
    registers: [this.own],
  });
  private readonly jobs = this.gauge("jobs", "Jobs that are not archived", ["status"]);
  private readonly oldest = this.gauge(
    "oldest_job_age_seconds",
    "Age of the oldest unfinished job",
  );
  private readonly workers = this.gauge("workers", "Workers that have joined");
  private readonly slots = this.gauge("slots", "Slots of all workers");
  private readonly busy = this.gauge("slots_busy", "Slots in use");
  private readonly drained = this.gauge("drained", "1 if the queue refuses new jobs");
  private readonly epoch = this.gauge("epoch", "Grows with every takeover");
  private readonly submitted = this.counter("jobs_submitted_total", "Jobs submitted");
  private readonly ended = this.counter("jobs_ended_total", "Jobs ended", ["status"]);
  private readonly interrupted = this.counter(
    "attempts_interrupted_total",
    "Attempts after which the step was tried again",
    ["cause"],
  );
  private readonly lost = this.counter("workers_lost_total", "Workers that died or fell silent");
  private readonly waited = this.counter("waited_seconds_total", "Time that jobs waited", [
    "cause",
  ]);
  private readonly waits = this.histogram("wait_seconds", "Wait before an attempt, without delays");
  private readonly runs = this.histogram("run_seconds", "Length of an attempt");

  constructor(private readonly runtime: Runtime) {
    collectDefaultMetrics({ register: this.own });
    for (const status of JOB_STATUSES.filter(hasEnded)) this.ended.inc({ status }, 0);
  }

  get contentType(): string {
    return this.own.contentType;
  }

  async text(): Promise<string> {
    const { supervisor, namespace } = this.runtime;
    const isActive = supervisor.state === "active";
    this.active.set(Number(isActive));
    if (isActive) await this.measure();
    const registry = Registry.merge(isActive ? [this.own, this.queue] : [this.own]);
    // Kubernetes has taken the label "namespace".
    registry.setDefaultLabels({ queue: namespace });
    return registry.metrics();
  }

  count(event: InterlockEvent): void {
    switch (event.type) {
      case "job.queued":
        if (event.spec) this.submitted.inc();
        break;
      case "job.running":
      case "step.running":
        if (event.worker !== undefined) this.begin(event.job, event.at, event.waited);
        break;
      case "step.interrupted":
        this.interrupted.inc({ cause: event.cause });
        this.end(event);
        break;
      case "step.success":
        this.end(event);
        break;
      case "job.success":
      case "job.error":
      case "job.canceled":
        this.ended.inc({ status: event.type.slice("job.".length) });
        this.end(event);
        break;
      case "worker.lost":
        this.lost.inc();
        break;
    }
    if (!("waited" in event)) return;
    for (const [cause, ms] of Object.entries(event.waited ?? {}))
      this.waited.inc({ cause }, ms / 1_000);
  }

  private begin(job: number, at: number, waits?: Waits): void {
    this.attempts.set(job, at);
    this.waits.observe(heldUpMs(waits) / 1_000);
  }

  private end({ job, at }: { job: number; at: number }): void {
    const began = this.attempts.get(job);
    if (began !== undefined) this.runs.observe((at - began) / 1_000);
    this.attempts.delete(job);
  }

  private async measure(): Promise<void> {
    const { queue, workers, jobs } = this.runtime;
    const [status, members, first] = await Promise.all([
      queue.status(),
      workers.list(),
      jobs.list({ status: UNFINISHED_STATUSES, limit: 1, fields: ["receivedAt"] }),
    ]);
    for (const name of JOB_STATUSES) this.jobs.set({ status: name }, status.jobs[name]);
    this.oldest.set(first.jobs[0] ? (Date.now() - first.jobs[0].receivedAt) / 1_000 : 0);
    this.workers.set(status.workers);
    this.slots.set(status.slots);
    this.busy.set(members.reduce((sum, { busy }) => sum + busy, 0));
    this.drained.set(Number(status.drained));
    this.epoch.set(status.epoch);
  }

  private gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name: `interlock_${name}`, help, labelNames, registers: [this.queue] });
  }

  private counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name: `interlock_${name}`, help, labelNames, registers: [this.queue] });
  }

  private histogram(name: string, help: string): Histogram {
    const buckets = BUCKETS_SECONDS;
    return new Histogram({ name: `interlock_${name}`, help, buckets, registers: [this.queue] });
  }
}
