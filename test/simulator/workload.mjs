/** Random jobs with every feature, the operations that run them, and an operator who meddles. */

import {
  Deferral,
  defineOperation,
  ExecutionError,
  withFollowUps,
} from "../../dist/runtime/index.js";

export const LEVELS = ["first", "second", "third"];

/** Their jobs have no options at all, so the rotation among them can be checked. */
export const PLAIN_TAGS = ["p", "q", "r"];

/** Longer than any story, and shorter than what a clock is set by. */
export const AMPLE_MS = 600_000;

const NAMES = ["a", "b", "c"];

export function randomLocks(random, levels) {
  const names = () => (random.chance(0.12) ? "all" : [random.pick(NAMES), random.pick(NAMES)]);
  const chosen = levels.filter((_, index) => index === 0 || random.chance(0.5));
  return Object.fromEntries(
    chosen.map((level) => [level, random.chance(0.35) ? { shared: names() } : names()]),
  );
}

/** `holds` in a step's arguments lists the locks that its handler may count on. */
export function randomJob(random, marker, isFirstOfBatch) {
  if (random.chance(0.25))
    return {
      op: "plain",
      tag: random.pick(PLAIN_TAGS),
      args: { marker, ms: random.between(0, 60), holds: [] },
    };
  const locks = random.maybe(0.6, randomLocks(random, [random.pick(["first", "second"])]));
  const exclusive = random.maybe(0.05, true);
  const step = (index) => {
    const how = random.pick(["as asked", "as asked", "own", "declared", "by level", "nested"]);
    const more =
      how === "as asked"
        ? undefined
        : randomLocks(
            random,
            locks && !(how === "declared" && index === 0) ? ["third"] : ["second", "third"],
          );
    const args = {
      marker,
      index,
      exclusive,
      ms: random.pick([0, 5, 40, 150, 500]),
      holds: [locks, how === "nested" ? undefined : more].filter(Boolean),
      [how]: more,
      fails: random.maybe(0.15, 1),
      defers: random.maybe(0.05, true),
      awaits: random.maybe(0.06, random.pick([{}, { tag: "s" }, { locks: { second: ["a"] } }])),
      followUp: random.maybe(0.08, true),
    };
    return {
      op: how === "by level" ? "byLevel" : "work",
      args,
      locks: how === "own" ? more : undefined,
    };
  };
  return {
    steps: Array.from({ length: random.pick([1, 1, 2, 3]) }, (_, index) => step(index)),
    locks,
    exclusive,
    tag: random.maybe(0.6, random.pick(["s", "t"])),
    priority: random.maybe(0.2, random.pick([-1, 1])),
    key: random.maybe(0.1, "key"),
    coalesce: random.maybe(0.1, "latest"),
    dependsOn: random.maybe(isFirstOfBatch ? 0 : 0.25, [
      random.pick([-1, { job: -1, on: ["success", "error", "canceled"] }]),
    ]),
    attempts: random.maybe(0.5, 2),
    backoffMs: random.maybe(0.5, 30),
    delayMs: random.maybe(0.1, 200),
    timeoutMs: random.pick([100, AMPLE_MS, AMPLE_MS, ...Array(7)]),
    onWorkerLoss: random.maybe(0.15, "fail"),
    reason: random.maybe(0.1, "rate-limit:1:bucket"),
    dryRun: random.maybe(0.03, true),
  };
}

/** Spends some virtual time as the holder of `claim`, unless the signal aborts first. */
export async function occupy(process, checker, claim, signal, ms) {
  const leave = checker.enter({ ...claim, process, signal });
  await new Promise((resolve) => {
    process.after(ms, resolve);
    signal.addEventListener("abort", resolve);
  });
  leave();
}

/** The child may need its parent's slot, tag or locks. Either it runs, or the wait is refused. */
async function awaitChild(client, { marker, index, awaits }, { attempt, signal, fencingToken }) {
  const args = {
    marker: `${marker}/${index}/${attempt}/${fencingToken}`,
    ms: 5,
    holds: [awaits.locks],
  };
  try {
    await (await client.submit({ op: "work", args, ...awaits })).ended({ signal });
  } catch (error) {
    throw new ExecutionError(error.code);
  }
}

export function operationsFor(process, client, checker) {
  async function run(args, step) {
    const { jobId: job, tag, fencingToken: token, signal } = step;
    const attempt = Number(step.env.INTERLOCK_HOLDER.split("-").at(-1));
    const claim = { job, attempt, token, tag, locks: args.holds, exclusive: args.exclusive };
    checker.handlerBegan({ job, attempt, marker: args.marker });
    step.log(`attempt ${attempt}`);
    await occupy(process, checker, claim, signal, args.ms);
    if (args.nested) {
      await client.withLocks(args.nested, (held) =>
        occupy(
          process,
          checker,
          { ...claim, token: held.fencingToken, locks: [...args.holds, args.nested] },
          held.signal,
          20,
        ),
      );
    }
    if (args.awaits) await awaitChild(client, args, step);
    if (args.defers && step.attempt === 1) throw new Deferral(50);
    // A plain error would put its stack, and so this checkout's path, into the journal.
    if (step.attempt <= args.fails) throw new ExecutionError("as planned");
    const followUp = {
      op: "work",
      args: { marker: `${args.marker}/${args.index}`, ms: 5, holds: [] },
    };
    return withFollowUps(attempt, args.followUp ? [followUp] : []);
  }
  const atLevel = (level) => [level, (args) => args["by level"][level]];
  return [
    defineOperation({ name: "plain", run }),
    defineOperation({
      name: "work",
      run,
      locks: (args) => args.declared,
      shouldKeep: ({ args }, later) => !(args.ms === 5 && later.length > 1),
    }),
    defineOperation({
      name: "byLevel",
      run,
      lockLevels: Object.fromEntries(LEVELS.map(atLevel)),
      hooks: { post: [() => {}] },
    }),
  ];
}

/** One act of an operator. Refusals, as of a job that has just ended, are part of the game. */
export function meddle(random, client, job) {
  const predicates = [["op", ["!=", "op", "plain"]]];
  const action = random.pick(["PAUSE", "REJECT", ["RATE_LIMIT", 1], ["THROTTLE", 2, 300]]);
  return random.pick([
    () => job.cancel(),
    () => job.cancel({ kill: true, graceMs: 50 }),
    () => job.setPriority(random.pick([-5, 5])),
    () => job.retry(),
    () => job.why(),
    () => client.jobs.archive({ olderThanMs: 0 }),
    () => client.filters.replace("rule", { predicates, action }),
    () => client.filters.replace("rule", { predicates, action }),
    () => client.filters.remove("rule"),
    () => client.queue.setMaxRunning(random.pick([1, 2, null])),
    () => client.queue.drain().then(() => client.queue.undrain()),
    () =>
      client.workers
        .list()
        .then(([worker]) => worker && client.workers.resize(worker.id, random.between(1, 3))),
    () =>
      random.chance(0.2) &&
      client.schedules.set({
        name: "tick",
        cron: "* * * * * *",
        job: { op: "work", args: { ms: 5, holds: [] } },
      }),
  ])();
}
