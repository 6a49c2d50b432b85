import { Worker } from "node:worker_threads";
import type { Logger } from "pino";
import { systemClock } from "../clock.js";
import type { Pulse } from "../environment.js";
import type { Destination } from "./connection.js";
import type { Program } from "./pulse-program.js";
import { type PulseOrder, SharedLease } from "./shared-lease.js";

/** A heartbeat that is a little late needs no help yet. */
const OVERDUE_AFTER_BEATS = 1.5;

/** One thread that renews a connection's leases while the main thread is too busy to. */
export class PulseThread {
  private thread: Worker | undefined;

  constructor(
    private readonly program: Program,
    private readonly destination: Destination,
    private readonly logger: Logger,
  ) {}

  start(subject: string): Pulse {
    const shared = new SharedLease();
    this.send({ subject, memory: shared.memory });
    return {
      get validUntil() {
        return shared.get("validUntil");
      },
      set validUntil(time) {
        shared.set("validUntil", time);
      },
      beat(intervalMs, termMs) {
        shared.set("termMs", termMs);
        shared.set("overdueAt", systemClock.elapsed() + OVERDUE_AFTER_BEATS * intervalMs);
      },
      stop: () => this.thread?.postMessage({ subject } satisfies PulseOrder),
    };
  }

  async close(): Promise<void> {
    await this.thread?.terminate();
  }

  private send(order: PulseOrder): void {
    if (!this.thread) {
      this.thread = new Worker(this.program, {
        eval: typeof this.program === "string",
        workerData: this.destination,
        execArgv: [],
      });
      const warn = (reason: string): void =>
        this.logger.warn(
          `the heartbeat thread failed, so a handler that blocks for a whole lease will be fenced: ${reason}`,
        );
      this.thread.on("error", (error) => warn(error.message));
      // Its only message says why it could not connect. It tries on, so once is enough.
      this.thread.once("message", warn);
      this.thread.unref();
    }
    this.thread.postMessage(order);
  }
}
