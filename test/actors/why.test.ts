import { expect, test } from "vitest";
import { FAILURE, INST1, simulate, TAKEOVERS } from "../support/world.js";

const RUNNING = { job: 1, cause: "running", worker: "w" };
const addRule = (world, action) => world.call("filter.add", { rule: { id: "rule", action } });

/** In each story, the job named "it" has waited for 42 s when it is asked why. */
const STORIES = [
  {
    story: "a delay",
    arrange: (world) => world.submit("it", { delayMs: 60_000 }),
    chain: [{ job: 1, cause: "delay", until: 1_060_000, afterFailure: false }],
    text: "job 1 waits 18 s more for its delay to end",
  },
  {
    story: "a backoff",
    arrange(world) {
      world.submit("it", { attempts: 2, backoffMs: 3 * 3_600_000 });
      world.finish("it", FAILURE);
    },
    chain: [{ job: 1, cause: "delay", until: expect.any(Number), afterFailure: true }],
    text: expect.stringMatching(/^job 1 waits [34] h more before its next attempt$/),
  },
  {
    story: "a dependency",
    arrange(world) {
      world.submit("parent");
      world.submit("it", { dependsOn: [1] });
    },
    chain: [{ job: 2, cause: "dependency", on: 1 }, RUNNING],
    text: "job 2 depends on job 1, which is running on worker w",
  },
  {
    story: "a tag",
    arrange: (world) => ["first", "it"].map((name) => world.submit(name, { tag: "t" })),
    chain: [{ job: 2, cause: "tag", tag: "t", behind: 1 }, RUNNING],
    text: 'job 2 waits for its tag "t", behind job 1, which is running on worker w',
  },
  {
    story: "a pause",
    arrange(world) {
      addRule(world, "PAUSE");
      world.submit("it");
    },
    chain: [{ job: 1, cause: "filter", rule: "rule", action: "PAUSE", occupants: [] }],
    text: 'job 1 is paused by filter "rule"',
  },
  {
    story: "a rate limit",
    arrange(world) {
      addRule(world, ["RATE_LIMIT", 1]);
      for (const name of ["first", "it"]) world.submit(name);
    },
    chain: [
      { job: 2, cause: "filter", rule: "rule", action: ["RATE_LIMIT", 1], occupants: [1] },
      RUNNING,
    ],
    text: 'job 2 is held by filter "rule" to a rate limit of 1 at a time, behind job 1, which is running on worker w',
  },
  {
    story: "a bucket",
    arrange: (world) =>
      ["first", "it"].map((name) => world.submit(name, { reason: "rate-limit:1:x" })),
    chain: [
      {
        job: 2,
        cause: "filter",
        reason: "rate-limit:1:x",
        action: ["RATE_LIMIT", 1],
        occupants: [1],
      },
      RUNNING,
    ],
    text: 'job 2 is held by its reason "rate-limit:1:x" to a rate limit of 1 at a time, behind job 1, which is running on worker w',
  },
  {
    story: "a throttle",
    arrange(world) {
      addRule(world, ["THROTTLE", 1, 60_000]);
      for (const name of ["first", "it"]) world.submit(name);
    },
    chain: [
      { job: 2, cause: "filter", rule: "rule", action: ["THROTTLE", 1, 60_000], occupants: [] },
    ],
    text: 'job 2 is held by filter "rule" to a rate limit of 1 start in 60 s',
  },
  {
    story: "a lock",
    arrange: (world) => ["first", "it"].map((name) => world.submit(name, INST1)),
    chain: [
      {
        job: 2,
        cause: "lock",
        lock: { level: "instance", name: "inst1" },
        mode: "exclusive",
        by: { job: 1, mode: "exclusive", forMs: 42_000, holds: true },
      },
      RUNNING,
    ],
    text: "job 2 waits for instance/inst1 (exclusive), held for 42 s by job 1, which is running on worker w",
  },
  {
    story: "a job that runs alone",
    arrange(world) {
      world.submit("first", { exclusive: true });
      world.submit("it");
    },
    chain: [
      {
        job: 2,
        cause: "lock",
        lock: { global: true },
        mode: "shared",
        by: { job: 1, mode: "exclusive", forMs: 42_000, holds: true },
      },
      RUNNING,
    ],
    text: "job 2 waits for the global lock (shared), held for 42 s by job 1, which is running on worker w",
  },
  {
    story: "full workers",
    arrange: (world) => ["a", "b", "c", "it"].map((name) => world.submit(name)),
    chain: [{ job: 4, cause: "slot", op: "work" }],
    text: 'job 4 waits for a free slot on a worker that offers "work"',
  },
  {
    story: "the limit on running jobs",
    arrange(world) {
      world.call("queue.configure", { maxRunning: 2 });
      for (const name of ["a", "b", "it"]) world.submit(name);
    },
    chain: [{ job: 3, cause: "slot", op: "work", maxRunning: 2 }],
    text: "job 3 waits for a free slot under the limit of 2 running jobs",
  },
  {
    story: "an operation that nobody offers",
    arrange: (world) => world.submit("it", { op: "rare" }),
    chain: [{ job: 1, cause: "worker", op: "rare" }],
    text: 'job 1 waits for a worker that offers the operation "rare"',
  },
];

for (const from of TAKEOVERS) {
  const when = from ? `, after a takeover from the ${from}` : "";
  test.each(STORIES)(`why is right for $story${when}`, ({ arrange, chain, text }) => {
    const world = simulate({ slots: 3 });
    arrange(world);
    world.pass(40_000);
    if (from) world.takeOver(from);
    world.pass(2_000);
    const [{ job, cause }] = chain;
    const waited = { [cause]: 42_000 };
    expect(world.why("it")).toEqual({
      job,
      status: cause === "lock" ? "waiting" : "queued",
      chain,
      text,
      waited,
    });
    world.call("job.cancel", { job });
    expect(world.snapshot("it").waited).toEqual(waited);
  });
}

test("the chain goes through several causes to the root", () => {
  const world = simulate({ slots: 3 });
  world.submit("holder", { locks: { instance: { shared: ["inst1"] } } });
  world.submit("writer", INST1);
  world.submit("reader", { tag: "t", locks: { instance: { shared: ["inst1"] } } });
  world.submit("next", { tag: "t" });
  world.submit("it", { dependsOn: [4] });
  world.pass(5_000);
  const { chain, text } = world.why("it");
  expect(chain).toMatchObject([
    { job: 5, cause: "dependency" },
    { job: 4, cause: "tag" },
    { job: 3, cause: "lock", mode: "shared", by: { job: 2, holds: false } },
    { job: 2, cause: "lock", mode: "exclusive", by: { job: 1, holds: true } },
    RUNNING,
  ]);
  expect(text.split(", which ")).toEqual([
    "job 5 depends on job 4",
    'waits for its tag "t", behind job 3',
    expect.stringMatching(/^waits for instance\/inst1 \(shared\), .*5 s.* job 2/),
    "waits for instance/inst1 (exclusive), held for 5 s by job 1",
    "is running on worker w",
  ]);
});

test("a job whose locks are free and that lacks a slot says so", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["first", "it"]) world.submit(name, INST1);
  world.call("queue.configure", { maxRunning: 0 });
  world.finish("first");
  expect(world.why("it")).toMatchObject({ status: "waiting", chain: [{ cause: "slot" }] });
});

test("a job that has been told to stop is named as such", () => {
  const world = simulate({ slots: 2 });
  for (const name of ["first", "it"]) world.submit(name, { tag: "t" });
  world.call("job.cancel", { job: 1, reason: "wrong disk" });
  const { chain, text } = world.why("it");
  expect(chain[1]).toEqual({ ...RUNNING, stopping: "wrong disk" });
  expect(text).toMatch(/is running on worker w, and has been told to stop \(wrong disk\)$/);
});

test("a very long chain is cut short", () => {
  const world = simulate();
  world.submitAll(Array.from({ length: 500 }, (_, n) => [n, n ? { dependsOn: [-1] } : {}]));
  expect(world.why(499).chain).toHaveLength(100);
});

test.each(TAKEOVERS)("a finished job shows how long each cause held it (takeovers: %s)", (from) => {
  const world = simulate({ slots: 4 });
  const after = (ms, then) => {
    world.pass(ms);
    if (from) world.takeOver(from);
    then();
  };
  world.submit("parent");
  world.submit("it", { dependsOn: [1], delayMs: 5_000, tag: "t" });
  world.submit("sibling", { tag: "t" });
  after(2_000, () => world.finish("parent"));
  world.pass(3_000);
  after(4_000, () => world.finish("sibling"));
  after(60_000, () => world.finish("it"));
  expect(world.why("it")).toEqual({
    job: 2,
    status: "success",
    chain: [{ job: 2, cause: "ended", status: "success" }],
    waited: { dependency: 2_000, delay: 3_000, tag: 4_000 },
    text: "job 2 ended with status success, after waiting 4 s for its tag, 3 s for its delay, 2 s for its dependencies",
  });
  expect(world.why("parent").text).toBe("job 1 ended with status success, without waiting");
});

test("time moves from cause to cause as the obstacle changes", () => {
  const world = simulate({ slots: 2 });
  const resize = (slots) => world.call("worker.resize", { worker: "w", slots });
  world.submit("holder", INST1);
  addRule(world, "PAUSE");
  world.submit("it", INST1);
  world.pass(1_000);
  resize(0);
  world.call("filter.remove", { id: "rule" });
  world.pass(2_000);
  resize(1);
  world.pass(3_000);
  resize(2);
  world.pass(4_000);
  world.finish("holder");
  world.finish("it");
  expect(world.snapshot("it").waited).toEqual({
    filter: 1_000,
    worker: 2_000,
    slot: 3_000,
    lock: 4_000,
  });
});

test("waits for all, and behind a waiter for all, are put in plain words", () => {
  const world = simulate({ slots: 3 });
  const firstClause = (name) => world.why(name).text.split(", which ")[0];
  world.submit("one", INST1);
  world.submit("all", { locks: { instance: "all" } });
  world.pass(5_000);
  expect(firstClause("all")).toBe(
    "job 2 waits for all of instance (exclusive), some of them held for 5 s by job 1",
  );
  world.call("queue.configure", { maxRunning: 0 });
  world.finish("one");
  const session = { id: "s", process: { host: "test", pid: 2 } };
  const tryOnce = { holder: "h", requestId: "r", session, timeoutMs: 0, ...INST1 };
  expect(world.call("holder.acquire", tryOnce)().result.message).toMatch(
    /waiting for locks at level instance, all of them asked for first, 5 s ago, by job 2$/,
  );
  world.call("queue.configure", { maxRunning: null });
  world.submit("later", INST1);
  world.pass(2_000);
  expect(firstClause("later")).toBe(
    "job 3 waits for locks at level instance, all of them held for 2 s by job 2",
  );
});
