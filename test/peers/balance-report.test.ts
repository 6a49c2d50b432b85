import { join } from "node:path";
import { pathToFileURL } from "node:url";
import {
  balance,
  balanceReport,
  formatCluster,
  instanceOfSize,
  simulateCluster,
  withInstance,
} from "interlock-runtime/cluster";
import { expect, test } from "vitest";
import { openShell } from "../apps/cli/shell.js";
import { expectText, expectTexts, openPage } from "../support/browser.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const SIZE = { memory: 4_096, disk: 10_240, vcpus: 1, spindles: 1 };

/** Three nodes of 16 GiB. The first two mirror each other's instances, and neither could take over. */
function lopsided() {
  const empty = simulateCluster(["preferred,3,102400,16384,16,8"]);
  const pair = empty.nodes.slice(0, 2).map(({ name }) => name);
  return [MARKUP, "b", "c", "d", "e"].reduce((cluster, name, index) => {
    const [primary, secondary] = index < 3 ? pair : pair.toReversed();
    return withInstance(cluster, { ...instanceOfSize(name, SIZE, "drbd"), primary, secondary });
  }, empty);
}

test("a balance report shows each node before and after, and the score by move", async () => {
  const cluster = lopsided();
  const plan = balance(cluster);
  const shell = openShell();
  shell.write("cluster.data", formatCluster(cluster));
  await shell.json("cluster import cluster.data");
  expect(await shell.run("cluster balance --execute --report absent/plan.html")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/cannot write the report, so the plan was not run: .*absent/),
  });
  await shell.json("cluster balance --report plan.html");
  const page = await openPage(pathToFileURL(join(shell.cwd, "plan.html")).href, { offline: true });
  await expectText(page.locator("dl")).toContain("Nodes that fail N+1 2 → 0");
  await expectTexts(page.locator(".before")).toEqual([
    "node-01-001 before ✕ fails 3 + 2 4.0 of 16.0 8.0 50.0 of 100.0",
    "node-01-002 before ✕ fails 2 + 3 8.0 of 16.0 12.0 50.0 of 100.0",
    "node-01-003 before ✓ ok 0 + 0 16.0 of 16.0 0.0 100.0 of 100.0",
  ]);
  const count = (role, { name }) =>
    plan.cluster.instances.filter((each) => each[role] === name).length;
  await expectTexts(page.locator(".before + tr")).toEqual(
    cluster.nodes.map((node) =>
      expect.stringContaining(
        `after ✓ ok ${count("primary", node)} + ${count("secondary", node)} `,
      ),
    ),
  );
  const scores = plan.moves.map(({ score }) => score.toFixed(4));
  await expectTexts(page.locator(".moves td:nth-child(6)")).toEqual(scores);
  expect((await page.locator("circle").allTextContents()).slice(1)).toEqual(scores);
  await expectText(page.locator(".moves")).toContain(MARKUP);
  expect(await page.locator("[src], [href], script").count()).toBe(0);
});

test("a report of no moves says so", async () => {
  const cluster = lopsided();
  const page = await openPage("about:blank");
  await page.setContent(balanceReport(cluster, [balance(cluster, { maxMoves: 0 })]));
  await expectText(page.locator("body")).toMatch(/N\+1 2 → 2 .* The plan has no moves.$/);
});
