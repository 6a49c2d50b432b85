import { durationSchema } from "../../machines/schemas/job.js";
import { validate } from "../../machines/schemas/validate.js";
import { Client, type ClientOptions } from "../client/client.js";
import { FAREWELL_MS } from "../client/requester.js";
import { pause } from "../clock.js";
import { Deferred } from "../deferred.js";
import type { Environment } from "../environment.js";
import type { SupervisorHost } from "../supervisor/host.js";
import type { CloseOptions } from "../worker/options.js";
import type { VirtualClock } from "./virtual-clock.js";

/** A client of a queue in memory, which also moves that queue's clock. */
export class TestQueue extends Client {
  readonly #clock: VirtualClock;
  readonly #supervisor: SupervisorHost;
  readonly #sleepers = new Set<{ until: number }>();
  #stirred = new Deferred();

  /** @internal */
  constructor(
    environment: Environment,
    clock: VirtualClock,
    supervisor: SupervisorHost,
    options: ClientOptions,
  ) {
    super(environment, options, () => supervisor.stop());
    this.#clock = clock;
    this.#supervisor = supervisor;
    clock.onActivity = () => this.#stirred.resolve();
  }

  /** The queue's time, in milliseconds since the epoch. */
  now(): number {
    return this.#clock.now();
  }

  /** Resolves once all has happened that needs neither time nor the world outside. */
  settle(): Promise<void> {
    return this.#clock.settled();
  }

  /** Lets `ms` pass. Whatever falls due meanwhile happens at its own time, and in order. */
  async advance(ms: number): Promise<void> {
    const end = this.now() + validate(durationSchema, ms, "invalid-option");
    await this.settle();
    while (this.now() < end) await this.#moveTo(Math.min(end, this.#nextStop));
  }

  /** Lets as much time pass as it takes for `awaited` to settle, and gives its outcome. */
  async fastForward<Value>(awaited: Promise<Value>): Promise<Value> {
    let isOver = false;
    const end = (): void => {
      isOver = true;
    };
    const over = awaited.then(end, end);
    for (await this.settle(); !isOver; await this.settle()) {
      this.#stirred = new Deferred();
      if (this.#nextStop < Infinity) this.#clock.moveTo(this.#nextStop);
      else await Promise.race([over, this.#stirred.promise]);
    }
    return awaited;
  }

  /** Waits for `ms` of the queue's time: a stand-in for a handler's work. Rejects if the signal aborts. */
  async sleep(ms: number, signal?: AbortSignal): Promise<void> {
    const sleeper = { until: this.now() + validate(durationSchema, ms, "invalid-option") };
    this.#sleepers.add(sleeper);
    this.#stirred.resolve();
    await pause(this.#clock, ms, signal);
    this.#sleepers.delete(sleeper);
    signal?.throwIfAborted();
  }

  /** Running steps get no grace unless it is asked for, and the clock moves through any. */
  override async close({ graceMs = 0 }: CloseOptions = {}): Promise<void> {
    let isClosed = false;
    const closed = super.close({ graceMs }).finally(() => {
      isClosed = true;
    });
    await this.settle();
    while (!isClosed) await this.#moveTo(Math.min(this.now() + FAREWELL_MS, this.#nextStop));
    return closed;
  }

  /** The runtime's own timers, such as heartbeats, are no reason to stop. */
  get #nextStop(): number {
    let next = this.#supervisor.nextDueAt ?? Infinity;
    for (const { until } of this.#sleepers) next = Math.min(next, until);
    return next;
  }

  #moveTo(time: number): Promise<void> {
    this.#clock.moveTo(time);
    return this.settle();
  }
}
