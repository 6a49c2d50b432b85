import type { Locks } from "../schemas/locks.js";
import type { ProcessIdentity } from "../schemas/worker.js";

/** The locks that one request got. They go together when its scope ends. */
export interface Grant {
  id: string;
  locks: Locks;
  /** It has the global lock too. */
  exclusive?: true;
  /** In place of locks: it has the turn among the child processes that this names. */
  turn?: string;
  at: number;
  /** Its fencing token. */
  token: number;
}

/** Someone who took locks at run time: a `withLocks` caller, or a step. */
export interface HolderRecord {
  id: string;
  grants: Grant[];
  /** For a holder without a job: the client whose heartbeats keep it alive. */
  session?: { id: string; process: ProcessIdentity };
  label?: string;
}
