import type { InterlockEvent } from "../../machines/state/events.js";
import { quote } from "../../machines/wording.js";
import type { Environment } from "../environment.js";

/** Warns of a stalled schedule at the first run that it leaves out, and not at each one after. */
export class StallLog {
  /** The job that each was last said to be behind. */
  private readonly warned = new Map<string, number>();

  constructor(private readonly logger: Environment["logger"]) {}

  read(events: readonly InterlockEvent[]): void {
    for (const event of events) {
      if (event.type === "schedule.removed") this.warned.delete(event.name);
      if (event.type !== "schedule.due") continue;
      const { name, stalled } = event;
      if (!stalled) {
        this.warned.delete(name);
      } else if (this.warned.get(name) !== stalled.job) {
        this.warned.set(name, stalled.job);
        this.logger.warn(
          `schedule ${quote(name)} is stalled, and leaves out its runs: ${stalled.text}; start such a worker, or cancel job ${stalled.job}`,
        );
      }
    }
  }
}
