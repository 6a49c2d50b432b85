import { connect, defineOperation, sleep } from "interlock-runtime";
import { expect, test } from "vitest";
import { MACHINE_NAMES, statesOf } from "../../dist/apps/visualizer/charts.js";
import { sheetsOf } from "../../dist/apps/visualizer/sheets.js";
import { visualize } from "../apps/visualizer/served.js";
import { expectText, expectTexts, openPage } from "../support/browser.js";
import { closedAfterTest, gated, startNats, startQueue, untilStatus } from "../support/queue.js";

const A = { resource: ["a"] };

const card = (page, name) => page.getByRole("region", { name, exact: true });
const link = (within, name) => within.getByRole("link", { name, exact: true });
const column = (within, title) => within.locator(`td[data-column="${title}"]`);
const box = (page, path) => page.locator(`[data-state="${path}"]`);
const expectCount = (page, path) =>
  expect.poll(() => box(page, path).locator(".count").textContent());

/** Presses a button, fills in its dialog, and confirms. */
async function carryOut(page, within, name, fillIn = () => {}) {
  await within.getByRole("button", { name }).first().click();
  const dialog = page.getByRole("dialog");
  await fillIn(dialog);
  await dialog.getByRole("button", { name }).click();
}

/** Job 1 runs and holds a lock. Job 2 waits for the lock, 3 for 2's tag, and 4 for 3's end. */
async function jam(options = {}) {
  const queue = await startQueue();
  const stuck = gated("stuck");
  const worker = await queue.work([stuck.operation, sleep]);
  await untilStatus(await queue.submit(stuck.job("first", { locks: A, tag: "audit" })), "running");
  await queue.submitMany([
    sleep.job({ ms: 1 }, { locks: A, tag: "acme" }),
    sleep.job({ ms: 1 }, { tag: "acme" }),
    sleep.job({ ms: 1 }, { dependsOn: [-1], reason: "asked by support" }),
  ]);
  return { queue, stuck, worker, ...(await visualize(queue, options)) };
}

test("the first page shows the root blocker; once it is canceled, the rest flow", async () => {
  const { queue, url } = await jam();
  const page = await openPage(url);
  const blockers = card(page, "What holds up the queue");
  await expectTexts(blockers.locator(".root")).toEqual([
    expect.stringMatching(/^▲ Root blocker · holds up 3 job 1 stuck ● running/),
  ]);
  await page.getByRole("button", { name: "Freeze" }).click();
  await expectText(page.locator(".pulse")).toContain("frozen");
  await page.getByRole("button", { name: "Resume" }).click();
  await carryOut(page, blockers, "Cancel job");
  await expectText(page.getByLabel("Jobs by status")).toMatch(/success 3 .* canceled 1$/);
  await expectText(blockers).toContain("Nothing is stuck.");
  expect((await queue.job(1).snapshot()).error.message).toContain("canceled in the visualizer");
  await expect
    .poll(() => page.getByLabel("Backlog").locator("> svg .main").getAttribute("d"))
    .toMatch(/ 0L.* 100$/);
  await queue.submit({ op: "exec" });
  await expectText(blockers).toContain("Start one: interlock worker --allow-exec");
});

test("the locks view has holders, waiters and the graph", async () => {
  const { at, stuck } = await jam();
  const page = await openPage(at("/locks"));
  await expectText(card(page, "resource").locator("tbody")).toMatch(
    /^resource\/a ● exclusive job 1 exclusive, .* job 2 exclusive/,
  );
  const graph = card(page, "Who waits for whom");
  await expectTexts(graph.locator(".root ~ ul .node")).toEqual([
    "job 2 sleep ◔ waiting waits for resource/a",
    "job 3 sleep ○ queued waits for tag acme",
    "job 4 sleep ○ queued depends on job 3",
  ]);
  stuck.open("first");
  await expectText(card(page, "resource")).toContain("All are free.");
});

test("jobs are searched and filtered, and each choice has its URL", async () => {
  const page = await openPage((await jam()).at("/jobs"));
  const ids = column(page, "Job");
  await expectTexts(ids).toEqual(["4", "3", "2", "1"]);
  await page.getByRole("searchbox").fill("ACM");
  await expectTexts(ids).toEqual(["3", "2"]);
  await page.getByRole("link", { name: "waiting" }).click();
  await expectTexts(ids).toEqual(["2"]);
  await page.reload();
  await expectTexts(ids).toEqual(["2"]);
  await page.goBack();
  await expectTexts(ids).toEqual(["3", "2"]);
  await page.getByRole("searchbox").fill("4");
  await expectTexts(ids).toEqual(["4"]);
});

test("a job's page tells why it waits, and changes its priority, cancels and retries it", async () => {
  const { at, queue } = await jam();
  const page = await openPage(at("/jobs/4"));
  await expectText(card(page, "Why")).toMatch(
    /depends on job 3 .* tag acme .* resource\/a ▲ Root blocker job 1/,
  );
  await expectText(card(page, "Dependencies and follow-ups")).toContain(
    "job 3 ○ queued must end in success",
  );
  await expectText(page.locator("main > .heading")).toContain("○ queued blocked.dependencies");
  await expectText(card(page, "Reason trail")).toContain("asked by support");
  await carryOut(page, page, "Change priority", (dialog) =>
    dialog.getByRole("spinbutton").fill("-5"),
  );
  await expectText(card(page, "Details")).toContain("Priority -5");
  await carryOut(page, page, "Cancel job");
  await carryOut(page, page, "Retry");
  await expectText(page.getByRole("heading", { level: 1 })).toBe("Job 5 sleep");
  await expectText(card(page, "Steps")).toContain("sleep ✓ success");

  await page.goto(at("/jobs/3"));
  await carryOut(page, page, "Cancel job", () => queue.job(3).cancel());
  await expectText(page.getByRole("alert")).toMatch(/job 3 .*canceled/);
});

test("markup in tags, locks, arguments and a live log stays text", async () => {
  const markup = "<img src=x onerror=document.title='hit'>";
  const queue = await startQueue();
  let log: (text: string) => void;
  const talk = defineOperation({
    name: markup,
    run(_, step) {
      log = step.log;
      return new Promise((resolve) => step.signal.addEventListener("abort", resolve));
    },
  });
  await queue.work([talk]);
  const job = talk.job({ markup }, { tag: markup, locks: { resource: [markup] }, reason: markup });
  await queue.submitMany([job, { ...job, tag: "a\u202eb" }]);
  const { at } = await visualize(queue);
  const page = await openPage(at("/jobs/1"));
  await expectText(card(page, "Steps")).toContain(`running`);
  await expect.poll(() => log).toBeDefined();
  log(markup);
  await expectText(page.getByRole("log")).toContain(markup);
  for (const path of [
    "/jobs/1",
    "/",
    "/locks",
    "/timeline",
    "/machines/lock",
    "/machines/job?actor=1",
    "/jobs",
  ]) {
    await page.goto(at(path));
    await expectText(page.locator("main")).toContain(markup);
    expect(await page.locator("main img").count(), path).toBe(0);
  }
  await expectTexts(column(page, "Tag")).toEqual(["a\\u202eb", markup]);
});

test("the timeline shows tags taking turns, and waits apart from runs", async () => {
  const queue = await startQueue();
  await queue.submitMany([..."aabb"].map((tag) => sleep.job({ ms: 30 }, { tag, locks: A })));
  const worker = await queue.work([sleep], { concurrency: 2 });
  await queue.quiesce();
  const page = await openPage((await visualize(queue)).at("/timeline"));
  const names = page.locator(".lane > :first-child");
  const leftToRight = (phase) =>
    page
      .locator(`a.bar.${phase}`)
      .evaluateAll((bars) =>
        bars
          .sort((a, b) => a.offsetLeft - b.offsetLeft)
          .map((bar) => Number(/\d+/.exec(bar.title))),
      );
  await expectTexts(names).toEqual(["a", "b"]);
  await expect.poll(() => leftToRight("running")).toEqual([1, 3, 2, 4]);
  expect(await leftToRight("waiting")).toEqual([3, 2, 4]);
  await link(page, "by worker").click();
  await expectTexts(names).toEqual([worker.id, "on no worker"]);
  await link(page, "by lock").click();
  await expectTexts(names).toEqual(["resource/a"]);
  await page.getByRole("link", { name: /^job 3, b: running/ }).click();
  await expectText(page.getByRole("heading", { level: 1 })).toBe("Job 3 sleep");
});

test("a chart has live counts and rates, and its folded states open", async () => {
  const { at, queue, stuck } = await jam();
  const page = await openPage(at("/machines"));
  await expectCount(page, "blocked").toBe("1");
  await expectCount(page, "underway").toBe("2");
  await expectText(card(page, "States")).toContain("underway 2 locking 1 asking 0 waiting 1");
  await box(page, "underway").click();
  await expectCount(page, "underway.locking.waiting").toBe("1");
  await expectText(card(page, "underway")).toMatch(
    /Has its turn.* On entry takeTag On exit releaseLocks.* Stays on reprioritize rerank .* cancel → canceled/,
  );
  await box(page, "underway.attempt").click();
  await page.reload();
  await expectCount(page, "underway.attempt.running.working").toBe("1");
  await link(page, "overview").click();

  stuck.open("first");
  await expectCount(page, "success").toBe("4");
  const label = () => page.locator('[data-edge="underway success"]').textContent();
  await expect
    .poll(async () => {
      await queue.submit(sleep.job({ ms: 1 }));
      return page.locator('.lit[data-edge="underway success"]').allTextContents();
    })
    .toEqual([expect.stringMatching(/^end\.success[\d.]+\/s$/)]);
  await queue.quiesce();
  await expect.poll(label).toBe(`end.success${(await queue.queue.status()).jobs.success}×`);

  await card(page, "States").getByRole("link", { name: "backoff" }).click();
  await page.locator('.chosen[data-state="underway.backoff"]').waitFor();
  await expectText(card(page, "backoff")).toContain("Status ○ queued");
});

test("on no sheet of any chart does a text cover another, or a name lie under an arrow", async () => {
  const { at } = await jam();
  const page = await openPage(at("/machines"), { viewport: { width: 1366, height: 768 } });
  for (const machine of MACHINE_NAMES) {
    for (const { subject } of sheetsOf(statesOf(machine))) {
      await page.goto(at(`/machines/${machine}?open=${subject}`));
      await page.locator(".chart .count").first().waitFor();
      expect(await page.evaluate(clashesInChart), `${machine} ${subject}`).toEqual([]);
    }
  }
});

/** Runs in the page. */
function clashesInChart() {
  // A text's box has some air above and below its letters.
  const AIR_PX = 2;
  const texts = [...document.querySelectorAll(".chart text")];
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top + AIR_PX < b.bottom && b.top + AIR_PX < a.bottom;
  const lines = [...document.querySelectorAll<SVGPolylineElement>(".chart polyline")].flatMap(
    (line) => {
      const points = [...line.points].map((point) => point.matrixTransform(line.getScreenCTM()));
      return points.slice(1).map(({ x, y }, index) => {
        const start = points[index];
        return new DOMRect(x, y, start.x - x, start.y - y);
      });
    },
  );
  return texts
    .filter((text) => {
      const others = texts.filter((it) => it !== text).map((it) => it.getBoundingClientRect());
      const obstacles = text.closest(".box") ? [...others, ...lines] : others;
      return obstacles.some((obstacle) => meet(text.getBoundingClientRect(), obstacle));
    })
    .map(({ textContent }) => textContent);
}

test("one actor is shown in its state, and a slider replays its path", async () => {
  const { at, stuck, worker } = await jam();
  const page = await openPage(at("/machines"));
  const untilMarked = (path, mark) => box(page, path).and(page.locator(mark)).waitFor();
  await link(card(page, "Follow one job"), "2").click();
  await untilMarked("underway.locking.waiting", "[aria-current=true]");
  stuck.open("first");
  await untilMarked("success", "[aria-current=true]");
  await expectText(card(page, "Path")).toMatch(/queued .* waiting .* running on w\w+ .* success$/);
  await expectText(card(page, "Data, as it is now")).toContain('"tag": "acme"');
  await page.getByRole("slider").focus();
  // Events name only statuses, so each of these is one of several states that it may have been in.
  for (const path of ["underway.attempt", "underway.locking.waiting", "inLine"]) {
    await page.keyboard.press("ArrowLeft");
    await untilMarked(path, ".possible");
  }
  await link(page, worker.id).click();
  await expectText(card(page, "Path")).toMatch(/idle .* busy .* idle$/);
  await untilMarked("present.serving.idle", "[aria-current=true]");
  await page.locator('.lit[data-edge="present.serving.idle present.serving.busy"]').waitFor();
  await page.goto(at("/machines/lock?actor=resource/a"));
  await expectText(card(page, "Path")).toMatch(
    /take, by job 1 .* release, by job 1 .* take, by job 2/,
  );
  await link(page, "supervisor").click();
  await expectCount(page, "alive.leading.active").toBe("1");
});

test("an empty queue says how to submit; it is drained and unfiltered by keyboard alone", async () => {
  const queue = await startQueue();
  await queue.filters.add({ id: "all", action: "PAUSE" });
  const worker = await queue.work([sleep], { concurrency: 7 });
  const page = await openPage((await visualize(queue)).url);
  await expectText(card(page, "No jobs yet")).toContain("| interlock submit -");
  await expectText(card(page, "Workers")).toContain(`${worker.id} ○ idle 0/7`);
  const press = async (name) => {
    const focused = () => page.evaluate(() => document.activeElement.textContent);
    for (let tabs = 0; (await focused()) !== name; tabs++) {
      expect(tabs).toBeLessThan(30);
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
  };
  for (const name of ["Drain", "Remove filter"]) {
    await press(name);
    await page.getByRole("dialog").waitFor();
    await press(name);
    await page.getByRole("dialog").waitFor({ state: "hidden" });
  }
  await expectText(page.locator("main")).toContain("drained: new jobs are refused");
  expect(await queue.filters.list()).toEqual([]);
});

test("read-only, on a phone and in the dark, every view fits and none has a control", async () => {
  const { url } = await jam({ readOnly: true });
  const page = await openPage(url, { viewport: { width: 360, height: 700 }, colorScheme: "dark" });
  const sights = {
    Queue: ".root",
    Jobs: "tbody",
    "job 1": ".chain",
    Locks: "tbody",
    Timeline: ".lane",
    Machines: ".actors li",
  };
  for (const [name, sight] of Object.entries(sights)) {
    await link(page, name).click();
    await page.locator(sight).first().waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBe(360);
    expect(await page.locator("main button[type=button]").count(), name).toBe(0);
  }
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  expect(await background()).toBe("rgb(16, 19, 24)");
  await page.getByRole("button", { name: "Switch to the light theme" }).click();
  await page.reload();
  await expect.poll(background).toBe("rgb(244, 245, 247)");
});

test("the page says when its server or the supervisor is away, and catches up", async () => {
  const nats = await startNats();
  const first = await startQueue(nats);
  const client = closedAfterTest(await connect({ ...nats, logLevel: "silent" }));
  const page = await openPage((await visualize(client)).at("/machines"));
  await expectCount(page, "inLine").toBe("0");

  await page.context().setOffline(true);
  await expectText(page.getByRole("alert")).toContain(
    "Disconnected. The visualizer's server is away.",
  );
  await first.close();
  await page.context().setOffline(false);
  await expectText(page.getByRole("alert")).toContain("Disconnected. No supervisor answers.");

  await (await startQueue(nats)).submit({ op: "x" });
  await page.getByRole("alert").waitFor({ state: "hidden" });
  await expectText(card(page, "Follow one job")).toContain("1 ○ queued");
});
