import { InterlockError } from "../../machines/errors.js";
import { asJson } from "../../machines/json.js";
import type { LockSelection } from "../../machines/locking/narrowing.js";
import { refuse } from "../../machines/problems.js";
import type { Granted, HeldLocks } from "../../machines/schemas/answers.js";
import { findUndefinedLocks, type Locks, type Names } from "../../machines/schemas/locks.js";
import { LONG_POLL_MS, type RequestOf } from "../../machines/schemas/requests.js";
import { type LockValue, valuesToJson } from "../../machines/schemas/values.js";
import type { Requester } from "../client/requester.js";
import { ignore } from "../deferred.js";
import { checkLevel } from "./levels.js";

export interface WaitOptions {
  /** How long to wait. Zero tries once. Default: without limit. */
  timeoutMs?: number;
  /** −20 (first) to 19 (last). Default: the job's, or 0. */
  priority?: number;
}

export interface LockOptions extends WaitOptions {
  /** Also takes the global lock, so that no job runs and no other holder has any lock meanwhile. */
  exclusive?: boolean;
  /** Takes whichever of the names are free, as soon as there are this many. They must be at one level. */
  atLeast?: number;
  /** Takes no more than this many of the free names. */
  atMost?: number;
  /** Shown to those who list locks or wait for these. */
  label?: string;
  /** Gives up the wait. */
  signal?: AbortSignal;
  /** False makes it a holder of its own, whatever it is called from. Default: the client's. */
  join?: boolean;
}

/** What a `withLocks` callback is given. */
export interface Held {
  /** Aborts before the locks go to anyone else. */
  signal: AbortSignal;
  /** Larger than that of every earlier grant. */
  fencingToken: number;
  /** By level: the names that were got. "All" lists the names of a registered level. */
  names: Record<string, string[]>;
  locks: HolderLocks;
  /** Takes more locks for this same holder, whatever the async context. */
  withLocks: WithLocks;
  /** Variables by which a child process joins this holder. */
  env: Record<string, string>;
}

export type WithLocks = <Result>(
  locks: Locks,
  use: (held: Held) => Result | Promise<Result>,
  options?: LockOptions,
) => Promise<Result>;

/** What a step or a `withLocks` callback can do with all that its holder has. */
export interface HolderLocks {
  held(level: string): Promise<HeldLocks>;
  /** Gives up some locks, or by default all, before the end. */
  release(locks?: LockSelection): Promise<void>;
  /** Makes some exclusive locks, or by default all, shared. */
  downgrade(locks?: LockSelection): Promise<void>;
  /** Adds locks to a registered level. With `hold`, they are held from the start; `true` is exclusively. */
  add(
    level: string,
    names: string | string[],
    options?: WaitOptions & { hold?: boolean | "exclusive" | "shared" },
  ): Promise<string[]>;
  /** Removes locks from a registered level, taking them exclusively first, and gives their names. */
  remove(level: string, names: Names, options?: WaitOptions): Promise<string[]>;
  /** Changes the values of locks that are held exclusively: all or none, and never once fenced. */
  write(values: LockValue[]): Promise<void>;
}

/** A step, or a `withLocks` callback: the extent in which further locks join the same holder. */
export interface Scope {
  readonly holder: Holder;
  readonly signal: AbortSignal;
  readonly isOver: boolean;
}

export function scopeIsOver(): InterlockError {
  return new InterlockError("fenced", "the step or withLocks that had these locks has ended");
}

type Asking = "holder.acquire" | "holder.add" | "holder.remove";

/** A client's side of one holder. */
export class Holder {
  /** The newest that it was given. */
  fencingToken = 0;
  /** How many `withLocks` of this process are under way in it. */
  users = 0;
  /** The supervisor takes one request of a holder at a time. */
  private lastRequest: Promise<unknown> = Promise.resolve();

  constructor(
    readonly requester: Requester,
    readonly id: string,
    readonly queue: string,
    /** For a holder without a job, in the process that made it. */
    private readonly session?: RequestOf<"holder.acquire">["session"],
  ) {}

  /** The value by which a child process joins it, within the step or within this grant's callback. */
  address(grant?: string): string {
    return `${this.queue}:${this.id}${grant ? `:${grant}` : ""}`;
  }

  /** Unless it is refused, `release(grant)` must follow: it may be granted after the wait is given up. */
  acquire(
    grant: string,
    locks: Locks,
    terms: Omit<LockOptions, "signal" | "join"> & { preparing?: boolean; turn?: string },
    signal: AbortSignal,
  ): Promise<Granted> {
    const lost = findUndefinedLocks(locks);
    if (lost) return Promise.reject(refuse("invalid-request", [lost]));
    return this.ask(
      "holder.acquire",
      { ...terms, holder: this.id, requestId: grant, locks },
      signal,
    );
  }

  /** Tries until it is heard, or the client closes. */
  release(grant: string, last = false): Promise<unknown> {
    return this.requester
      .call("holder.release", { holder: this.id, grant, last }, { timeoutMs: Infinity })
      .catch(ignore);
  }

  /** `onGrant` hears of requests that must be released when the scope ends. */
  locksFor(scope: Scope, onGrant: (grant: string) => void = ignore): HolderLocks {
    const { requester, id: holder } = this;
    // Later on, what is added would never be released, and what is released would be an outer scope's.
    const checkOpen = (): void => {
      if (scope.isOver) throw scopeIsOver();
    };
    const change = async (
      method: "holder.add" | "holder.remove",
      level: string,
      body: object,
    ): Promise<string[]> => {
      checkOpen();
      const requestId = requester.newRequestId();
      onGrant(requestId);
      const request = { ...body, holder, requestId, level } as RequestOf<typeof method>;
      return (await this.ask(method, request, scope.signal)).names[level] ?? [];
    };
    const narrow = async (
      to: "free" | "shared",
      locks: LockSelection | undefined,
    ): Promise<void> => {
      checkOpen();
      await requester.change("holder.narrow", { holder, to, locks });
    };
    return {
      held: async (level) => {
        checkOpen();
        const held = await requester.call("holder.held", { holder });
        if (Object.hasOwn(held, level) && held[level]) return held[level];
        await checkLevel(requester, level);
        return { shared: [], exclusive: [] };
      },
      release: (locks) => narrow("free", locks),
      downgrade: (locks) => narrow("shared", locks),
      add: async (level, names, options) => {
        await change("holder.add", level, { ...options, names });
        return [...new Set([names].flat())].sort();
      },
      remove: (level, names, options) => change("holder.remove", level, { ...options, names }),
      write: async (values) => {
        checkOpen();
        await requester.change("holder.write", asJson({ holder, values: valuesToJson(values) }));
      },
    };
  }

  private ask<Name extends Asking>(
    method: Name,
    body: RequestOf<Name>,
    signal: AbortSignal,
  ): Promise<Granted> {
    const { requester, session } = this;
    const send = async (): Promise<Granted> => {
      const waitMs = body.timeoutMs ?? Infinity;
      const request = { ...body, session, timeoutMs: waitMs === Infinity ? undefined : waitMs };
      // A step's answer may also have to wait for a slot, which no timeout bounds.
      const timeoutMs = session ? waitMs + requester.timeoutMs : Infinity;
      const granted = await requester.call(method, asJson(request), {
        slackMs: Math.min(waitMs, LONG_POLL_MS),
        timeoutMs,
        signal,
      });
      this.fencingToken = Math.max(this.fencingToken, granted.fencingToken);
      return granted;
    };
    const answer = this.lastRequest.then(send);
    this.lastRequest = answer.catch(ignore);
    return answer;
  }
}
