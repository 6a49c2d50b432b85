import type { ProcessIdentity } from "../../machines/schemas/worker.js";
import type { Records } from "../../machines/state/records.js";
import type { Addresses } from "./addresses.js";
import type { Decisions } from "./decisions.js";
import type { Mailbox } from "./mailbox.js";
import type { Inspector } from "./mirror.js";
import type { Timers } from "./timers.js";

export interface TimeSource {
  /** Milliseconds since the epoch. It may jump. */
  now(): number;
  /** Milliseconds since some fixed moment. It never jumps, so leases count by it. */
  elapsed(): number;
}

/** When finished jobs leave the supervisor's memory by themselves. `Infinity` turns a bound off. */
export interface ArchivePolicy {
  afterMs: number;
  keepFinished: number;
}

export interface SupervisorOptions {
  addresses: Addresses;
  clock: TimeSource;
  /** How long a silent worker or holder keeps what it has. */
  leaseMs: number;
  maxBacklog: number;
  archive: ArchivePolicy;
  isKnownDead(process: ProcessIdentity): boolean;
  /** How many more bytes storage can take. */
  room(): number;
  inspect?: Inspector;
}

interface Facilities {
  readonly options: SupervisorOptions;
  readonly records: Records;
  readonly decisions: Decisions;
  readonly mailbox: Mailbox;
  readonly timers: Timers;
  /** Timers that move no job on, and may be met late: the ends of polls and watches. */
  readonly chores: Timers;
}

/** The facilities of the bottom layer that a part is given. */
export type System<Name extends keyof Facilities> = Pick<Facilities, Name>;
