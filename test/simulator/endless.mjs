/**
 * Work that never ends, in which starvation can show. Each story keeps a stream of jobs going, sends
 * others into it, and stops once those have started or have waited far too long. `bounds.mjs` judges.
 */

import { Deferral, defineOperation } from "../../dist/runtime/index.js";
import { checkIdleLocks, checkOvertaking, checkSlots } from "./bounds.mjs";
import { Scenario } from "./scenario.mjs";

const LEVEL = "first";

/** Several times what any story takes. */
const LIMIT_MS = 20_000;

/** Long enough for a waiter to be overtaken past its patience meanwhile. */
const LONG_HOLD_MS = 2_500;

export class Endless extends Scenario {
  async run() {
    const { random, universe, checker } = this;
    this.settings = { levels: [LEVEL, "second"] };
    this.startSupervisor();
    const process = universe.spawn("worker");
    this.client = this.clientOn(process);
    this.sleep = (ms) => new Promise((resolve) => process.after(ms, resolve));
    const [story, ...checks] = random.pick([
      [this.contendForLocks, checkOvertaking, checkIdleLocks],
      [this.contendForSlots, checkSlots],
    ]);
    story.call(this).then(
      () => Object.assign(this, { isDone: true }),
      (error) => this.fail(error),
    );
    await universe.run(() => this.isDone, LIMIT_MS).catch((error) => this.fail(error));
    const events = this.server.committedEvents();
    for (const check of checks) check(events, checker, this.facts);
    checker.expect(this.isDone, "P4", () => "a waiter starved in an endless stream");
    return { violations: checker.violations, events };
  }

  work(concurrency) {
    const run = async ({ ms, role }) => {
      await this.sleep(ms);
      if (role === "poller") throw new Deferral(5);
    };
    const lockLevels = { [LEVEL]: ({ wanted }) => wanted };
    return this.client.work(
      [
        defineOperation({ name: "work", run }),
        defineOperation({ name: "byLevel", run, lockLevels }),
      ],
      { concurrency, lockTimeoutMs: 10 },
    );
  }

  job(role, fields, ms = this.random.between(20, 60)) {
    return { op: "work", args: { role, ms }, ...fields };
  }

  async finish(job) {
    await (await this.client.submit(job)).ended();
  }

  /** Does it again as soon as it is done, for ever. */
  async repeat(act) {
    for (;;) await act().catch((error) => this.fail(error));
  }

  /** Every name is busy all the time, and one waiter wants many of them, in any of the ways there are. */
  async contendForLocks() {
    const { random, client } = this;
    const names = ["a", "b", "c", "d"].slice(0, random.between(2, 4));
    await this.work(20);
    for (const name of names) {
      const locks = { [LEVEL]: random.chance(0.25) ? { shared: [name] } : [name] };
      for (let copies = 3; copies > 0; copies--)
        this.repeat(() => this.finish(this.job("stream", { locks })));
    }
    await this.sleep(100);
    const hasLongHolder = random.chance(0.4);
    if (hasLongHolder)
      await client.submit(this.job("long", { locks: { [LEVEL]: ["long"] } }, LONG_HOLD_MS));
    const many = [...names, "long"];
    const wanted = random.pick([many, many, "all", { shared: "all" }]);
    const locks = { [LEVEL]: wanted };
    const asJob = (fields) => this.finish(this.job("waiter", fields));
    this.facts = { since: (await client.queue.status()).seq, wanted };
    await random.pick([
      () => asJob({ locks }),
      () => asJob({ locks: { ...locks, second: ["x"] }, tag: "waiter" }),
      () => asJob({ op: "byLevel", args: { role: "waiter", ms: 0, wanted } }),
      () => client.withLocks(locks, () => {}),
      () =>
        client.withLocks({ [LEVEL]: many }, () => {}, {
          atLeast: many.length - Number(!hasLongHolder),
        }),
    ])();
  }

  /** Few slots, wanted by jobs that defer for ever, and by backlogs that a lock holds up and lets go. */
  async contendForSlots() {
    const { random, client } = this;
    await this.work(random.between(1, 3));
    for (const tag of ["p", "q", "r", undefined, undefined, undefined, undefined])
      if (random.chance(0.7)) await client.submit(this.job("poller", { tag }, 10));
    const [blocker, locksOf] = random.pick([
      [{ exclusive: true }, (index) => [`n${index}`]],
      [{ locks: { [LEVEL]: "all" } }, (index) => [`n${index}`]],
      [{ locks: { [LEVEL]: ["book"] } }, () => ({ shared: ["book"] })],
    ]);
    this.repeat(async () => {
      const backlog = Array.from({ length: 12 }, (_, index) =>
        this.job("backlog", { locks: { [LEVEL]: locksOf(index) } }, 10),
      );
      const jobs = await client.submitMany([this.job("blocker", blocker), ...backlog]);
      await Promise.all(jobs.map((job) => job.ended()));
    });
    for (let count = 0; count < 6; count++) {
      await this.sleep(random.between(0, 100));
      const standing = random.pick([{ priority: -1 }, { tag: `new ${count}` }, {}]);
      await this.finish(this.job("probe", standing, 0));
    }
  }
}
