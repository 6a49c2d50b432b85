/** One seed's story: real supervisors, workers and clients do random work under random faults, and then in peace. */

import { Client } from "../../dist/runtime/client/client.js";
import { InterlockError } from "../../dist/runtime/index.js";
import { SupervisorHost } from "../../dist/runtime/supervisor/host.js";
import { resolveSettings } from "../../dist/runtime/supervisor/settings.js";
import { Checker } from "./checker.mjs";
import { Random } from "./random.mjs";
import { checkRecovery } from "./recovery.mjs";
import { Server } from "./storage.mjs";
import { LONGEST_HOP_MS, Universe } from "./universe.mjs";
import { LEVELS, meddle, occupy, operationsFor, randomJob, randomLocks } from "./workload.mjs";

const LEASE_MS = 1_500;
const HOUR_MS = 3_600_000;

/** Work is submitted, and faults begin, within this time. */
const STORM_MS = 1_500;

/** Far longer than the work takes. What has not ended by then is stuck. */
const LIMIT_MS = 120_000;

/** What an operator or a holder may rightly be told. */
const EXPECTED =
  /^(job-|unknown-filter|unknown-schedule|unknown-worker|drained|rejected|fenced|lock-timeout|closed)/;

export class Scenario {
  checker = new Checker();
  /** What must be over before the queue can be expected to go quiet. */
  errands = [];
  /** Calls of `withLocks`, which end or die with their process. */
  sections = [];
  isDone = false;

  constructor(seed) {
    this.random = new Random(seed);
    this.universe = new Universe(this.random, (error) => this.fail(error));
    this.server = new Server({ now: () => this.universe.wallTime });
  }

  fail(error) {
    this.checker.violations.push(`bug: ${error?.stack ?? error}`);
  }

  async run() {
    const { random, universe, checker, server } = this;
    const keepsAllEvents = random.chance(0.7);
    this.settings = {
      levels: LEVELS,
      leaseMs: LEASE_MS,
      checkpointBytes: random.pick([3_000, 1e9]),
      archive: { keepFinished: random.pick([2, 1_000]) },
      retention: { events: { maxBytes: keepsAllEvents ? Infinity : 5_000 } },
    };
    for (let count = random.between(1, 2); count > 0; count--) this.startSupervisor();
    for (let count = random.between(1, 2); count > 0; count--) this.startWorker();
    this.operator = this.clientOn(universe.spawn("client"));
    this.subscribe(0, keepsAllEvents);
    this.planWork();
    this.planFaults();
    universe.after(STORM_MS, () => this.calmDown().catch((error) => this.fail(error)));

    await universe
      .run(() => this.isDone || checker.violations.length > 0, LIMIT_MS)
      .catch((error) => this.fail(error));
    const events = server.committedEvents();
    if (checker.violations.length === 0) {
      checker.finish(events);
      checker.expect(
        this.isDone,
        "P4",
        () => `the work did not end after the faults stopped; it waits for ${this.awaiting}`,
      );
    }
    if (checker.violations.length === 0)
      await checkRecovery(server, events, checker).catch((error) => this.fail(error));
    return { violations: checker.violations, events };
  }

  clientOn(process) {
    return new Client(process.environment, { requestTimeoutMs: LIMIT_MS }, async () =>
      process.kill(),
    );
  }

  /** A process that dies is replaced. */
  spawn(kind, restart) {
    const process = this.universe.spawn(kind);
    process.onDeath = () => this.universe.after(this.random.between(0, 400), restart);
    return process;
  }

  startSupervisor() {
    const process = this.spawn("supervisor", () => this.startSupervisor());
    const host = new SupervisorHost(
      process.environment,
      this.server.storageFor(process),
      resolveSettings(this.settings),
    );
    host.stopped.catch((error) => this.fail(error));
    process.stop = () => host.stop().then(() => process.kill());
  }

  startWorker() {
    const process = this.spawn("worker", () => this.startWorker());
    const client = this.clientOn(process);
    const options = { concurrency: this.random.between(1, 3), lockTimeoutMs: 40 };
    this.tolerate(client.work(operationsFor(process, client, this.checker), options));
    process.stop = () => client.close({ graceMs: 100 });
    process.client = client;
  }

  subscribe(after, mustSeeAll) {
    const subscription = { after, seen: [] };
    this.checker.subscriptions.push(subscription);
    this.operator.events({ after }).subscribe({
      next: (event) => subscription.seen.push(event),
      error: (error) => {
        subscription.isOver = true;
        if (mustSeeAll || error.code !== "event-gap") this.fail(error);
      },
    });
  }

  async tolerate(promise) {
    try {
      await promise;
    } catch (error) {
      if (!(error instanceof InterlockError && EXPECTED.test(error.code))) this.fail(error);
    }
  }

  planWork() {
    const { random, universe, checker, operator } = this;
    const handles = [];
    const sometime = (times, act) => {
      for (let left = times; left > 0; left--)
        universe.after(random.between(0, STORM_MS - 1), () =>
          this.errands.push(this.tolerate(act())),
        );
    };
    let markers = 0;
    sometime(random.between(2, 4), async () => {
      const specs = Array.from({ length: random.between(1, 5) }, (_, index) =>
        randomJob(random, `m${++markers}`, index === 0),
      );
      const submitted =
        specs.length === 1 ? [await operator.submit(specs[0])] : await operator.submitMany(specs);
      for (const [index, handle] of submitted.entries()) {
        handles.push(handle);
        checker.acknowledged.push({ id: handle.id, spec: specs[index] });
        handle.ended().then(
          (ending) => checker.endings.push(ending),
          (error) => checker.violations.push(`P5: acknowledged job ${handle.id} is lost: ${error}`),
        );
      }
    });
    sometime(
      random.between(0, 4),
      async () => handles.length > 0 && meddle(random, operator, random.pick(handles)),
    );
    sometime(random.between(0, 2), async () => this.holdLocks());
  }

  /** A holder without a job, in a worker's process so that it shares that process's fate. */
  holdLocks() {
    const { random, checker } = this;
    const process = random.pick(this.living("worker"));
    if (!process) return;
    const [outer, inner] = [
      randomLocks(random, [random.pick(LEVELS)]),
      { [random.pick(LEVELS)]: ["a"] },
    ];
    const holder = `h${random.between(0, 1e9)}`;
    const hold = (locks, { fencingToken: token, signal }) =>
      occupy(process, checker, { holder, token, locks }, signal, random.pick([10, 400]));
    const [[heldLevel, held]] = Object.entries(outer);
    const [askedLevel] = Object.keys(inner);
    const isCovered = heldLevel === askedLevel && (held === "all" || held.includes?.("a"));
    const isOutOfOrder = LEVELS.indexOf(askedLevel) <= LEVELS.indexOf(heldLevel) && !isCovered;
    const nest = async (first) => {
      await hold([outer], first);
      const refusal = await process.client
        .withLocks(inner, (second) => hold([outer, inner], second))
        .catch((error) => error);
      const wasHeard = !["fenced", "closed"].includes(refusal?.code);
      checker.expect(
        !wasHeard || refusal?.code === (isOutOfOrder ? "lock-order" : undefined),
        "P3",
        () => `asking at ${askedLevel} while holding ${heldLevel} gave ${refusal ?? "a grant"}`,
      );
    };
    const section = { process, isOver: false };
    this.sections.push(section);
    this.tolerate(
      process.client.withLocks(outer, nest, { timeoutMs: random.maybe(0.3, 100) }),
    ).then(() => Object.assign(section, { isOver: true }));
  }

  living(kind) {
    return this.universe.processes.filter((process) => !process.isDead && process.kind === kind);
  }

  planFaults() {
    const { random, universe } = this;
    const rate = () => random.pick([0, 0, 0.01, 0.05]);
    universe.faults = { lose: rate(), repeat: rate(), delay: rate() };
    if (random.chance(0.3))
      universe.after(random.between(50, STORM_MS - 1), () => {
        const byMs = random.pick([-HOUR_MS, HOUR_MS]);
        for (const process of universe.processes) process.clockSetMs += byMs;
      });
    for (let left = random.between(0, 4); left > 0; left--) {
      universe.after(random.between(50, STORM_MS - 1), () => {
        const victim = random.pick(
          this.living(random.pick(["supervisor", "supervisor", "worker", "worker", "client"])),
        );
        const ms = random.pick([100, LEASE_MS / 2 + 400, LEASE_MS + 400]);
        const harms = [() => victim.freeze(ms), () => victim.cutOff(ms)];
        const ends = [
          () => victim.kill(),
          () => Object.assign(victim, { fuse: random.between(0, 12) }),
          () => victim.after(0, victim.stop),
        ];
        if (victim) random.pick(victim.kind === "client" ? harms : [...harms, ...ends])();
      });
    }
  }

  /** Stops the faults, lifts whatever may rightly hold work back, and waits for all of it to end. */
  async calmDown() {
    const { universe, operator, checker } = this;
    const until = async (what, isSo) => {
      this.awaiting = what;
      while (!(await isSo())) await new Promise((resolve) => universe.after(100, resolve));
    };
    universe.faults = { lose: 0, repeat: 0, delay: 0 };
    this.awaiting = "answers to the operator";
    await Promise.all(this.errands);
    await Promise.all([
      this.tolerate(operator.filters.remove("rule")),
      this.tolerate(operator.schedules.remove("tick")),
    ]);
    this.awaiting = "the jobs";
    await operator.quiesce();
    await until("results", () => checker.endings.length === checker.acknowledged.length);
    await until("holders", () =>
      this.sections.every(({ isOver, process }) => isOver || process.isDead),
    );
    await until("locks to be freed", async () => (await operator.locks.list()).length === 0);
    // A request that was given up, or held up on its way, may have made more work since.
    await until("late messages", () => universe.now > STORM_MS + LONGEST_HOP_MS);
    await until("the last jobs", async () => {
      const { seq, jobs } = await operator.queue.status();
      this.lastSeq = seq;
      return jobs.queued + jobs.waiting + jobs.running + jobs.canceling === 0;
    });
    await until("subscribers", () =>
      checker.subscriptions.every(
        ({ after, seen, isOver }) => isOver || after + seen.length >= this.lastSeq,
      ),
    );
    this.isDone = true;
  }
}
