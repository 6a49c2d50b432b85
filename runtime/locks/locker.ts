import { setMaxListeners } from "node:events";
import { z } from "zod";
import { InterlockError } from "../../machines/errors.js";
import { knowByMark } from "../../machines/marks.js";
import type { LockSnapshot } from "../../machines/schemas/answers.js";
import type { Locks } from "../../machines/schemas/locks.js";
import { requestSchemas } from "../../machines/schemas/requests.js";
import { expecting, validate } from "../../machines/schemas/validate.js";
import { quote } from "../../machines/wording.js";
import { FAREWELL_MS, type Requester } from "../client/requester.js";
import { pause, waitAtMost } from "../clock.js";
import { Deferred } from "../deferred.js";
import {
  currentScope,
  HOLDER_VARIABLE,
  Holder,
  type HolderLocks,
  type LockOptions,
  type Scope,
} from "./holder.js";
import { Session } from "./session.js";
import { joinSiblings } from "./siblings.js";

/** What a `withLocks` callback is given. */
export interface Held {
  /** Aborts before the locks go to anyone else. */
  signal: AbortSignal;
  /** Larger than that of every earlier grant. */
  fencingToken: number;
  /** By level: the names that were got. "All" lists the names of a registered level. */
  names: Record<string, string[]>;
  locks: HolderLocks;
  /** Variables by which a child process joins this holder. */
  env: Record<string, string>;
}

export interface LocksApi extends Pick<HolderLocks, "add" | "remove"> {
  /** Every lock that is held or waited for; with `free`, also the other names of registered levels. */
  list(options?: { level?: string; free?: boolean }): Promise<LockSnapshot[]>;
  snapshot(level: string, name: string): Promise<LockSnapshot>;
  /** The names of a registered level. */
  registered(level: string): Promise<string[]>;
}

/** How often a process that joined its parent's holder checks that the holder still stands. */
const PARENT_CHECK_MS = 1_000;

const asked = requestSchemas["holder.acquire"].shape;
const optionsSchema = z.strictObject({
  timeoutMs: asked.timeoutMs,
  priority: asked.priority,
  exclusive: asked.exclusive,
  atLeast: asked.atLeast,
  atMost: asked.atMost,
  label: asked.label,
  signal: z.instanceof(AbortSignal, expecting("an AbortSignal")).optional(),
});

/** A `withLocks` callback's scope. */
class Section implements Scope {
  readonly controller = new AbortController();
  readonly signal = this.controller.signal;
  readonly grants: string[] = [];
  readonly ended = new Deferred();
  readonly locks: HolderLocks;
  isOver = false;

  constructor(
    readonly holder: Holder,
    readonly parent: Scope | undefined,
    /** The scope whose holder it shares. Nearer ones may belong to other namespaces. */
    readonly joined: Scope | undefined,
    readonly session: Session | undefined,
  ) {
    this.locks = holder.locksFor(this, (grant) => this.grants.push(grant));
  }
}

knowByMark(Section, "Section");

/** Locks without a job. */
export class Locker {
  readonly api: LocksApi;
  private readonly session: Session;
  private readonly sections = new Set<Section>();
  private inherited: Holder | undefined;

  constructor(private readonly requester: Requester) {
    this.session = new Session(requester);
    this.api = {
      list: (options = {}) => requester.call("lock.list", options),
      snapshot: (level, name) => requester.call("lock.snapshot", { level, name }),
      registered: (level) => requester.call("lock.registered", { level }),
      add: (level, names, options) =>
        this.inSection((section) => {
          if (!options?.hold || section.joined) return locksOf(section).add(level, names, options);
          throw new InterlockError(
            "invalid-option",
            '"hold" keeps the new locks to the end of a step or a withLocks, so use it inside one',
          );
        }),
      remove: (...args) => this.inSection((section) => locksOf(section).remove(...args)),
    };
  }

  async withLocks<Result>(
    locks: Locks,
    use: (held: Held) => Result | Promise<Result>,
    options: LockOptions,
  ): Promise<Result> {
    const { signal: impatience, ...terms } = checkCall(use, options);
    return this.inSection(async (section) => {
      const { holder, signal, joined, session, ended } = section;
      const giveUp = impatience ? AbortSignal.any([signal, impatience]) : signal;
      const hasOwnHolder = session && !joined;
      if (!hasOwnHolder) {
        const place = joinSiblings(joined ?? holder, this.requester.environment.clock);
        void ended.promise.then(place.leave);
        terms.timeoutMs = await place.untilFirst(terms.timeoutMs, giveUp);
      }
      return this.hold(section, locks, use, terms, giveUp);
    });
  }

  /** Tells every callback to stop, gives them a moment to, and frees their locks. */
  async close(): Promise<void> {
    const sections = [...this.sections];
    for (const { controller } of sections)
      controller.abort(new InterlockError("closed", "the client is closed"));
    await waitAtMost(
      this.requester.environment.clock,
      FAREWELL_MS,
      Promise.all(sections.map(({ ended }) => ended.promise)),
    );
    await this.session.close();
  }

  private async hold<Result>(
    section: Section,
    locks: Locks,
    use: (held: Held) => Result | Promise<Result>,
    terms: Omit<LockOptions, "signal">,
    giveUp: AbortSignal,
  ): Promise<Result> {
    const { holder, signal, session, controller } = section;
    const grant = this.requester.newRequestId();
    section.grants.push(grant);
    const { fencingToken, names } = await holder.acquire(grant, locks, terms, giveUp);
    try {
      await session?.guard(fencingToken, controller);
      signal.throwIfAborted();
      const result = await currentScope.run(section, use, {
        signal,
        fencingToken,
        names,
        locks: section.locks,
        env: holder.env,
      });
      // What was done without the locks must not pass for success.
      signal.throwIfAborted();
      return result;
    } finally {
      session?.unguard(fencingToken);
    }
  }

  private async inSection<Result>(use: (section: Section) => Promise<Result>): Promise<Result> {
    const parent = currentScope.getStore();
    try {
      const section = this.openSection(parent, await this.session.enter());
      const enclosing = section.joined?.signal;
      const abort = (): void => section.controller.abort(enclosing?.reason);
      // Any number of calls may wait in one scope, and each takes its listener off again.
      if (enclosing) setMaxListeners(0, enclosing);
      enclosing?.addEventListener("abort", abort);
      if (enclosing?.aborted) abort();
      try {
        return await use(section);
      } finally {
        enclosing?.removeEventListener("abort", abort);
        await this.closeSection(section);
      }
    } finally {
      this.session.leave();
    }
  }

  private openSection(parent: Scope | undefined, queue: string): Section {
    let joined = parent;
    while (joined && (joined.isOver || joined.holder.queue !== queue)) joined = joined.parent;
    const holder = joined?.holder ?? this.inheritedHolder(queue);
    const session = joined instanceof Section ? joined.session : holder ? undefined : this.session;
    const section = new Section(holder ?? this.session.newHolder(queue), parent, joined, session);
    section.holder.users++;
    this.sections.add(section);
    if (holder && !joined) void this.watchParent(section);
    return section;
  }

  private async closeSection(section: Section): Promise<void> {
    const { holder, grants, signal, session } = section;
    section.isOver = true;
    const isLast = --holder.users === 0 && session !== undefined;
    const released = Promise.all(grants.map((grant) => holder.release(grant, isLast)));
    // If the supervisor is away, the release goes on being sent, and the caller need not wait for it.
    await waitAtMost(
      this.requester.environment.clock,
      signal.aborted ? FAREWELL_MS : this.requester.timeoutMs,
      released,
    );
    this.sections.delete(section);
    section.ended.resolve();
  }

  private inheritedHolder(queue: string): Holder | undefined {
    const [itsQueue, id] = process.env[HOLDER_VARIABLE]?.split(":") ?? [];
    if (itsQueue === queue && id) this.inherited ??= new Holder(this.requester, id, queue);
    return this.inherited;
  }

  private async watchParent({ holder, ended, controller }: Section): Promise<void> {
    const over = new AbortController();
    void ended.promise.then(() => over.abort());
    try {
      for (;;) {
        await pause(this.requester.environment.clock, PARENT_CHECK_MS, over.signal);
        await this.requester.call("holder.held", { holder: holder.id }, { signal: over.signal });
      }
    } catch (error) {
      if (!over.signal.aborted) controller.abort(error);
    }
  }
}

function checkCall(use: unknown, options: LockOptions): LockOptions {
  if (typeof use !== "function")
    throw new InterlockError(
      "invalid-option",
      `expected a function to call while the locks are held, got ${quote(use)}`,
    );
  const isUnlimited = options?.timeoutMs === Infinity;
  const given = isUnlimited ? { ...options, timeoutMs: undefined } : options;
  return validate(optionsSchema, given, "invalid-option");
}

/** Locks that are added and held belong to the enclosing scope, and end with it. */
function locksOf({ joined, holder, locks }: Section): HolderLocks {
  if (!joined) return locks;
  return joined instanceof Section ? joined.locks : holder.locksFor(joined);
}
