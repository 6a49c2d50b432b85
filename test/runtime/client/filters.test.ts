import { sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, startQueue } from "../../support/queue.js";

test("ten jobs with reason rate-limit:2:x run two at a time and all finish", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation], { concurrency: 10 });
  const jobs = await queue.submitMany(
    Array.from({ length: 10 }, (_, n) => work.job(n, { reason: "rate-limit:2:x" })),
  );
  const running = [];
  for (const [n, job] of jobs.entries()) {
    running.push((await queue.queue.status()).jobs.running);
    work.open(n);
    expect(await job.result()).toBe(n);
  }
  expect(running).toEqual([2, 2, 2, 2, 2, 2, 2, 2, 2, 1]);
});

test("a drain made of a watermark refuses only new jobs", async () => {
  const queue = await startQueue();
  const earlier = await queue.submitMany([sleep.job({ ms: 0 }), sleep.job({ ms: 0 })]);
  const rule = await queue.filters.add({
    id: "drain",
    predicates: [["jobid", [">", "id", "watermark"]]],
    action: "REJECT",
    reason: "upgrade",
  });
  expect(rule).toMatchObject({ watermark: 2, reason: [{ source: "user", text: "upgrade" }] });
  await expect(queue.submit(sleep.job({ ms: 0 }))).rejects.toMatchObject({
    code: "rejected",
    message: 'rejected by filter "drain" (upgrade)',
  });
  await queue.work([sleep]);
  expect(await Promise.all(earlier.map((job) => job.result()))).toEqual([null, null]);
  await queue.filters.remove("drain");
  expect((await queue.submit(sleep.job({ ms: 0 }))).id).toBe(3);
});

test("a rule is added, replaced and removed, and each change binds the next start", async () => {
  const queue = await startQueue();
  const work = gated();
  await queue.work([work.operation]);
  const running = async () => (await queue.queue.status()).jobs.running;
  const rule = await queue.filters.add({
    predicates: [["op", ["=", "op", "gated"]]],
    action: "PAUSE",
  });
  await queue.submitMany([..."abcd"].map((name) => work.job(name)));
  expect([await running(), await queue.filters.list()]).toEqual([0, [rule]]);
  await expect(queue.filters.add({ id: rule.id, action: "ACCEPT" })).rejects.toThrow("replace it");
  await queue.filters.replace({ ...rule, action: ["RATE_LIMIT", 1] });
  expect(await running()).toBe(1);
  await queue.filters.replace(rule.id, { action: ["RATE_LIMIT", 3] });
  expect(await running()).toBe(3);
  await queue.filters.remove(rule.id);
  expect(await running()).toBe(4);
  await expect(queue.filters.remove(rule.id)).rejects.toMatchObject({ code: "unknown-filter" });
});

test("a malformed rule is refused with the place and the cause", async () => {
  const queue = await startQueue();
  const on = (kind, query) => ({ action: "PAUSE", predicates: [[kind, query]] });
  for (const [rule, message] of [
    [{ action: "pause" }, 'rule.action: expected "ACCEPT"'],
    [{ action: ["RATE_LIMIT", 0] }, "rule.action"],
    [on("opcode", ["?", "op"]), "rule.predicates[0][0]: "],
    [on("op", "backup"), "rule.predicates[0][1]: expected a list that starts with an operator"],
    [on("op", ["&", ["~", "op", "x"]]), 'rule.predicates[0][1][1]: unknown operator "~"'],
    [on("op", ["=", "op"]), "takes a field's name and a value"],
    [on("op", ["=", "op", ["x"]]), "compares with text"],
    [on("tag", ["=", "tga", "x"]), 'unknown field "tga"'],
    [on("jobid", [">", "id", "watermak"]), 'a number or "watermark", got "watermak"'],
    [on("tag", ["=~", "tag", "(a)\\1"]), "without backreferences"],
    [on("tag", ["=~", "tag", "a{999}"]), "the limit is 500"],
    [on("tag", ["=~", "tag", /a/]), "an instance of RegExp"],
    [on("tag", ["=~", "tag", null]), "takes a pattern as text"],
  ])
    await expect(queue.filters.add(rule)).rejects.toThrow(message);
  expect(await queue.filters.list()).toEqual([]);
});
