import { type Observable, ReplaySubject } from "rxjs";
import type { SupervisorSnapshot } from "../../machines/schemas/answers.js";
import type { Locks } from "../../machines/schemas/locks.js";
import { LONG_POLL_MS, readEventsSchema } from "../../machines/schemas/requests.js";
import { validate } from "../../machines/schemas/validate.js";
import type { InterlockEvent } from "../../machines/state/events.js";
import { pause, waitAtMost } from "../clock.js";
import { decode, encode } from "../encoding.js";
import type { Environment } from "../environment.js";
import type { Held, LockOptions } from "../locks/holder.js";
import { Locker, type LocksApi } from "../locks/locker.js";
import type { AnyOperation, Job } from "../operations/operation.js";
import type { ConnectOptions } from "../options.js";
import { activeTracing } from "../tracing.js";
import { type CloseOptions, closeOptionsSchema, type WorkOptions } from "../worker/options.js";
import { Worker } from "../worker/worker.js";
import { Endings } from "./endings.js";
import { eventStream } from "./event-stream.js";
import { JobHandle, type JobServices } from "./job-handle.js";
import { FAREWELL_MS, Requester } from "./requester.js";
import {
  type FiltersApi,
  filtersApi,
  type JobsApi,
  jobsApi,
  type QueueApi,
  queueApi,
  type SchedulesApi,
  schedulesApi,
  type WorkersApi,
  workersApi,
} from "./steering.js";
import { type SubmitOptions, Submitter } from "./submitter.js";
import { type ValuesApi, valuesApi } from "./values.js";
import { type AwaitOptions, Waits } from "./waits.js";

// A client runs steps, and a step has its client. Declared here, neither file imports the other back.
declare module "../operations/operation.js" {
  interface Step {
    /** The client whose worker runs the step. */
    readonly client: Client;
  }
}

/** A handle for each job, typed from it. */
export type JobHandles<Jobs extends readonly Job[]> = {
  -readonly [Index in keyof Jobs]: JobHandle<
    Jobs[Index] extends Job<infer Result> ? Result : unknown
  >;
};

export type ClientOptions = Pick<ConnectOptions, "requestTimeoutMs" | "join">;

/** How long supervisors have to answer a roll call: nobody knows how many there are. */
const ROLL_CALL_MS = { active: 2_000, standbys: 200 };

const eventOptionsSchema = readEventsSchema.pick({ after: true });

/** A connection to one namespace: to submit jobs, run them, hold locks, watch and steer. */
export class Client {
  readonly namespace: string;
  readonly jobs: JobsApi;
  readonly queue: QueueApi;
  readonly filters: FiltersApi;
  readonly schedules: SchedulesApi;
  readonly workers: WorkersApi;
  readonly locks: LocksApi;
  readonly values: ValuesApi;
  readonly #requester: Requester;
  readonly #submitter: Submitter;
  readonly #locker: Locker;
  readonly #services: JobServices;
  readonly #ownWorkers = new Set<Worker>();
  readonly #closing = new ReplaySubject<void>(1);
  readonly #disconnect: () => Promise<void>;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(
    environment: Environment,
    { requestTimeoutMs, join = true }: ClientOptions,
    disconnect: () => Promise<void>,
  ) {
    const requester = new Requester(environment, requestTimeoutMs);
    this.#requester = requester;
    this.#submitter = new Submitter(requester);
    this.#locker = new Locker(requester, join);
    this.#services = {
      requester,
      endings: new Endings(requester),
      waits: new Waits(requester),
      events: (after) => this.events({ after }),
    };
    this.#disconnect = disconnect;
    this.namespace = environment.addresses.namespace;
    this.jobs = jobsApi(requester);
    this.queue = queueApi(requester);
    this.filters = filtersApi(requester);
    this.schedules = schedulesApi(requester);
    this.workers = workersApi(requester);
    this.locks = this.#locker.api;
    this.values = valuesApi(requester);
  }

  /** @internal */
  get requester(): Requester {
    return this.#requester;
  }

  /** Resolves once the job is durable. */
  async submit<Result = unknown>(
    job: Job<Result>,
    options: SubmitOptions = {},
  ): Promise<JobHandle<Result>> {
    const [id = 0] = await (activeTracing()?.submit(this.namespace, (mark) =>
      this.#submitter.submit(mark(job), options),
    ) ?? this.#submitter.submit(job, options));
    return this.job(id);
  }

  /** Submits all the jobs or none, and resolves once they are durable. */
  async submitMany<Jobs extends readonly Job[] | []>(
    jobs: Jobs,
    options: SubmitOptions = {},
  ): Promise<JobHandles<Jobs>> {
    const ids = await (activeTracing()?.submit(this.namespace, (mark) =>
      this.#submitter.submitMany(Array.isArray(jobs) ? jobs.map(mark) : jobs, options),
    ) ?? this.#submitter.submitMany(jobs, options));
    return ids.map((id) => this.job(id)) as JobHandles<Jobs>;
  }

  job<Result = unknown>(id: number): JobHandle<Result> {
    return new JobHandle(id, this.#services);
  }

  /** Starts a worker in this process, and resolves once the supervisor knows of it. */
  async work(operations: readonly AnyOperation[], options: WorkOptions = {}): Promise<Worker> {
    const worker = new Worker(
      { requester: this.#requester, locker: this.#locker },
      operations,
      options,
      () => this.#ownWorkers.delete(worker),
      this,
    );
    this.#ownWorkers.add(worker);
    await worker.join();
    return worker;
  }

  /** Every event after `after`, then live ones; without `after`, only live ones. Completes on `close`. */
  events(options: { after?: number } = {}): Observable<InterlockEvent> {
    const { after } = validate(eventOptionsSchema, options, "invalid-option");
    return eventStream(this.#requester, after, this.#closing);
  }

  /** Holds locks around `use`. In the async context of a handler or another `withLocks`, it joins that holder. */
  withLocks<Result>(
    locks: Locks,
    use: (held: Held) => Result | Promise<Result>,
    options: LockOptions = {},
  ): Promise<Result> {
    return this.#locker.withLocks(locks, use, options);
  }

  /** Wraps a function so that each call holds the locks, which may depend on its arguments. */
  synchronized<Args extends unknown[], Result>(
    locks: Locks | ((...args: Args) => Locks),
    inner: (...args: Args) => Result | Promise<Result>,
    options: LockOptions = {},
  ): (...args: Args) => Promise<Result> {
    const locker = this.#locker;
    return async function (this: unknown, ...args) {
      return locker.withLocks(
        typeof locks === "function" ? locks(...args) : locks,
        () => inner.apply(this, args),
        options,
      );
    };
  }

  /** Waits until every job has ended, also delayed and paused ones. */
  quiesce(options?: AwaitOptions): Promise<void> {
    return this.#services.waits.for("all", options, async (signal) => {
      await this.#submitter.idle();
      const polling = { slackMs: LONG_POLL_MS, timeoutMs: Infinity, signal };
      while (!(await this.#requester.call("queue.quiesce", {}, polling)).quiet);
    });
  }

  /**
   * The first supervisor to answer, active or not. Rejects at once if none is connected to the
   * server, and after `timeoutMs` if one may be but is silent.
   */
  ping({ timeoutMs }: { timeoutMs?: number } = {}): Promise<SupervisorSnapshot> {
    return this.#requester.request(
      this.#requester.environment.addresses.api("ping"),
      {},
      { timeoutMs, unlessUnheard: true },
    );
  }

  /** Every supervisor that answers, standbys too. Rejects as `ping` does. */
  async supervisors(): Promise<SupervisorSnapshot[]> {
    const { inbox, environment } = this.#requester;
    const { transport, addresses, clock } = environment;
    const replyTo = `${inbox}.roll-call.${this.#requester.newRequestId()}`;
    const found: SupervisorSnapshot[] = [];
    const stopListening = transport.subscribe(replyTo, ({ data, unheard }) => {
      if (!unheard) found.push(decode<{ result: SupervisorSnapshot }>(data).result);
    });
    try {
      await this.ping();
      transport.publish(addresses.api("ping"), encode({}), replyTo);
      // An active supervisor answers in order, however busy it is.
      await waitAtMost(clock, ROLL_CALL_MS.active, this.queue.status());
      await pause(clock, ROLL_CALL_MS.standbys);
      return found;
    } finally {
      stopListening();
    }
  }

  /** Closes this client's workers, gives up its locks, and disconnects. Safe to repeat. */
  async close(options: CloseOptions = {}): Promise<void> {
    validate(closeOptionsSchema, options, "invalid-option");
    this.#closed ??= this.#shutDown(options);
    return this.#closed;
  }

  /** For `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal What a close waits for once this client's own workers have left. */
  protected async afterOwnWorkers(): Promise<void> {}

  async #shutDown(options: CloseOptions): Promise<void> {
    await Promise.all([...this.#ownWorkers].map((worker) => worker.close(options)));
    await this.#locker.close();
    await this.afterOwnWorkers();
    await waitAtMost(this.#requester.environment.clock, FAREWELL_MS, this.#submitter.idle());
    this.#closing.next();
    this.#services.endings.close();
    this.#requester.close();
    await this.#disconnect();
  }
}
