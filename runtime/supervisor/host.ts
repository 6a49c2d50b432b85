import type { Worker } from "../../actors/resources/actors.js";
import { type Actor, Behaviour, type Implementation } from "../../actors/system/behaviour.js";
import { Mailbox } from "../../actors/system/mailbox.js";
import {
  type SupervisorState,
  type SupervisorVocabulary,
  supervisorChart,
} from "../../machines/charts/supervisor.js";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { checkLevelChange } from "../../machines/locking/level-change.js";
import type { SupervisorSnapshot } from "../../machines/schemas/answers.js";
import { pause, waitAtMost } from "../clock.js";
import { Deferred, ignore } from "../deferred.js";
import type { Cancel, Environment, Message } from "../environment.js";
import { Replica } from "../storage/replica.js";
import type { Storage } from "../storage/stream.js";
import { Election } from "./election.js";
import { writeEpoch } from "./epoch.js";
import { Refusal } from "./refusal.js";
import { answer } from "./replies.js";
import { Restarts } from "./restarts.js";
import type { ResolvedSettings } from "./settings.js";
import { Term } from "./term.js";

/** How often a standby looks at the lease and the journal. */
const STANDBY_POLL_MS = 250;

/** A stop does not wait longer than this for storage that does not answer. */
const STOP_PATIENCE_MS = 2_000;

type Words = SupervisorVocabulary;

/**
 * Runs a supervisor's chart, and holds what its actions take and give back. An action only sets work
 * going, which reports by message. Work is waited for before the next begins, so no report comes late.
 */
export class SupervisorHost {
  readonly id: string;
  /** Resolves once it is active, or stands by for another. */
  readonly started: Promise<void>;
  /** Resolves after `stop`. Rejects if it cannot go on. */
  readonly stopped: Promise<void>;
  private readonly ready = new Deferred();
  private readonly ended = new Deferred();
  private readonly mailbox = new Mailbox();
  private readonly actor: Actor<Words>;
  private readonly election: Election;
  private readonly refusal: Refusal;
  private readonly restarts: Restarts;
  /** Until `started` resolves, its caller can still be told that the settings do not fit. */
  private hasStarted = false;
  private subscriptions: Cancel[] = [];
  private replica: Replica;
  private term: Term | undefined;
  /** The latest reading, claim or term, and the renewing of the lease. Neither rejects. */
  private work: Promise<void> | undefined;
  private keeping: Promise<void> | undefined;
  private termOver = new AbortController();
  private restOver = new AbortController();

  constructor(
    private readonly environment: Environment,
    private readonly storage: Storage,
    private settings: ResolvedSettings,
  ) {
    this.id = `s${environment.newId()}`;
    this.election = new Election(storage.lease, this.id, settings.electionTermMs, environment);
    this.refusal = new Refusal(environment);
    this.restarts = new Restarts(environment);
    this.replica = new Replica(storage, environment.clock);
    this.stopped = this.ended.promise;
    this.started = Promise.race([this.ready.promise, this.stopped]);
    this.started.catch(ignore);
    const { initial } = new Behaviour(supervisorChart, this.implementation(), settings.inspect);
    this.actor = { state: initial };
    this.send("start");
  }

  get state(): SupervisorState {
    return this.actor.state.meta.status;
  }

  /** When a job, a schedule or a request for locks next falls due. */
  get nextDueAt(): number | undefined {
    return this.term?.supervisor.timers.next;
  }

  /** Nothing between terms. */
  get workers(): Worker[] | undefined {
    return this.term?.supervisor.workers;
  }

  async stop(): Promise<void> {
    const { clock } = this.environment;
    const { term } = this;
    // Only a term that is still going can save that it has stopped.
    if (term && !term.signal.aborted) {
      term.stopListening();
      term.supervisor.note({ type: "supervisor.stopped", supervisor: this.id });
      await waitAtMost(clock, STOP_PATIENCE_MS, term.saved());
    }
    this.send("stop");
    await waitAtMost(clock, STOP_PATIENCE_MS, this.stopped);
  }

  private implementation(): Implementation<Actor<Words>, Words> {
    const { election, refusal } = this;
    const { clock, logger } = this.environment;
    const after = (work: Promise<unknown>, message: Words["message"], data?: Words["data"]): void =>
      void work.then(() => this.send(message, data));
    const allWork = (): Promise<unknown> => Promise.all([this.work, this.keeping]);
    const codeOf = ({ failure }: Words["data"]): string | undefined =>
      failure?.error instanceof InterlockError ? failure.error.code : undefined;
    return {
      actions: {
        listen: () => this.listen(),
        stopListening: () => {
          for (const unsubscribe of this.subscriptions.splice(0)) unsubscribe();
        },
        catchUp: () => this.attend(this.catchUp()),
        claimLease: () =>
          this.attend(election.contend().then((won) => this.send(won ? "elected" : "passedOver"))),
        warnOfOtherLevels: () => this.warnOfOtherLevels(),
        rest: () => after(pause(clock, STANDBY_POLL_MS, this.restOver.signal), "rested"),
        cutRestShort: () => this.restOver.abort(),
        refuseSubmissions: (_, { failure }) => refusal.begin(failure?.error),
        stopRefusing: () => refusal.end(),
        logRetry: (_, { failure }) => logger.debug(`trying again: ${messageOf(failure?.error)}`),
        keepLease: () => {
          this.termOver = new AbortController();
          this.keeping = election.keep(this.termOver.signal).then(() => this.send("depose"));
        },
        beginTerm: () => this.attend(this.serve(this.termOver.signal)),
        endTerm: () => this.termOver.abort(),
        announceReady: () => {
          this.hasStarted = true;
          this.ready.resolve();
        },
        dropWantedSettings: () => this.dropWantedSettings(),
        awaitTerm: (_, data) => after(allWork(), "reset", data),
        forgetTerm: () => this.forgetTerm(),
        windUp: () => after(allWork(), "woundUp"),
        resign: (_, { failure }) => {
          const end = (): void =>
            failure ? this.ended.reject(failure.error) : this.ended.resolve();
          election.resign().then(end, end);
        },
      },
      guards: {
        hasFailed: (_, { failure }) => failure !== undefined,
        isStorageFull: (_, data) => codeOf(data) === "storage-full",
        // Storage that is away throws errors of its own. Ours have a name, and only one of them passes.
        isFatal: (_, data) => codeOf(data) !== undefined && codeOf(data) !== "storage-full",
      },
      onEntering: (_, before) => {
        if (this.state !== before.meta.status)
          logger.info(`supervisor ${this.id} is ${this.state}`);
      },
      addressOf: () => `supervisor.${this.id}`,
    };
  }

  private send(message: Words["message"], data?: Words["data"]): void {
    this.mailbox.send(this.actor, message, data);
  }

  private attend(work: Promise<void>): void {
    this.work = work.catch((error: unknown) => this.send("failed", { failure: { error } }));
  }

  private listen(): void {
    const { transport, addresses, process } = this.environment;
    const introduce = (message: Message): void => {
      const { id, state } = this;
      const snapshot: SupervisorSnapshot = { id, state, host: process.host, pid: process.pid };
      answer(this.environment, message, snapshot);
    };
    this.subscriptions = [
      transport.subscribe(addresses.api("ping"), introduce),
      transport.subscribe(addresses.actor("supervisor", this.id), introduce),
      transport.subscribe(addresses.vacancy, () => this.send("vacancy")),
    ];
  }

  private async catchUp(): Promise<void> {
    // A vacancy that is announced from now on may be missed by this look, and so spares the next rest.
    this.restOver = new AbortController();
    await this.replica.catchUp();
    this.refusal.answered = this.replica.records.requests;
    if (!this.hasStarted) this.checkLevels();
    this.send("caughtUp");
  }

  /** One term, from its epoch until the signal aborts or another supervisor writes. */
  private async serve(signal: AbortSignal): Promise<void> {
    const { id, environment, storage, election, replica } = this;
    try {
      const position = await writeEpoch(id, environment, storage, replica, signal);
      this.refusal.end();
      this.adoptLevels();
      const { settings } = this;
      try {
        const setup = { id, environment, storage, election, settings, replica, position, signal };
        this.term = new Term(setup);
        this.term.supervisor.note({ type: "supervisor.active", supervisor: id });
        void this.term.saved().then(() => this.send("recovered"));
        await this.term.run();
      } catch (error) {
        if (!signal.aborted && !(error instanceof InterlockError)) this.restarts.charge(error);
        throw error;
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
    this.send("depose");
  }

  /** The records may hold what was decided and never saved, so they are read afresh. */
  private forgetTerm(): void {
    if (this.term) this.refusal.answered = this.replica.records.requests;
    if (this.replica.records.supervisor === this.id || this.term)
      this.replica = new Replica(this.storage, this.environment.clock);
    this.term = undefined;
    this.election.onRegained = undefined;
  }

  /** Settings changed at run time must outlast this supervisor's later terms. */
  private dropWantedSettings(): void {
    this.settings = { ...this.settings, wanted: {} };
  }

  private checkLevels(): void {
    const { levels } = this.settings.wanted;
    if (levels) checkLevelChange(this.replica.records, levels);
  }

  private adoptLevels(): void {
    try {
      this.checkLevels();
    } catch (error) {
      // A standby that was started long ago must still take over.
      if (!this.hasStarted) throw error;
      this.environment.logger.error(`keeping the old levels: ${messageOf(error)}`);
      this.dropWantedSettings();
    }
  }

  private warnOfOtherLevels(): void {
    const { settings } = this.replica.records;
    const [present, wanted] = [settings.levels.join(), this.settings.wanted.levels?.join()];
    // Until the first supervisor has saved its settings, there is no lease and nothing to compare.
    if (this.hasStarted || settings.leaseMs === 0 || (wanted ?? present) === present) return;
    this.environment.logger.warn(
      `on taking over, this standby will change the levels from "${present}" to "${wanted}"`,
    );
  }
}
