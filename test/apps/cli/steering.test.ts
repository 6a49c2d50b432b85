import { defineOperation, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { gated, untilStatus } from "../../support/queue.js";
import { jsonLines, openShellWithQueue, parseLines } from "./shell.js";

test("jobs are listed, explained, changed, canceled, retried and archived", async () => {
  const { run, json, queue } = await openShellWithQueue();
  const work = gated();
  const worker = await queue.work([work.operation]);
  const locks = { resource: ["a"] };
  await queue.submitMany([
    work.job("first", { tag: "t", locks }),
    work.job("second", { locks }),
    work.job("third", { tag: "t" }),
  ]);
  const [why, info, page, dump, idle, wait] = await Promise.all([
    run("job why 2"),
    run("job info 99 1"),
    run("job list --status queued,waiting --limit 1 --columns id,status,tag"),
    json("queue dump"),
    run("queue idle"),
    run("job wait 1 --timeout 1ms"),
    json("job priority 3 -5"),
  ]);
  expect(why.stdout).toMatch(/^job 2 waits for resource\/a \(exclusive\), held for .* by job 1/);
  expect(info).toMatchObject({ status: 1, stderr: expect.stringContaining("there is no job 99") });
  expect(info.stdout).toMatch(/^job 1: running \(underway\.attempt\.running\.working\)\n/);
  expect(info.stdout).toMatch(new RegExp(`worker +${worker.id} on .*, pid ${process.pid}`));
  expect(page.stdout).toBe("ID  STATUS   TAG\n2   waiting  -\n");
  expect(page.stderr).toContain("--after 2");
  expect(dump).toContainEqual({ tag: "t", active: [1], queued: [3], queuedCount: 1 });
  expect([idle.status, wait.status]).toEqual([1, 1]);

  await json("job cancel 2 1 --kill --grace 0 --reason enough");
  work.open("second", "third");
  expect(await json("job retry 2")).toEqual([{ id: 4, retryOf: 2 }]);
  expect(await json("job wait 3 4")).toMatchObject([{ priority: -5 }, { status: "success" }]);
  expect(await json("job archive --older-than 0")).toEqual([{ archived: 4 }]);
  expect(await run("job wait 1")).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("job 1 (gated, tag t) was canceled: enough"),
  });
});

test("job watch follows a job from its wait to its end, and job log gives newer entries", async () => {
  const { begin, json, queue } = await openShellWithQueue();
  const job = await queue.submit({ op: "talk" });
  const watching = begin("job watch 1");
  await watching.untilOutput("queued: job 1 waits for a worker");
  const talk = defineOperation({
    name: "talk",
    async run(_, step) {
      step.log("one");
      step.progress({ done: 1, total: 2 });
      await watching.untilOutput(/running: step 1 of 1, talk on worker \w+, 1\/2/);
      step.log("two");
      throw new Error("no more");
    },
  });
  await queue.work([talk]);
  expect(await watching.ended).toBe(1);
  expect(watching.stdout.match(/\| .*/g)).toEqual(["| one", "| two"]);
  expect(watching.stdout).toMatch(/error: no more\n$/);
  expect(await json(`job log ${job.id} --after 1`)).toMatchObject([{ serial: 2, text: "two" }]);
});

test("the queue is drained, limited and quiesced", async () => {
  const { run, json, write, queue } = await openShellWithQueue();
  await queue.work([sleep]);
  write("job.json", jsonLines([sleep.job({ ms: 0 })]));
  await Promise.all([json("queue drain"), json("queue limit 0")]);
  const [refused, forced] = await Promise.all([
    run("submit job.json"),
    run("submit job.json --override-drain"),
  ]);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("drained") });
  expect(forced).toMatchObject({ status: 0, stdout: "1\n" });
  expect(await queue.job(1).why()).toMatchObject({ chain: [{ cause: "slot", maxRunning: 0 }] });
  await Promise.all([json("queue quiesce"), json("queue limit none"), json("queue undrain")]);
  expect(await queue.queue.status()).toMatchObject({ drained: false, jobs: { success: 1 } });
});

test("the plain forms of filter add make the rules that they say", async () => {
  const { run, json, queue } = await openShellWithQueue();
  const [, , , , actionless, malformed] = await Promise.all([
    json("filter add --id a --op backup --limit 2"),
    json("filter add --id b --tag customer-17 --pause --reason unpaid"),
    json("filter add --id c --op x --op y --new --throttle 10/m"),
    json("filter add --id d", '{"predicates": [["tag", ["=", "tag", "z"]]], "action": "REJECT"}'),
    run("filter add --op backup"),
    run("filter add --pause --where", '["op", ["~", "op", "x"]]'),
  ]);
  expect([actionless.status, malformed.status]).toEqual([2, 2]);
  expect(await json("filter list")).toMatchObject([
    { id: "a", predicates: [["op", ["=", "op", "backup"]]], action: ["RATE_LIMIT", 2] },
    { id: "b", action: "PAUSE", reason: [{ text: "unpaid" }] },
    {
      predicates: [
        ["op", ["|", ["=", "op", "x"], ["=", "op", "y"]]],
        ["jobid", [">", "id", "watermark"]],
      ],
      action: ["THROTTLE", 10, 60_000],
    },
    { id: "d", action: "REJECT" },
  ]);
  await queue.work([sleep]);
  const job = await queue.submit(sleep.job({ ms: 0 }, { tag: "customer-17" }));
  expect(await job.why()).toMatchObject({ chain: [{ cause: "filter", rule: "b" }] });
  await Promise.all([json("filter replace b --accept"), json("filter remove a c d")]);
  await untilStatus(job, "success");
  expect(await queue.filters.list()).toMatchObject([{ id: "b", action: "ACCEPT" }]);
});

test("a schedule is set, listed and removed", async () => {
  const { run, json, write, queue } = await openShellWithQueue();
  write("job.json", '{"op": "backup"}');
  await json("schedule set leap --time-zone Asia/Tokyo --overlap allow", "0 9 29 2 *", "job.json");
  expect(await queue.schedules.list()).toMatchObject([{ overlap: "allow", job: { op: "backup" } }]);
  expect((await run("schedule")).stdout).toMatch(/leap .* Asia\/Tokyo +\d{4}-02-29T00:00:00Z/);
  await json("schedule remove leap");
  expect(await queue.schedules.list()).toEqual([]);
});

test("a schedule behind a run that no worker offers is listed as stalled", async () => {
  const { run, queue } = await openShellWithQueue();
  await queue.schedules.set({ name: "often", cron: "* * * * * *", job: { op: "gone" } });
  await expect.poll(async () => (await queue.schedules.list())[0].lastJob).toBe(1);
  const { stdout, stderr } = await run("schedule");
  expect(stdout).toMatch(/STALLED\noften .* no worker offers "gone"/);
  expect(stderr).toContain('start such a worker, or run "interlock job cancel 1"');
});

test("events are replayed, followed and picked, until nobody reads them", async () => {
  const { begin, json, queue } = await openShellWithQueue();
  await queue.submitMany([{ op: "a" }, { op: "b" }]);
  const following = begin("events --after 0 --type job --json");
  expect(await json("events --no-follow --job 2")).toMatchObject([{ type: "job.queued", job: 2 }]);
  await queue.job(1).cancel();
  await following.untilOutput(/job.canceled.*\n/);
  expect(parseLines(following.stdout).map(({ job }) => job)).toEqual([1, 2, 1]);
  following.child.stdout.destroy();
  await queue.job(2).cancel();
  expect(await following.ended).toBe(0);
  expect(following.stderr).not.toMatch(/error/i);
});
