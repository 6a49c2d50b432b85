import type { Fetched } from "../../actors/resources/backlog.js";
import type { Incoming } from "../../actors/services/requests/methods.js";
import { type Lookup, parseBody } from "../../actors/services/requests/router.js";
import { type Batch, Supervisor } from "../../actors/supervisor.js";
import type { Outgoing } from "../../actors/system/decisions.js";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { readEventsSchema } from "../../machines/schemas/requests.js";
import { validate } from "../../machines/schemas/validate.js";
import { Deferred, ignore } from "../deferred.js";
import { encode } from "../encoding.js";
import type { Cancel, Environment } from "../environment.js";
import { Archive } from "../storage/archive.js";
import { Journal } from "../storage/journal.js";
import type { Replica } from "../storage/replica.js";
import { full, type Storage } from "../storage/stream.js";
import { warnOfMistypedBuckets } from "../warnings.js";
import type { Election } from "./election.js";
import { readEvents, type Tail } from "./event-reader.js";
import { Housekeeping, type Loop } from "./housekeeping.js";
import { answer } from "./replies.js";
import { announceService } from "./service.js";
import type { ResolvedSettings } from "./settings.js";
import { StallLog } from "./stall-log.js";

/** While nothing can be saved, this many replies may pile up. Later requests are dropped, and retried. */
const MAX_UNTOLD_MESSAGES = 100_000;

/** How many reads of the journal or the archive are served at once. Others are dropped, and retried. */
const MAX_READS = 256;

export interface TermSetup {
  id: string;
  environment: Environment;
  storage: Storage;
  election: Election;
  settings: ResolvedSettings;
  replica: Replica;
  /** The journal position of this term's epoch. */
  position: number;
  /** Ends the term. */
  signal: AbortSignal;
}

type Encoded = Pick<Incoming, "subject" | "data">;

function encodeBodies(messages: Outgoing[]): Encoded[] {
  return messages.map(({ subject, body }) => ({ subject, data: encode(body) }));
}

/** One epoch of an active supervisor: the loop that decides, saves and tells. */
export class Term implements Loop {
  readonly supervisor: Supervisor;
  readonly signal: AbortSignal;
  private readonly journal: Journal;
  private readonly archive: Archive;
  private readonly housekeeping: Housekeeping;
  private readonly stalls: StallLog;
  private readonly subscriptions: Cancel[] = [];
  private tail: Tail;
  private crash: { cause: unknown } | undefined;
  private wakeUp: (() => void) | undefined;
  private alarm: { at: number; cancel: Cancel } | undefined;
  private nextSave: Deferred | undefined;
  private reads = 0;

  constructor(private readonly setup: TermSetup) {
    const { environment, storage, settings, replica, election } = setup;
    const { addresses, clock, isKnownDead } = environment;
    const { leaseMs, maxBacklog, archive, inspect } = settings;
    const room = (): number => this.housekeeping.room;
    this.signal = setup.signal;
    this.tail = { seq: replica.records.seq, position: setup.position };
    this.journal = new Journal(storage, clock);
    this.archive = new Archive(storage, environment);
    this.stalls = new StallLog(environment.logger);
    this.housekeeping = new Housekeeping(
      this,
      storage,
      this.archive,
      replica,
      settings,
      environment,
    );
    this.supervisor = new Supervisor(
      replica.records,
      { addresses, clock, leaseMs, maxBacklog, archive, isKnownDead, room, inspect },
      settings.wanted,
    );
    election.onRegained = () => this.supervisor.leases.renewAll();
  }

  /** Serves until the signal aborts or another supervisor writes. Throws if it cannot go on. */
  async run(): Promise<void> {
    const { environment, id } = this.setup;
    const { transport, addresses } = environment;
    const wake = (): void => this.wake();
    await this.housekeeping.measureRoom();
    this.signal.addEventListener("abort", wake);
    for (const subject of addresses.supervised)
      this.subscriptions.push(transport.subscribe(subject, (message) => this.receive(message)));
    this.subscriptions.push(...announceService(environment, id, this.supervisor.usage));
    this.supervisor.decisions.tell(addresses.takeover, { epoch: this.supervisor.records.epoch });
    void this.housekeeping.run();
    try {
      while (await this.mayAct()) {
        const batch = this.supervisor.takeBatch();
        const waiting = this.nextSave;
        this.nextSave = undefined;
        const pieces = batch.events.length > 0 ? this.journal.encode(batch.events) : [];
        const saving = pieces.length === 0 || this.save(batch, pieces);
        // The append leaves in a microtask. What is to be told is written out while it is under way.
        const telling = Promise.resolve(batch.messages).then(encodeBodies);
        const [isSaved, messages] = await Promise.all([saving, telling]);
        if (!isSaved) return;
        if (!this.setup.election.isValid && !(await this.mayAct())) return;
        this.tell(pieces, messages);
        this.followUp(batch);
        waiting?.resolve();
        await this.rest();
      }
    } finally {
      this.alarm?.cancel();
      this.stopListening();
    }
  }

  saved(): Promise<void> {
    this.nextSave ??= new Deferred();
    this.wake();
    return this.nextSave.promise;
  }

  stopListening(): void {
    for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
  }

  /** Nothing is decided or told without a valid lease. False means that the term is over. */
  private async mayAct(): Promise<boolean> {
    const { election, storage } = this.setup;
    while (!election.isValid && !this.signal.aborted) {
      // No renewal will come, and waiting for one would leave submitters without an answer.
      if (storage.lease.whyFull) throw full(storage.lease.whyFull);
      await Promise.race([election.nextRenewal, this.rest(Infinity)]);
    }
    if (this.crash) throw this.crash.cause;
    return !this.signal.aborted;
  }

  private async save({ events }: Batch, pieces: Uint8Array[]): Promise<boolean> {
    const firstSeq = this.tail.seq + 1;
    const afterSaving = this.housekeeping.beforeSaving(pieces);
    const saved = await this.journal.append(
      pieces,
      { firstSeq, writer: this.setup.id },
      this.tail.position,
      this.signal,
    );
    if (saved.outcome === "overtaken") return false;
    this.tail = { seq: firstSeq + events.length - 1, position: saved.position };
    afterSaving?.(this.tail);
    return true;
  }

  private tell(pieces: Uint8Array[], messages: Encoded[]): void {
    const { transport, addresses } = this.setup.environment;
    for (const piece of pieces) transport.publish(addresses.events, piece);
    for (const { subject, data } of messages) transport.publish(subject, data);
  }

  private followUp({ events, lookups, toArchive }: Batch): void {
    const { clock, logger } = this.setup.environment;
    // Follow-up jobs and those of other languages' clients have met no such check yet.
    for (const event of events)
      if (event.type === "job.queued" && event.spec) warnOfMistypedBuckets(logger, event.spec);
    this.stalls.read(events);
    for (const lookup of lookups) this.read(lookup.message, () => this.lookUp(lookup));
    // Only after the orders have left, so that the workers are busy meanwhile.
    if (toArchive) clock.soon(() => void this.housekeeping.archiveJobs(toArchive));
  }

  /** Waits for a message or a timer, and then for whatever else is ready to come in. */
  private rest(
    ms = this.nextSave || this.crash || this.signal.aborted ? 0 : this.supervisor.idleForMs,
  ): Promise<void> {
    const { clock } = this.setup.environment;
    return new Promise((resolve) => {
      this.wakeUp = () => clock.soon(resolve);
      if (ms === 0) this.wake();
      else if (ms < Infinity) this.wakeWithin(ms);
    });
  }

  /** An earlier alarm is left alone: an idle pass now and then is cheaper than a timer for each. */
  private wakeWithin(ms: number): void {
    const { clock } = this.setup.environment;
    const at = clock.elapsed() + ms;
    if (this.alarm && this.alarm.at <= at) return;
    this.alarm?.cancel();
    const ring = (): void => {
      this.alarm = undefined;
      this.wake();
    };
    this.alarm = { at, cancel: clock.after(ms, ring) };
  }

  private wake(): void {
    const { wakeUp } = this;
    this.wakeUp = undefined;
    wakeUp?.();
  }

  private receive(message: Incoming, fetched?: Fetched): void {
    const { environment } = this.setup;
    const { addresses } = environment;
    if (
      this.crash ||
      this.signal.aborted ||
      this.supervisor.decisions.messages.length > MAX_UNTOLD_MESSAGES
    )
      return;
    if (message.subject === this.pingSubject) return;
    if (message.subject === addresses.api("events.read")) {
      this.read(message, () => this.serveEvents(message));
      return;
    }
    try {
      this.supervisor.receive(message, fetched);
    } catch (cause) {
      // The records may be half changed, so the term ends. The sender must not try the same again.
      this.crash = { cause };
      answer(
        environment,
        message,
        new InterlockError(
          "internal",
          `the supervisor failed on this request, and restarts: ${messageOf(cause)}`,
        ),
      );
    }
    this.wake();
  }

  /** Every supervisor answers this by itself, whatever its state. */
  private get pingSubject(): string {
    return this.setup.environment.addresses.api("ping");
  }

  /** Serves a request from storage. If storage does not answer, the sender's retry gets another go. */
  private read(message: Incoming, serve: () => Promise<void>): void {
    if (this.reads >= MAX_READS || !this.setup.election.isValid) return;
    this.reads++;
    serve()
      .catch(
        (error: unknown) =>
          error instanceof InterlockError && answer(this.setup.environment, message, error),
      )
      .catch(ignore)
      .finally(() => this.reads--);
  }

  private async serveEvents(message: Incoming): Promise<void> {
    const request = validate(readEventsSchema, parseBody(message.data));
    answer(this.setup.environment, message, await readEvents(this.journal, this.tail, request));
  }

  private async lookUp({ jobs, message }: Lookup): Promise<void> {
    const { records } = this.supervisor;
    const inMemory = new Map(jobs.map((id) => [id, records.jobs.get(id)]));
    const archived = await this.archive.fetch(jobs.filter((id) => !inMemory.get(id)));
    this.receive(message, new Map([...inMemory, ...archived]));
  }
}
