import { setMaxListeners } from "node:events";
import { z } from "zod";
import { InterlockError } from "../../machines/errors.js";
import { knowByMark } from "../../machines/marks.js";
import type { Granted, LockSnapshot } from "../../machines/schemas/answers.js";
import type { Locks } from "../../machines/schemas/locks.js";
import { requestSchemas } from "../../machines/schemas/requests.js";
import { expecting, validate } from "../../machines/schemas/validate.js";
import { quote } from "../../machines/wording.js";
import { FAREWELL_MS, type Requester } from "../client/requester.js";
import { waitAtMost } from "../clock.js";
import { Deferred } from "../deferred.js";
import {
  type Held,
  type Holder,
  type HolderLocks,
  type LockOptions,
  type Scope,
  scopeIsOver,
  type WithLocks,
} from "./holder.js";
import { Parent } from "./parent.js";
import { currentScopes, HOLDER_VARIABLE, runIn } from "./scope.js";
import { Session } from "./session.js";
import { joinSiblings } from "./siblings.js";

export interface LocksApi extends Pick<HolderLocks, "add" | "remove"> {
  /** Every lock that is held or waited for; with `free`, also the other names of registered levels. */
  list(options?: { level?: string; free?: boolean }): Promise<LockSnapshot[]>;
  snapshot(level: string, name: string): Promise<LockSnapshot>;
  /** The names of a registered level. */
  registered(level: string): Promise<string[]>;
}

const asked = requestSchemas["holder.acquire"].shape;
const optionsSchema = z.strictObject({
  timeoutMs: asked.timeoutMs,
  priority: asked.priority,
  exclusive: asked.exclusive,
  atLeast: asked.atLeast,
  atMost: asked.atMost,
  label: asked.label,
  join: z.boolean().optional(),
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
    /** The scope whose holder it shares, until it ends. */
    public joined: Scope | undefined,
    readonly session: Session | undefined,
  ) {
    this.locks = holder.locksFor(this, (grant) => this.grants.push(grant));
  }
}

knowByMark(Section, "Section");

/** Locks at run time: for a holder of their own, or joined to a step or another `withLocks`. */
export class Locker {
  readonly api: LocksApi;
  private readonly session: Session;
  private readonly parent: Parent;
  private readonly sections = new Set<Section>();
  private hasWarned = false;

  constructor(
    private readonly requester: Requester,
    private readonly joinsByContext: boolean,
  ) {
    this.session = new Session(requester);
    this.parent = new Parent(requester, this.session);
    this.api = {
      list: (options = {}) => requester.call("lock.list", options),
      snapshot: (level, name) => requester.call("lock.snapshot", { level, name }),
      registered: (level) => requester.call("lock.registered", { level }),
      add: (level, names, options) =>
        this.inSection(this.candidates(), (section) => {
          if (!options?.hold || section.joined) return locksOf(section).add(level, names, options);
          throw new InterlockError(
            "invalid-option",
            '"hold" keeps the new locks to the end of a step or a withLocks, so use it inside one',
          );
        }),
      remove: (...args) =>
        this.inSection(this.candidates(), (section) => locksOf(section).remove(...args)),
    };
  }

  /** Joins `scope` if that is given, and else whatever the async context shows. */
  async withLocks<Result>(
    locks: Locks,
    use: (held: Held) => Result | Promise<Result>,
    options: LockOptions = {},
    scope?: Scope,
  ): Promise<Result> {
    const { signal: impatience, join, ...terms } = checkCall(use, options);
    const isNamed = scope !== undefined && join !== false;
    const candidates = isNamed ? [innermostOf(scope)] : this.candidates(join);
    return this.inSection(candidates, async (section) => {
      const { holder, signal, joined, session, ended, controller } = section;
      if (isNamed && !joined) throw scopeIsOver();
      const giveUp = impatience ? AbortSignal.any([signal, impatience]) : signal;
      if (joined || !session) {
        const place = joinSiblings(joined ?? holder, this.requester.environment.clock);
        void ended.promise.then(place.leave);
        terms.timeoutMs = await place.untilFirst(terms.timeoutMs, giveUp);
      }
      const grant = this.requester.newRequestId();
      if (!joined && !session) {
        const turn = { address: holder.address(grant), ended: ended.promise, controller };
        terms.timeoutMs = await this.parent.takeTurn(turn, terms.timeoutMs, giveUp);
      }
      section.grants.push(grant);
      const granted = await holder.acquire(grant, locks, terms, giveUp);
      if (joined && !isNamed && granted.alreadyHeld) this.warnOfJoining(granted.alreadyHeld);
      return this.hold(section, grant, granted, use);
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

  /** What a call may join. Nothing means a holder of its own, even in a child process. */
  private candidates(join = this.joinsByContext): Scope[] | undefined {
    return join ? currentScopes() : undefined;
  }

  private warnOfJoining(lock: string): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.requester.environment.logger.warn(
      `withLocks was granted ${lock} only because its async context is that of a holder which has it already. If it belongs to that holder, say so with step.withLocks, or the withLocks that a callback is given. If a limiter or a pool may have started it for someone else, use that one's step.withLocks, or { join: false }`,
    );
  }

  private async hold<Result>(
    section: Section,
    grant: string,
    { fencingToken, names }: Granted,
    use: (held: Held) => Result | Promise<Result>,
  ): Promise<Result> {
    const { holder, signal, session, controller, locks } = section;
    const env = { [HOLDER_VARIABLE]: holder.address(grant) };
    const withLocks: WithLocks = (more, inner, options) =>
      this.withLocks(more, inner, options, section);
    try {
      await session?.guard(fencingToken, controller);
      signal.throwIfAborted();
      const held = { signal, fencingToken, names, locks, withLocks, env };
      const result = await runIn(section, async () => use(held));
      // What was done without the locks must not pass for success.
      signal.throwIfAborted();
      return result;
    } finally {
      session?.unguard(fencingToken);
    }
  }

  private async inSection<Result>(
    candidates: Scope[] | undefined,
    use: (section: Section) => Promise<Result>,
  ): Promise<Result> {
    try {
      const section = this.openSection(candidates, await this.session.enter());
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

  /** Nearer scopes may belong to other namespaces. */
  private openSection(candidates: Scope[] | undefined, queue: string): Section {
    const joined = candidates?.find((scope) => !scope.isOver && scope.holder.queue === queue);
    const holder = joined?.holder ?? (candidates && this.parent.holderIn(queue));
    const session = joined instanceof Section ? joined.session : holder ? undefined : this.session;
    const section = new Section(holder ?? this.session.newHolder(queue), joined, session);
    section.holder.users++;
    this.sections.add(section);
    if (holder && !joined)
      void this.parent.watch(holder, section.ended.promise, section.controller);
    return section;
  }

  private async closeSection(section: Section): Promise<void> {
    const { holder, grants, signal, session } = section;
    section.isOver = true;
    section.joined = undefined;
    const isLast = --holder.users === 0 && session !== undefined;
    const released = Promise.all(grants.map((grant) => holder.release(grant, isLast)));
    // If the supervisor is away, the release goes on being sent, and the lease frees the locks anyway.
    const patienceMs = Math.min(this.requester.timeoutMs, this.session.leftMs);
    await waitAtMost(
      this.requester.environment.clock,
      signal.aborted ? FAREWELL_MS : Math.max(FAREWELL_MS, patienceMs),
      released,
    );
    this.sections.delete(section);
    section.ended.resolve();
  }
}

/** A call that names a scope from within a `withLocks` of that scope joins that one, and does not wait for it. */
function innermostOf(scope: Scope): Scope {
  const isWithin = (inner: Scope | undefined): boolean =>
    inner === scope || (inner instanceof Section && isWithin(inner.joined));
  return currentScopes().find(isWithin) ?? scope;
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
