/** What each actor has while it lives. None of it is stored: a new supervisor derives it from the records. */

import type { HolderNames } from "../../machines/charts/holder.js";
import type { JobMeta, JobNames } from "../../machines/charts/job.js";
import type { WorkerNames } from "../../machines/charts/worker.js";
import { assert, type InterlockError } from "../../machines/errors.js";
import { Owner } from "../../machines/locking/lock.js";
import { type Gate, Queued } from "../../machines/scheduling/gated-queue.js";
import type { TagLine } from "../../machines/scheduling/turns.js";
import type { Reply } from "../../machines/schemas/answers.js";
import type { Locks } from "../../machines/schemas/locks.js";
import type { RequestOf } from "../../machines/schemas/requests.js";
import type { Interruption } from "../../machines/state/events.js";
import type { Grant, HolderRecord } from "../../machines/state/holder-record.js";
import { IdTable } from "../../machines/state/id-table.js";
import type { Declared, Failure, JobRecord } from "../../machines/state/job-record.js";
import type { WorkerRecord } from "../../machines/state/records.js";
import type { State } from "../system/behaviour.js";
import type { Timer } from "../system/timers.js";

/** Who holds locks, or waits for them. A step's holder acts in its job's name. */
export type Who = Job | Holder;

export interface JobVocabulary extends Omit<JobNames, "message"> {
  message: JobNames["message"] | "end.fenced";
  meta: JobMeta;
  data: {
    /** With `turn`: the gates that it has passed. */
    gates?: readonly Gate[];
    /** With `lockWait`: the step's handler has not begun. */
    isPreparing?: boolean;
    /** With `end.success`. */
    result?: unknown;
    followUps?: number[];
    /** Why it ends or stops. With a cancel, `fenceAt` is when it ends whether or not it has stopped. */
    error?: Failure;
    fenceAt?: number;
    /** With an end after which the step may be tried again. */
    cause?: Interruption;
    isFinal?: boolean;
    delayMs?: number;
    declared?: Declared;
    owesPostHooks?: boolean;
  };
}

/** A job that has not ended. */
export class Job extends Queued {
  line: TagLine<this> | undefined;
  turn: Turn | undefined;
  /** The end of its delay, backoff, timeout or grace. */
  timer: Timer | undefined;

  constructor(
    readonly record: JobRecord,
    public state: State<JobVocabulary>,
  ) {
    super();
  }

  get id(): number {
    return this.record.id;
  }

  get tag(): string | undefined {
    return this.record.spec.tag;
  }
}

/** What a job has while it is underway. */
export class Turn {
  /** The limits under which it has places. */
  places: readonly Gate[] | undefined;
  /** These three belong to its attempt. */
  worker: Worker | undefined;
  hasSlot = false;
  holder: Holder | undefined;

  constructor(
    readonly owner: Owner<Who>,
    /** Its rank among jobs of equal priority, in every line that it stands in. A retry gets a new one. */
    public arrival: number,
  ) {}
}

export function turnOf(job: Job): Turn {
  assert(job.turn, "a job that holds or awaits anything has its turn");
  return job.turn;
}

export interface WorkerVocabulary extends WorkerNames {
  meta: unknown;
  /** With `resize`, `leave` and `lapse`. */
  data: { slots?: number; interrupted?: readonly number[]; why?: string };
}

export class Worker {
  /** The jobs that it has attempts of, by token. */
  readonly jobs = new IdTable<Job>();
  /** Slots in use, and how many of those by suspects. */
  busy = 0;
  suspects = 0;
  /** It has not been heard from yet, or only its second thread is: a step might not begin. */
  isBlocked = false;
  /** When either of its threads last renewed its lease in this term, by the clock's `elapsed`. */
  heardAt = -Infinity;
  /** How many of its attempts are in each phase, by its last heartbeat. */
  phases: Record<string, number> | undefined;

  constructor(
    readonly record: WorkerRecord,
    public state: State<WorkerVocabulary>,
  ) {}

  get id(): string {
    return this.record.identity.id;
  }
}

/** A request for locks, and what to do once they are held. Adding and removing take them too. */
export interface Ask extends Omit<RequestOf<"holder.acquire">, "locks"> {
  readonly purpose: "hold" | "add" | "add-and-hold" | "remove";
  /** The locks that it adds are held shared from then on. */
  readonly shares?: boolean;
  locks: Locks;
}

/** A request that has not been answered yet. */
export interface Pending {
  readonly ask: Ask;
  readonly arrival: number;
  readonly since: number;
  replyTo: string | undefined;
  alreadyHeld?: string | undefined;
  /** Present once it is decided. */
  reply?: Reply;
}

/** A job's id, or every job. */
export type Awaited = number | "all";

/** The jobs that one client waits for on a holder's behalf. */
export interface Awaiting {
  readonly serial: number;
  readonly jobs: Set<Awaited>;
  readonly replyTo: string | undefined;
  /** Present until the request is answered. */
  timer?: Timer | undefined;
}

export interface HolderVocabulary extends HolderNames {
  meta: unknown;
  /** With `ask`, `refused`, `narrow` and `lapse`. */
  data: { pending?: Pending; error?: InterlockError; grants?: Grant[]; hasLapsed?: boolean };
}

/** Someone who asks for locks at run time: a step, or a client without a job. */
export class Holder {
  readonly owner: Owner<Who>;
  readonly job: Job | undefined;
  readonly session: HolderRecord["session"];
  readonly label: string | undefined;
  pending: Pending | undefined;
  /** By client. */
  awaits: Map<string, Awaiting> | undefined;
  timer: Timer | undefined;

  constructor(
    readonly id: string,
    origin: { job?: Job } & Pick<HolderRecord, "session" | "label">,
    public state: State<HolderVocabulary>,
  ) {
    this.job = origin.job;
    this.session = origin.session;
    this.label = origin.label;
    this.owner = origin.job ? turnOf(origin.job).owner : new Owner<Who>(this);
  }
}
