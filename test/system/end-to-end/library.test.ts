import { existsSync } from "node:fs";
import { connect, defineOperation, limits, start } from "interlock-runtime";
import { firstValueFrom, lastValueFrom, toArray } from "rxjs";
import { expect, test } from "vitest";
import { launch } from "../../support/processes.js";
import {
  closedAfterTest,
  echo,
  gated,
  recordEvents,
  scratchFolder,
  startNats,
  startQueue,
} from "../../support/queue.js";

test("steps run in order with one log, and the result is the last step's", async () => {
  const queue = await startQueue();
  const say = defineOperation({
    name: "say",
    run(word, { log }) {
      log(word);
      return word.length;
    },
  });
  await queue.work([say]);
  const job = await queue.submit({ steps: ["one", "three"].map((args) => ({ op: "say", args })) });
  expect(await job.result()).toBe(5);
  const snapshot = await job.snapshot();
  expect(snapshot.steps).toMatchObject([
    { status: "success", result: 3 },
    { status: "success", result: 5 },
  ]);
  expect(snapshot.log).toMatchObject([
    { serial: 1, step: 0, text: "one" },
    { serial: 2, step: 1, text: "three" },
  ]);
  expect((await lastValueFrom(job.events().pipe(toArray()))).map(({ type }) => type)).toEqual([
    "job.queued",
    "job.running",
    "step.log",
    "step.success",
    "step.running",
    "step.log",
    "job.success",
  ]);
});

test("a handler that returns nothing has the result null, and an unknown job has none", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  expect(await (await queue.submit(echo.job())).result()).toBeNull();
  for (const id of [99, 0, 1.5])
    await expect(queue.job(id).result()).rejects.toMatchObject({ code: "unknown-job" });
});

test("tags, keys and lock names are any text, and come back exactly as given", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  for (const text of ["", "a.b *>", "__proto__", "line\r\nbreak\0", "é😀\ud800"]) {
    const job = await queue.submit(
      echo.job(text, { tag: text, key: text, locks: { resource: [text] } }),
    );
    expect(await job.result()).toBe(text);
    expect(await job.snapshot()).toMatchObject({
      tag: text,
      key: text,
      locks: { resource: [text] },
    });
  }
});

test("a value of which JSON would lose data is refused with its path, in arguments and in a result", async () => {
  const queue = await startQueue();
  const circular = {};
  circular.self = circular;
  const unfit = [
    [new Date(Number.NaN), "an invalid Date"],
    [1n, "a BigInt"],
    [new Map(), "an instance of Map"],
    [Number.NaN, "NaN"],
    [new Set([1]), "an instance of Set"],
    [() => {}, "a function"],
  ];
  await queue.work([
    defineOperation({ name: "unfit", run: (index) => ({ list: [unfit[index][0]] }) }),
  ]);
  for (const [index, [value, what]] of unfit.entries()) {
    await expect(queue.submit(echo.job({ list: [value] }))).rejects.toThrow(
      `args.list[0]: ${what} does not survive JSON`,
    );
    await expect(queue.submitMany([echo.job(1), echo.job({ "a b": [value] })])).rejects.toThrow(
      `jobs[1].args["a b"][0]: ${what}`,
    );
    await expect((await queue.submit({ op: "unfit", args: index })).result()).rejects.toThrow(
      `result.list[0]: ${what}`,
    );
  }
  await expect(queue.submit(echo.job(circular))).rejects.toThrow("is circular");
});

test("a submission is all or none, and names every fault with what would be right", async () => {
  const queue = await startQueue({ levels: ["account", "ledger"] });
  const jobs = [
    { op: "fine" },
    { op: "x", tga: "t", priority: 20 },
    { op: "x", locks: { acount: ["a"] } },
    { op: "x", locks: { account: 7 } },
    {},
  ];
  const error = await queue.submitMany(jobs).catch((refusal) => refusal);
  expect(error.code).toBe("invalid-job");
  expect(error.message.split("\n")).toEqual([
    "jobs[1].priority: expected a whole number from -20 to 19, got 20",
    'jobs[1]: unknown field "tga"; did you mean "tag"?',
    'jobs[2].locks: unknown lock level "acount"; this queue has: account, ledger',
    'jobs[3].locks.account: expected a name, a list of names, "all", or { "shared": …, "exclusive": … }, got 7',
    'jobs[4].op: is missing; expected an operation\'s name, or "steps"',
  ]);
  expect((await queue.queue.status()).lastJobId).toBe(0);
});

test("single submissions that travel together keep their order, and fare each on its own", async () => {
  const queue = await startQueue();
  const outcomes = await Promise.allSettled(
    Array.from({ length: 1_000 }, (_, n) =>
      queue.submit({ op: "x", priority: n === 500 ? 99 : 0 }),
    ),
  );
  expect(outcomes[500].reason.message).toBe(
    "priority: expected a whole number from -20 to 19, got 99",
  );
  expect(outcomes.flatMap(({ value }) => value?.id ?? [])).toEqual(
    Array.from({ length: 999 }, (_, n) => n + 1),
  );
});

test("submissions, assignments, results and snapshots may all be larger than one NATS message", async () => {
  const queue = await startQueue();
  const texts = Array.from(
    { length: 12 },
    (_, n) => `${n}${"é".repeat(limits.MAX_JOB_BYTES / 2 - 100)}`,
  );
  const jobs = await queue.submitMany(texts.map((text) => echo.job(text)));
  await queue.work([echo], { concurrency: 12 });
  expect((await Promise.all(jobs.map((job) => job.result()))).join() === texts.join()).toBe(true);
  expect((await jobs[3].snapshot()).steps[0].result === texts[3]).toBe(true);
});

test("events replay from `after`, go on live without a gap, and complete on close", async () => {
  const queue = await startQueue();
  await queue.work([echo]);
  await queue.submitMany(Array.from({ length: 5_000 }, () => echo.job(1)));
  const replayed = lastValueFrom(queue.events({ after: 10 }).pipe(toArray()));
  const all = recordEvents(queue);
  await queue.quiesce();
  const firstLive = firstValueFrom(queue.events());
  const last = await queue.submit(echo.job(2));
  expect(await firstLive).toMatchObject({ type: "job.queued", job: last.id });
  await expect
    .poll(() => all.some(({ type, job }) => type === "job.success" && job === last.id))
    .toBe(true);
  await queue.close();
  const seqs = (await replayed).map(({ seq }) => seq);
  expect(seqs.length).toBeGreaterThan(10_000);
  expect(seqs).toEqual(seqs.map((_, index) => index + 11));
});

test("a restarted supervisor carries on: running steps keep running, and finished ones stay finished", async () => {
  const server = await startNats();
  const first = await startQueue({ ...server, levels: ["account"] });
  const client = closedAfterTest(await connect(server));
  const work = gated();
  await client.work([work.operation]);
  const locks = { account: ["a"] };
  const [long, next] = await client.submitMany([
    { locks, steps: ["one", "two"].map((args) => ({ op: "gated", args })) },
    work.job("next", { locks }),
  ]);
  work.open("one", "next");
  await work.untilStarted("two");
  const results = Promise.all([long.result(), next.result()]);

  await first.close();
  await startQueue(server);
  await expect
    .poll(() => next.why())
    .toMatchObject({
      chain: [{ cause: "lock" }, { job: long.id, cause: "running" }],
    });
  work.open("two");
  expect(await results).toEqual(["two", "next"]);
  expect(work.started).toEqual(["one", "two", "next"]);
});

test("a data folder keeps its jobs from one start to the next, and `connect` finds its server", async () => {
  const dataDir = scratchFolder();
  await expect(connect({ dataDir })).rejects.toThrow(`no server is running on ${dataDir}`);
  const first = await startQueue({ dataDir });
  await first.submit(echo.job("kept"));
  await first.close();
  await expect(connect({ dataDir })).rejects.toMatchObject({ code: "no-server" });

  await startQueue({ dataDir });
  const client = closedAfterTest(await connect({ dataDir }));
  await client.work([echo]);
  expect(await client.job(1).result()).toBe("kept");
  expect((await client.submit(echo.job())).id).toBe(2);
});

test("namespaces on one server share nothing", async () => {
  const server = await startNats();
  const [red, blue] = await Promise.all(
    ["red", "blue"].map((namespace) => startQueue({ ...server, namespace })),
  );
  await red.submit({ op: "x" });
  expect([(await red.queue.status()).lastJobId, (await blue.queue.status()).lastJobId]).toEqual([
    1, 0,
  ]);
});

test("close removes the temporary folder, and refuses what comes after", async () => {
  const queue = await startQueue();
  const waiting = (await queue.submit({ op: "nobody" })).result().catch((error) => error.code);
  await queue.close();
  expect(await waiting).toBe("closed");
  expect(existsSync(queue.server.dataDir)).toBe(false);
  await expect(queue.submit({ op: "x" })).rejects.toMatchObject({ code: "closed" });
});

test("close leaves nothing that keeps the process alive", async () => {
  const program = launch(new URL("programs/closes.mjs", import.meta.url));
  expect([await program.ended, program.stderr, program.stdout]).toEqual([0, "", "timers: 0\n"]);
});

test("bad options are named", async () => {
  await expect(start({ datadir: "x" })).rejects.toThrow(
    'unknown field "datadir"; did you mean "dataDir"?',
  );
  await expect(start({ levels: ["a", "a"] })).rejects.toThrow("levels: names a level twice");
  await expect(start({ port: 65_536 })).rejects.toThrow("port: expected a whole number from 0 to");
  await expect(start({ namespace: "a.b" })).rejects.toThrow("namespace: expected 1 to 64 letters");
});

test("an option in the wrong place or under the wrong name is refused, and not dropped", async () => {
  const queue = await startQueue();
  const misplaced = '"tag" belongs in the job, as in operation.job(args, { tag: … })';
  await expect(queue.submit(echo.job(), { tag: "t" })).rejects.toThrow(misplaced);
  await expect(queue.submitMany([echo.job()], { tag: "t" })).rejects.toThrow(misplaced);
  await expect(queue.submit(echo.job(), { requestID: "r" })).rejects.toThrow('mean "requestId"');
  expect(() => queue.events({ from: 0 })).toThrow('unknown field "from"; expected one of: after');
  expect((await queue.queue.status()).lastJobId).toBe(0);

  const job = await queue.submit(echo.job());
  await expect(job.log({ afterLog: 1 })).rejects.toThrow('did you mean "after"');
  await expect(job.waitForChange({ timeout: 1 })).rejects.toThrow('did you mean "timeoutMs"');
  await expect(job.cancel({ graceMs: 1 })).rejects.toThrow('a grace goes with "kill"');
  expect((await job.snapshot()).status).toBe("queued");
});
