import type { News } from "../../machines/locking/lock-table.js";
import type { Turns } from "../../machines/scheduling/turns.js";
import { Job, type Who } from "../resources/actors.js";
import type { Lines } from "../resources/lines.js";
import type { Locks } from "../resources/locks.js";
import type { Slots } from "../resources/slots.js";
import type { System } from "../system/system.js";
import type { Filters } from "./filters.js";

/** How many messages one pass starts with, so that it never holds up the loop for long. */
const MOVES_PER_PASS = 2_000;

interface Uses extends System<"mailbox"> {
  turns: Turns<Job>;
  lines: Lines;
  locks: Locks;
  slots: Slots;
  filters: Filters;
}

/** Tells those who wait that their locks are free, or that it is their turn at a slot. */
export class Dispatcher {
  constructor(private readonly uses: Uses) {}

  /** True means that it stopped early, and has more to do. */
  dispatch(): boolean {
    const { mailbox, lines, turns } = this.uses;
    let moves = 0;
    while (moves < MOVES_PER_PASS && this.moveOne()) moves++;
    for (const job of lines.justRun.splice(0)) mailbox.send(job, "passEnded");
    return moves === MOVES_PER_PASS || turns.undecided;
  }

  /** Locks come first, so that all whom they let go are in the rotation when a slot is given. */
  private moveOne(): boolean {
    const { mailbox, locks, slots, filters, turns } = this.uses;
    const news = locks.table.next();
    if (news) {
      this.pass(news);
      return true;
    }
    if (filters.isRebinding) return false;
    slots.reopenGates();
    const job = turns.peek();
    if (job) mailbox.send(job, "turn", { gates: job.lane?.gates });
    return job !== undefined;
  }

  private pass({ outcome, owner: { who } }: News<Who>): void {
    const holder = who instanceof Job ? who.turn?.holder : who;
    if (outcome === "granted" && holder) this.uses.mailbox.send(holder, outcome);
    else if (outcome !== "blocked" && who instanceof Job) this.uses.mailbox.send(who, outcome);
  }
}
