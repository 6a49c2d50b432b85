import { parseBody } from "../../actors/services/requests/router.js";
import { type Role, Troupe } from "../../actors/troupe.js";
import {
  type SupervisorSignal,
  type SupervisorState,
  supervisorChart,
} from "../../machines/charts/supervisor.js";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { checkLevelChange } from "../../machines/locking/level-change.js";
import type { SupervisorSnapshot } from "../../machines/schemas/answers.js";
import { type Change, FORMAT } from "../../machines/state/events.js";
import { pause, waitAtMost } from "../clock.js";
import { Deferred, ignore } from "../deferred.js";
import type { Cancel, Environment, Message } from "../environment.js";
import { Journal } from "../storage/journal.js";
import { Replica } from "../storage/replica.js";
import type { Storage } from "../storage/stream.js";
import { Election } from "./election.js";
import { answer } from "./replies.js";
import type { ResolvedSettings } from "./settings.js";
import { Term } from "./term.js";

/** How often a standby looks at the lease and the journal. */
const STANDBY_POLL_MS = 250;

/** A stop does not wait longer than this for storage that does not answer. */
const STOP_PATIENCE_MS = 2_000;

/** A supervisor that fails this often within the window stops, and leaves the queue to a standby. */
const RESTART_BUDGET = { failures: 5, withinMs: 60_000 };

/** A supervisor's life, by its chart: stand by, take over, serve, and stand by again. */
export class SupervisorHost {
  readonly id: string;
  state: SupervisorState = "standby";
  /** Resolves once it is active, or stands by for another. */
  readonly started: Promise<void>;
  /** Resolves after `stop`. Rejects if it cannot go on. */
  readonly stopped: Promise<void>;
  private readonly ready = new Deferred();
  private hasStarted = false;
  private readonly troupe: Troupe<Role, SupervisorState, SupervisorSignal>;
  private readonly role: Role = { actor: undefined };
  private readonly election: Election;
  private readonly stopping = new AbortController();
  private nudge = new AbortController();
  private replica: Replica;
  private term: Term | undefined;
  private failures: number[] = [];
  /** The requests that may have been saved, as last known: a full disk can keep the journal from being read. */
  private answered: ReadonlyMap<string, unknown> | undefined;
  private stopRefusing: Cancel | undefined;

  constructor(
    private readonly environment: Environment,
    private readonly storage: Storage,
    private settings: ResolvedSettings,
  ) {
    this.id = `s${environment.newId()}`;
    this.troupe = new Troupe(supervisorChart, () => `supervisor.${this.id}`, settings.inspect);
    this.election = new Election(storage.lease, this.id, settings.electionTermMs, environment);
    this.replica = new Replica(storage, environment.clock);
    this.stopped = this.live();
    this.started = Promise.race([this.ready.promise, this.stopped]);
    this.started.catch(ignore);
  }

  /** When a job, a schedule or a request for locks next falls due. */
  get nextDeadline(): number | undefined {
    return this.term?.supervisor.timers.next;
  }

  async stop(): Promise<void> {
    const { clock } = this.environment;
    const { term } = this;
    if (term && !this.stopping.signal.aborted) {
      term.stopListening();
      term.supervisor.note({ type: "supervisor.stopped", supervisor: this.id });
      await waitAtMost(clock, STOP_PATIENCE_MS, term.saved());
    }
    this.stopping.abort();
    this.nudge.abort();
    await waitAtMost(clock, STOP_PATIENCE_MS, this.stopped);
  }

  private async live(): Promise<void> {
    const { transport, addresses, clock, process } = this.environment;
    const introduce = (message: Message): void => {
      const snapshot: SupervisorSnapshot = {
        id: this.id,
        state: this.state,
        host: process.host,
        pid: process.pid,
      };
      answer(this.environment, message, snapshot);
    };
    const subscriptions = [
      transport.subscribe(addresses.api("ping"), introduce),
      transport.subscribe(addresses.actor("supervisor", this.id), introduce),
      transport.subscribe(addresses.vacancy, () => this.nudge.abort()),
    ];
    try {
      while (!this.stopping.signal.aborted) {
        this.nudge = new AbortController();
        await this.contend().catch((error: unknown) => this.survive(error));
        await pause(clock, STANDBY_POLL_MS, this.nudge.signal);
      }
    } finally {
      for (const unsubscribe of [...subscriptions, this.stopRefusing]) unsubscribe?.();
      this.signal("stop");
      await this.election.resign().catch(ignore);
    }
  }

  private async contend(): Promise<void> {
    await this.replica.catchUp();
    this.answered = this.replica.records.requests;
    if (!this.hasStarted) this.checkLevels();
    if (this.stopping.signal.aborted) return;
    if (!(await this.election.contend())) {
      this.refuseSubmissions(undefined);
      if (!this.hasStarted) this.warnOfOtherLevels();
      this.settleIn();
      return;
    }
    const over = new AbortController();
    const end = (): void => over.abort();
    this.stopping.signal.addEventListener("abort", end);
    const keeping = this.election.keep(over.signal).then(end);
    this.signal("elected");
    try {
      await this.lead(over.signal);
    } catch (error) {
      if (!over.signal.aborted) throw error;
    } finally {
      end();
      this.stopping.signal.removeEventListener("abort", end);
      this.stepDown();
      await keeping;
    }
  }

  private async lead(signal: AbortSignal): Promise<void> {
    const { id, environment, storage, election, replica } = this;
    const position = await this.writeEpoch(signal);
    this.refuseSubmissions(undefined);
    try {
      this.checkLevels();
    } catch (error) {
      // A standby that was started long ago must still take over.
      if (!this.hasStarted) throw error;
      environment.logger.error(`keeping the old levels: ${messageOf(error)}`);
      this.settings = { ...this.settings, wanted: {} };
    }
    try {
      this.term = new Term({
        id,
        environment,
        storage,
        election,
        settings: this.settings,
        replica,
        position,
        signal,
      });
      this.term.supervisor.note({ type: "supervisor.active", supervisor: id });
      void this.term.saved().then(() => {
        if (signal.aborted) return;
        this.signal("recovered");
        // Settings changed at run time must outlast this supervisor's later terms.
        this.settings = { ...this.settings, wanted: {} };
        this.settleIn();
      });
      await this.term.run();
    } catch (error) {
      if (!signal.aborted && !(error instanceof InterlockError)) this.chargeFailure(error);
      throw error;
    }
  }

  /** Fences every earlier supervisor: their next write no longer meets the journal's condition. */
  private async writeEpoch(signal: AbortSignal): Promise<number> {
    const { clock, transport, addresses } = this.environment;
    const journal = new Journal(this.storage, clock);
    for (;;) {
      const last = await this.replica.catchUp();
      signal.throwIfAborted();
      const { records } = this.replica;
      const changes: Change[] = [
        {
          type: "supervisor.recovering",
          supervisor: this.id,
          epoch: records.epoch + 1,
          format: FORMAT,
        },
      ];
      if (records.supervisor)
        changes.unshift({ type: "supervisor.deposed", supervisor: records.supervisor });
      const events = changes.map((change, index) => ({
        seq: records.seq + 1 + index,
        at: clock.now(),
        ...change,
      }));
      const pieces = journal.encode(events);
      // The writer is named afresh, so that no late write of an earlier term passes for this one.
      const batch = { firstSeq: records.seq + 1, writer: this.environment.newId() };
      const saved = await journal.append(pieces, batch, last, signal);
      if (saved.outcome === "overtaken") continue;
      for (const event of events) records.apply(event);
      for (const piece of pieces) transport.publish(addresses.events, piece);
      return saved.position;
    }
  }

  private stepDown(): void {
    if (this.term) this.answered = this.replica.records.requests;
    if (this.replica.records.supervisor === this.id || this.term)
      this.replica = new Replica(this.storage, this.environment.clock);
    this.term = undefined;
    this.election.onRegained = undefined;
    if (this.stopping.signal.aborted) return;
    this.signal("depose");
    this.signal("reset");
  }

  /** Storage that is away or full may come back. Anything else that has a name is final. */
  private survive(error: unknown): void {
    if (!(error instanceof InterlockError))
      this.environment.logger.debug(`trying again: ${messageOf(error)}`);
    else if (error.code === "storage-full") this.refuseSubmissions(error);
    else throw error;
  }

  private chargeFailure(cause: unknown): void {
    const { clock, logger } = this.environment;
    logger.error({ err: cause }, "the supervisor failed, and restarts from the journal");
    this.failures = [...this.failures, clock.elapsed()].filter(
      (at) => clock.elapsed() - at < RESTART_BUDGET.withinMs,
    );
    if (this.failures.length < RESTART_BUDGET.failures) return;
    throw new InterlockError(
      "internal",
      `the supervisor failed ${this.failures.length} times within a minute: ${messageOf(cause)}`,
      { cause },
    );
  }

  /** While it cannot even take over for lack of room, submitters at least hear why. */
  private refuseSubmissions(why: InterlockError | undefined): void {
    const { transport, addresses, logger } = this.environment;
    if (!why) {
      this.stopRefusing?.();
      this.stopRefusing = undefined;
    } else if (!this.stopRefusing) {
      logger.error(why.message);
      this.stopRefusing = transport.subscribe(addresses.api("submit"), (message) => {
        // One that was saved before, and only lost its reply, is not refused: it is answered later.
        try {
          const { requestId } = parseBody(message.data);
          if (this.answered?.has(String(requestId)) === false) throw why;
        } catch (refusal) {
          answer(this.environment, message, refusal);
        }
      });
      this.settleIn();
    }
  }

  private checkLevels(): void {
    const { levels } = this.settings.wanted;
    if (levels) checkLevelChange(this.replica.records, levels);
  }

  private warnOfOtherLevels(): void {
    const { settings } = this.replica.records;
    const [present, wanted] = [settings.levels.join(), this.settings.wanted.levels?.join()];
    // Until the first supervisor has saved its settings, there is no lease and nothing to compare.
    if (settings.leaseMs === 0 || (wanted ?? present) === present) return;
    this.environment.logger.warn(
      `on taking over, this standby will change the levels from "${present}" to "${wanted}"`,
    );
  }

  private settleIn(): void {
    this.hasStarted = true;
    this.ready.resolve();
  }

  private signal(signal: SupervisorSignal): void {
    this.state = this.troupe.send(this.role, this.state, signal);
    this.environment.logger.info(`supervisor ${this.id} is ${this.state}`);
  }
}
