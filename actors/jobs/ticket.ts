import { assert } from "../../machines/errors.js";
import type { Owner } from "../../machines/locking/lock.js";
import { Queued } from "../../machines/scheduling/gated-queue.js";
import type { TagLine } from "../../machines/scheduling/turns.js";
import { type JobRecord, priorityOf } from "../../machines/state/job-record.js";
import type { Deadline } from "../deadlines.js";
import type { Holder } from "../locks/holder.js";
import type { Role } from "../troupe.js";
import type { Seat } from "../workers/pool.js";
import type { FilterGate } from "./filters.js";

/** Which of the scheduler's structures a job is in. From `backoff` on, it has its tag. */
export type Stage =
  /** In none: it waits for its delay or its dependencies. */
  | "outside"
  | "line"
  | "backoff"
  /** Its next step or attempt waits for the filters and a free slot. */
  | "resuming"
  | "locking"
  /** Its locks are free and reserved for it, and it waits for a slot. */
  | "ready"
  | "worker";

/** What a job has from its turn to its end. */
export interface Turn {
  readonly owner: Owner<Ticket | Holder>;
  /** Its rank among jobs of equal priority, in every line that it stands in. A retry gets a new one. */
  arrival: number;
  /** The rate limits under which it has places. */
  places: readonly FilterGate[];
  seat: Seat | undefined;
  /** Present once its attempt has asked for locks of its own. */
  holder: Holder | undefined;
}

/** An unfinished job's standing with the scheduler. Nothing here is stored. */
export class Ticket extends Queued implements Role {
  actor: unknown;
  stage: Stage = "outside";
  line: TagLine<this> | undefined;
  turn: Turn | undefined;
  /** The end of its delay, backoff, timeout or grace. */
  deadline: Deadline | undefined;

  constructor(readonly job: JobRecord) {
    super();
    this.priority = priorityOf(job);
  }

  get id(): number {
    return this.job.id;
  }

  get tag(): string | undefined {
    return this.job.spec.tag;
  }
}

export function turnOf(ticket: Ticket): Turn {
  assert(ticket.turn, "a job that holds or awaits anything has its turn");
  return ticket.turn;
}
