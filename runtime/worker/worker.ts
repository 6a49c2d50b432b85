import { setMaxListeners } from "node:events";
import { InterlockError } from "../../machines/errors.js";
import { validate } from "../../machines/schemas/validate.js";
import type {
  Assignment,
  Heartbeat,
  Orders,
  Report,
  WorkerOffer,
  WorkerRenewal,
} from "../../machines/schemas/worker.js";
import { IdTable } from "../../machines/state/id-table.js";
import { quote } from "../../machines/wording.js";
import { Lease } from "../client/lease.js";
import { FAREWELL_MS, type Requester } from "../client/requester.js";
import { pause, waitAtMost } from "../clock.js";
import { Deferred, ignore } from "../deferred.js";
import { decode } from "../encoding.js";
import type { Cancel } from "../environment.js";
import type { Locker } from "../locks/locker.js";
import { runIn } from "../locks/scope.js";
import { isOperation } from "../operations/define.js";
import type { AnyOperation, Definition, Step } from "../operations/operation.js";
import { activeTracing } from "../tracing.js";
import { performAround } from "./around.js";
import { Attempt, type Workplace } from "./attempt.js";
import { inCleanContext } from "./clean-context.js";
import { hasPostHooks } from "./hooks.js";
import {
  type Around,
  type CloseOptions,
  closeOptionsSchema,
  DEFAULT_CONCURRENCY,
  DEFAULT_GRACE_MS,
  DEFAULT_LOCK_TIMEOUT_MS,
  type WorkOptions,
  workOptionsSchema,
} from "./options.js";
import { Outbox } from "./outbox.js";
import { PhaseRunner, phaseBehaviour } from "./phase-runner.js";
import type { PhaseOptions } from "./phases.js";
import { forOlderSupervisor } from "./reports.js";
import { logStray, reportOfStray, type Stray } from "./strays.js";

/** Runs the steps that the supervisor assigns to it. */
export class Worker {
  readonly id: string;
  readonly #requester: Requester;
  readonly #definitions: Map<string, Definition>;
  readonly #offer: WorkerOffer;
  readonly #lease: Lease<WorkerRenewal>;
  readonly #workplace: { -readonly [Key in keyof Workplace]: Workplace[Key] };
  readonly #phaseOptions: PhaseOptions;
  readonly #phases = phaseBehaviour();
  readonly #running = new IdTable<Attempt>();
  /** Attempts that were begun, until the supervisor is known to have closed them. None begins twice. */
  readonly #begun = new Set<number>();
  readonly #gone = new AbortController();
  readonly #closing = new AbortController();
  /** By token, the attempts that have caused a stray error, and what they report if they never end. */
  readonly #culprits = new Map<number, Report>();
  readonly #patience = new AbortController();
  readonly #hurry = new Deferred();
  readonly #stopListening: Cancel;
  readonly #onClosed: () => void;
  readonly #graceMs: number;
  readonly #around: Around | undefined;
  readonly #left = new Deferred();
  #epoch = 0;
  /** For one heartbeat only: an older supervisor that takes over would refuse every one that has them. */
  #mayTellPhases = false;
  /** Orders overtake a renewal that was read along with them, and must not wait for the next. */
  #earlyOrders: Orders | undefined;
  #emptied: Deferred | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(
    { requester, locker }: { requester: Requester; locker: Locker },
    operations: readonly AnyOperation[],
    options: WorkOptions,
    onClosed: () => void,
    client: Step["client"],
  ) {
    const { transport, addresses, process, newId } = requester.environment;
    const {
      concurrency = DEFAULT_CONCURRENCY,
      hooksDir,
      around,
      lockTimeoutMs = DEFAULT_LOCK_TIMEOUT_MS,
      graceMs = DEFAULT_GRACE_MS,
    } = validate(workOptionsSchema, options, "invalid-option");
    this.id = `w${newId()}`;
    this.#requester = requester;
    this.#onClosed = onClosed;
    this.#graceMs = graceMs;
    this.#around = around;
    // Each running attempt may listen.
    setMaxListeners(0, this.#closing.signal);
    this.#definitions = byName(operations);
    const named = (has: (definition: Definition) => unknown): string[] =>
      [...this.#definitions.values()].filter(has).map(({ name }) => name);
    this.#offer = {
      process,
      slots: concurrency,
      operations: [...this.#definitions.keys()],
      wantLocks: named(({ locks }) => locks),
      wantLaterJobs: named(({ shouldKeep }) => shouldKeep),
      havePostHooks: named((definition) => hasPostHooks(definition, hooksDir)),
    };
    this.#phaseOptions = { levels: [], baseTimeoutMs: lockTimeoutMs, hooksDir };
    this.#workplace = {
      requester,
      locker,
      queue: "",
      client,
      closing: this.#closing.signal,
      outbox: new Outbox(requester, addresses.fromWorker(this.id, "report"), this.#gone.signal),
    };
    this.#stopListening = transport.subscribe(addresses.orders(this.id), ({ data }) => {
      const orders = decode<Orders>(data);
      this.#earlyOrders = this.#mayStart(orders.epoch) ? undefined : orders;
      this.#obey(orders);
    });
    this.#lease = new Lease(requester, {
      id: this.id,
      subject: addresses.fromWorker(this.id, "heartbeat"),
      heartbeat: () => this.#heartbeat(),
      onRenewal: (renewal) => this.#renewed(renewal),
      onLapse: () => {
        const reason = new InterlockError(
          "fenced",
          "the worker lost touch with the supervisor, and its locks are about to go to others",
        );
        for (const attempt of this.#running.values()) attempt.abort("lapsed", reason);
      },
    });
  }

  /** Resolves once it has left, after `close` or after any client's `workers.stop`. */
  get closed(): Promise<void> {
    return this.#left.promise;
  }

  /** @internal */
  async join(): Promise<void> {
    await this.#lease.begin().catch(async (error: unknown) => {
      await this.close({ graceMs: 0 });
      throw error;
    });
  }

  /** Changes how many steps run at once. Those that are running go on. */
  async resize(concurrency: number): Promise<void> {
    await this.#requester.change("worker.resize", { worker: this.id, slots: concurrency });
    this.#offer.slots = concurrency;
  }

  /**
   * Takes no more steps, lets the running ones finish within `graceMs` (default: its own), then aborts
   * the rest and hands them back. Calling it again with `graceMs: 0` cuts the grace short.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const { graceMs = this.#graceMs } = validate(closeOptionsSchema, options, "invalid-option");
    if (graceMs === 0) this.#hurry.resolve();
    this.#closing.abort();
    this.#patience.abort();
    this.#closed ??= Promise.resolve().then(() => this.#leave(graceMs));
    return this.#closed;
  }

  /** For `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * @internal
   * Logs the error and takes no more steps. The grace begins once all steps that are not to blame have
   * ended, after `patienceMs`, or on `close`.
   */
  closeAfterStray(stray: Stray, patienceMs: number): void {
    const { clock, logger } = this.#requester.environment;
    const culprit = stray.origin && this.#running.get(stray.origin.token);
    logStray(stray, logger, culprit);
    if (culprit)
      this.#culprits.set(culprit.assignment.token, reportOfStray(stray, culprit.assignment));
    this.#closed ??= pause(clock, patienceMs, this.#patience.signal).then(() =>
      this.#leave(this.#graceMs),
    );
    this.#lease.beat();
    this.#endPatienceIfOnlyCulpritsRun();
  }

  #endPatienceIfOnlyCulpritsRun(): void {
    if (this.#running.size <= this.#culprits.size) this.#patience.abort();
  }

  async #leave(graceMs: number): Promise<void> {
    const { clock, addresses } = this.#requester.environment;
    this.#lease.beat();
    await waitAtMost(clock, graceMs, Promise.race([this.#whenEmpty(), this.#hurry.promise]));
    // Handed back, a step that hangs by its own error would stop one worker after another.
    const failures = [...this.#culprits.values()];
    for (const attempt of this.#running.values())
      attempt.abort("closing", new InterlockError("closed", "the worker is closing"));
    await waitAtMost(clock, FAREWELL_MS, this.#whenEmpty());
    for (const failure of failures) this.#report(failure);
    // A finished step whose report is not heard would be run again, so that is worth a longer wait.
    await waitAtMost(clock, Math.max(FAREWELL_MS, graceMs), this.#workplace.outbox.idle());
    this.#lease.stop();
    const farewell = { interrupted: [...this.#begun] };
    await this.#requester
      .request(addresses.fromWorker(this.id, "leave"), farewell, { timeoutMs: FAREWELL_MS })
      .catch(ignore);
    this.#stopListening();
    this.#gone.abort();
    this.#onClosed();
    this.#left.resolve();
  }

  async #whenEmpty(): Promise<void> {
    if (this.#running.size === 0) return;
    this.#emptied ??= new Deferred();
    await this.#emptied.promise;
  }

  #heartbeat(): Heartbeat {
    const phases = this.#mayTellPhases ? this.#phases.census().counts : undefined;
    this.#mayTellPhases = false;
    const tokens = Array.from(this.#running.values(), ({ assignment }) => assignment.token);
    return { offer: this.#offer, tokens, draining: this.#closed !== undefined, phases };
  }

  #renewed(renewal: WorkerRenewal): void {
    this.#mayTellPhases = renewal.takesDetails === true;
    this.#offer.slots = renewal.slots;
    this.#phaseOptions.levels = renewal.levels;
    this.#workplace.queue = renewal.queue;
    for (const token of this.#begun) {
      if (this.#lease.vouchesFor(token)) continue;
      this.#begun.delete(token);
      this.#running
        .get(token)
        ?.abort("ordered", new InterlockError("fenced", "the attempt has been fenced"));
    }
    if (renewal.draining && !this.#closed) void this.close();
    this.#obey(renewal);
    if (this.#earlyOrders) this.#obey(this.#earlyOrders);
    this.#earlyOrders = undefined;
  }

  #mayStart(epoch: number): boolean {
    return this.#lease.isValid && !this.#closed && epoch === this.#lease.renewal?.epoch;
  }

  #obey({ epoch, start, stop }: Orders): void {
    if (epoch < this.#epoch) return;
    this.#epoch = epoch;
    const stopped = new Map(
      stop.map(({ token, error }) => [
        token,
        new InterlockError(error.kind === "canceled" ? "job-canceled" : "fenced", error.message),
      ]),
    );
    // What is passed over here comes again with a later heartbeat, or is handed back on leaving.
    for (const assignment of start.length > 0 && this.#mayStart(epoch) ? start : []) {
      if (this.#lease.vouchesFor(assignment.token) && !this.#begun.has(assignment.token))
        this.#begin(assignment, stopped.get(assignment.token));
    }
    for (const [token, reason] of stopped) this.#running.get(token)?.abort("ordered", reason);
  }

  #begin(assignment: Assignment, stopped: InterlockError | undefined): void {
    const { job, token, op } = assignment;
    const definition = this.#definitions.get(op);
    const attempt = new Attempt(assignment, this.#workplace);
    this.#begun.add(token);
    this.#running.add(token, attempt);
    if (stopped || !definition) {
      this.#end(attempt, {
        type: "failure",
        job,
        token,
        error: { kind: "prerequisite", message: stopped?.message ?? `no operation ${quote(op)}` },
      });
      return;
    }
    const runner = new PhaseRunner(this.#phases.initial, definition, attempt, this.#phaseOptions);
    const perform = (): Promise<Report> =>
      runIn(attempt, () => (this.#around ? performAround(this.#around, runner) : runner.perform()));
    const { namespace } = this.#requester.environment.addresses;
    const performing = inCleanContext(
      () => activeTracing()?.attempt(namespace, assignment, perform) ?? perform(),
    );
    void performing.then((report) => this.#end(attempt, report));
  }

  /** What an aborted handler returns does not count: it may have returned only because of the abort. */
  #end(attempt: Attempt, report: Report): void {
    const { job, token } = report;
    attempt.end();
    this.#running.delete(token);
    if (attempt.abortCause !== "closing")
      this.#report(attempt.abortCause ? { type: "lost", job, token } : report);
    if (this.#closed) {
      this.#culprits.delete(token);
      this.#endPatienceIfOnlyCulpritsRun();
    }
    if (this.#running.size > 0) return;
    this.#emptied?.resolve();
    this.#emptied = undefined;
  }

  #report(report: Report): void {
    const isUnderstood = this.#lease.renewal?.takesDetails === true;
    this.#workplace.outbox.add(isUnderstood ? report : forOlderSupervisor(report));
  }
}

function byName(operations: readonly AnyOperation[]): Map<string, Definition> {
  const refuse = (message: string): never => {
    throw new InterlockError("invalid-option", message);
  };
  if (!Array.isArray(operations) || operations.length === 0)
    refuse("a worker needs a list of one or more operations");
  const definitions = new Map<string, Definition>();
  for (const operation of new Set(operations)) {
    if (!isOperation(operation))
      refuse(`expected an operation from defineOperation, got ${quote(operation)}`);
    if (definitions.has(operation.name))
      refuse(`two operations are named ${quote(operation.name)}`);
    definitions.set(operation.name, operation);
  }
  return definitions;
}
