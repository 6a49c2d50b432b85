import { format } from "node:util";
import type { Logger } from "pino";
import { z } from "zod";
import { InterlockError } from "../../machines/errors.js";
import { validate } from "../../machines/schemas/validate.js";
import { type Assignment, progressSchema } from "../../machines/schemas/worker.js";
import type { Progress } from "../../machines/state/job-record.js";
import { stepHolderId } from "../../machines/state/records.js";
import { clip } from "../../machines/wording.js";
import type { Requester } from "../client/requester.js";
import { pause, systemClock } from "../clock.js";
import { Holder, type HolderLocks, type Scope, type WithLocks } from "../locks/holder.js";
import type { Locker } from "../locks/locker.js";
import { HOLDER_VARIABLE } from "../locks/scope.js";
import type { Step } from "../operations/operation.js";
import { diedOfStopSignal } from "../processes/stop-signals.js";
import type { Outbox } from "./outbox.js";

/** Why a worker aborted an attempt: it was told to, its lease lapsed, or it is closing. */
export type AbortCause = "ordered" | "lapsed" | "closing";

/** How much sooner than its worker a command may get a signal that was sent to both. */
const SIGNAL_SKEW_MS = 2_000;

const progressCallSchema = z.object({ progress: progressSchema });

export interface Workplace {
  readonly requester: Requester;
  readonly locker: Locker;
  readonly outbox: Outbox;
  readonly queue: string;
  readonly client: Step["client"];
  /** Aborts when the worker is told to close. */
  readonly closing: AbortSignal;
}

/** An assignment on its worker. Most handlers use neither the signal nor the holder, so those are made on demand. */
export class Attempt implements Scope {
  readonly step: Step = new AttemptStep(this);
  isOver = false;
  abortCause: AbortCause | undefined;
  private controller: AbortController | undefined;
  private madeHolder: Holder | undefined;
  private lines = 0;
  private droppedLines = 0;

  constructor(
    readonly assignment: Assignment,
    private readonly workplace: Workplace,
  ) {}

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  get holder(): Holder {
    const { job, token } = this.assignment;
    this.madeHolder ??= new Holder(
      this.workplace.requester,
      stepHolderId(job, token),
      this.workplace.queue,
    );
    return this.madeHolder;
  }

  get client(): Step["client"] {
    return this.workplace.client;
  }

  get withLocks(): WithLocks {
    return (locks, use, options) => this.workplace.locker.withLocks(locks, use, options, this);
  }

  get logger(): Logger {
    return this.workplace.requester.environment.logger;
  }

  get fencingToken(): number {
    return Math.max(this.assignment.token, this.madeHolder?.fencingToken ?? 0);
  }

  abort(abortCause: AbortCause, reason: InterlockError): void {
    if (this.abortCause || this.isOver) return;
    this.abortCause = abortCause;
    this.controller ??= new AbortController();
    this.controller.abort(reason);
  }

  /** A step whose command died of the signal that stops its worker was cut short, and has not failed. */
  async abortIfStoppedWithWorker(): Promise<void> {
    // Signals come in real time, whichever clock the queue runs on.
    await pause(systemClock, SIGNAL_SKEW_MS, this.workplace.closing);
    if (this.workplace.closing.aborted)
      this.abort("closing", new InterlockError("closed", "the worker is closing"));
  }

  hasDiedOfStopSignal(thrown: unknown): boolean {
    return !this.abortCause && diedOfStopSignal(thrown, this.controller?.signal);
  }

  /** Stops the phases from going on after an abort that the last one did not heed. */
  throwIfAborted(): void {
    this.controller?.signal.throwIfAborted();
  }

  end(): void {
    this.noteDroppedLines();
    // A `withLocks` that the handler did not wait for is about to lose its locks.
    if (this.madeHolder?.users)
      this.controller?.abort(
        new InterlockError("fenced", "the step has ended, and its locks with it"),
      );
    this.isOver = true;
  }

  log(text: string): void {
    if (this.isOver) return;
    if (this.workplace.outbox.isFull) {
      this.droppedLines++;
      return;
    }
    this.noteDroppedLines();
    this.sendLine(clip(text));
  }

  progress(progress: Progress): void {
    const { job, token } = this.assignment;
    if (!this.isOver) this.workplace.outbox.addProgress({ type: "progress", job, token, progress });
  }

  private noteDroppedLines(): void {
    if (this.droppedLines > 0)
      this.sendLine(
        `(${this.droppedLines} lines were dropped: they came faster than they could be saved)`,
      );
    this.droppedLines = 0;
  }

  private sendLine(text: string): void {
    const { job, token } = this.assignment;
    this.workplace.outbox.add({ type: "log", job, token, line: ++this.lines, text });
  }
}

/** All that a handler may see of its attempt. Its functions also work when taken off it. */
class AttemptStep implements Step {
  readonly #attempt: Attempt;

  constructor(attempt: Attempt) {
    this.#attempt = attempt;
  }

  get jobId(): number {
    return this.#attempt.assignment.job;
  }

  get op(): string {
    return this.#attempt.assignment.op;
  }

  get client(): Step["client"] {
    return this.#attempt.client;
  }

  get tag(): string | undefined {
    return this.#attempt.assignment.tag;
  }

  get attempt(): number {
    return this.#attempt.assignment.attempt;
  }

  get dryRun(): boolean {
    return this.#attempt.assignment.dryRun === true;
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get fencingToken(): number {
    return this.#attempt.fencingToken;
  }

  get locks(): HolderLocks {
    return this.#attempt.holder.locksFor(this.#attempt);
  }

  get withLocks(): WithLocks {
    return this.#attempt.withLocks;
  }

  get env(): Record<string, string> {
    return {
      [HOLDER_VARIABLE]: this.#attempt.holder.address(),
      INTERLOCK_JOB_ID: String(this.jobId),
      INTERLOCK_FENCING_TOKEN: String(this.fencingToken),
    };
  }

  get log(): Step["log"] {
    return (text) => this.#attempt.log(format("%s", text));
  }

  get progress(): Step["progress"] {
    return (progress) => {
      validate(progressCallSchema, { progress }, "invalid-option");
      this.#attempt.progress({ ...progress });
    };
  }
}
