import { expect, test } from "vitest";
import { isRunning } from "../../support/process-table.js";
import { COMMAND } from "../../support/processes.js";
import { openShellWithQueue } from "./shell.js";

const levels = ["account", { name: "node", registered: true }];
const HOLD = "echo $$ > pid; until [ -e go ]; do sleep 0.05; done; exit 7";

test("lock keeps a second command out until the first ends, and locks shows both", async () => {
  const { begin, run, write, read, queue } = await openShellWithQueue({ levels });
  const watching = begin("locks --watch");
  const first = begin("lock account/a/b --label first -- sh -c", HOLD);
  await expect.poll(() => read("pid")).toContain("\n");
  const second = begin("lock account/a/b --shared -- echo --json second");
  await watching.untilOutput(/account\/a\/b +exclusive +first \(.*\) +echo \(shared, .*\)/);
  expect(await run("lock --all account --timeout 0 -- echo third")).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/gave up after .*\(first\)/),
  });
  expect(second.stdout).toBe("");
  write("go", "");
  expect([await first.ended, await second.ended, second.stdout]).toEqual([7, 0, "--json second\n"]);
  expect(await queue.locks.list()).toEqual([]);
});

test("a lock within a lock joins its holder, so the order of levels is checked", async () => {
  const { run, json } = await openShellWithQueue({ levels });
  await json("locks add node/n1 node/n2 node/n3");
  const within = [process.execPath, COMMAND, "lock"];
  const [inOrder, outOfOrder] = await Promise.all([
    run("lock account/a --", ...within, "--all", "node", "--", "printenv", "INTERLOCK_LOCKS"),
    run("lock node/n1 --", ...within, "account/b", "--", "true"),
  ]);
  expect(JSON.parse(inOrder.stdout)).toEqual({ node: ["n1", "n2", "n3"] });
  expect(outOfOrder).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('level "account" while holding locks at level "node"'),
  });
  expect(await json("locks remove node/n2")).toEqual([{ level: "node", name: "n2" }]);
  expect((await run("locks registered node")).stdout).toBe("n1\nn3\n");
});

test("lock --alone needs no name and keeps all others out, and locks --free lists what is idle", async () => {
  const { begin, run, json, read, write } = await openShellWithQueue({ levels });
  await json("locks add node/n1");
  const alone = begin("lock --alone --label upgrade -- sh -c", HOLD);
  await expect.poll(() => read("pid")).toContain("\n");
  expect((await run("lock account/a --timeout 0 -- true")).stderr).toMatch(/global lock.*upgrade/);
  expect((await run("locks --free")).stdout).toMatch(/\(global\) +exclusive.*\nnode\/n1 +free/);
  write("go", "");
  expect(await alone.ended).toBe(7);
});

test.for([
  ["SIGTERM", 143],
  ["SIGKILL", "SIGKILL"],
])("%s to lock ends its command, and frees the locks", async ([signal, end]) => {
  const { begin, read, queue } = await openShellWithQueue({ levels });
  const holding = begin("lock account/a -- sh -c", `trap 'echo passed on' HUP; ${HOLD}`);
  await expect.poll(() => read("pid")).toContain("\n");
  holding.child.kill("SIGHUP");
  await holding.untilOutput("passed on");
  expect(await holding.kill(signal)).toBe(end);
  await expect.poll(() => isRunning(Number(read("pid")))).toBe(false);
  await expect.poll(() => queue.locks.list()).toEqual([]);
});

test("a command whose locks lapse is killed, and lock fails", async () => {
  const { begin, read, queue } = await openShellWithQueue({ levels, leaseMs: 2_000 });
  const holding = begin("lock account/a -- sh -c", `trap '' TERM; ${HOLD}`);
  await expect.poll(() => read("pid")).toContain("\n");
  await queue.close();
  expect(await holding.ended).toBe(1);
  expect(isRunning(Number(read("pid")))).toBe(false);
});

test("lock tells bad usage and a missing command apart", async () => {
  const { run } = await openShellWithQueue({ levels });
  const lines = ["account/a true", "a -- true", "acount/a -- true", "account/a -- ./nowhere"];
  const ends = await Promise.all(lines.map((line) => run(`lock ${line}`)));
  expect(ends.map(({ status }) => status)).toEqual([2, 2, 2, 127]);
});
