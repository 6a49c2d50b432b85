import { InterlockError, messageOf } from "../../machines/errors.js";
import type { Environment } from "../environment.js";

/** A supervisor that fails this often within the window stops, and leaves the queue to a standby. */
const RESTART_BUDGET = { failures: 5, withinMs: 60_000 };

/** Counts the terms that ended in a crash. */
export class Restarts {
  private failures: number[] = [];

  constructor(private readonly environment: Pick<Environment, "clock" | "logger">) {}

  /** Throws once the budget is spent. */
  charge(cause: unknown): void {
    const { clock, logger } = this.environment;
    logger.error({ err: cause }, "the supervisor failed, and restarts from the journal");
    this.failures = [...this.failures, clock.elapsed()].filter(
      (at) => clock.elapsed() - at < RESTART_BUDGET.withinMs,
    );
    if (this.failures.length < RESTART_BUDGET.failures) return;
    throw new InterlockError(
      "internal",
      `the supervisor failed ${this.failures.length} times within a minute: ${messageOf(cause)}`,
      { cause },
    );
  }
}
