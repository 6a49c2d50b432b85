/** What an open visualizer costs a busy queue, and how fast its views come up meanwhile. */

import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { launchChromium } from "../../support/chromium.mjs";
import { median, printTable, rounded, spread } from "../figures.mjs";
import { withLoad } from "../growth/load.mjs";
import { startServer } from "../processes.mjs";

const COMMAND = fileURLToPath(new URL("../../../dist/apps/cli/main.js", import.meta.url));
const BACKLOG = 100_000;

/** A hundred slots get through about 5,000 of the first kind a second. */
const STEPS_MS = { "steps of 15 ms": 15, "empty steps": 0 };

/** Each view, with something that shows once its answer is drawn. */
const VIEWS = {
  Jobs: "tbody",
  Locks: '.card[aria-label="account"]',
  Timeline: ".lane",
  Machines: ".count",
  Queue: ".root",
};
const MS_PER_VIEW = 1_000;
const MEASURED_MS = MS_PER_VIEW * Object.keys(VIEWS).length;

/** A view that takes longer will not come, and the run fails. */
const PATIENCE_MS = 20_000;

export async function run({ rounds }) {
  const browser = await launchChromium();
  const trials = Object.keys(STEPS_MS).map((name) => ({ name, alone: [], watched: [], views: [] }));
  await withLoad(async (load) => {
    await load.fill(BACKLOG);
    await load.flow((count) => count >= BACKLOG / 5);
    const rateDuring = (activity, { name }) => {
      let isOver = false;
      activity.finally(() => {
        isOver = true;
      });
      return load.flow(() => isOver, STEPS_MS[name]);
    };
    for (let round = 0; round < rounds; round++) {
      for (const trial of trials) trial.alone.push(await rateDuring(sleep(MEASURED_MS), trial));
      await withPage(browser, load.dataDir, async (page) => {
        for (const trial of trials)
          trial.watched.push(await rateDuring(tour(page, trial.views), trial));
      });
    }
  }).finally(() => browser.close());
  printTable("The visualizer, with 100,000 jobs queued", [
    ["load", "jobs/s without", "jobs/s with", "drop", "click to view, ms"],
    ...trials.map(({ name, alone, watched, views }) => [
      name,
      spread(alone),
      spread(watched),
      `${rounded(100 * (1 - median(watched) / median(alone)))}%`,
      spread(views),
    ]),
  ]);
}

async function withPage(browser, dataDir, use) {
  const stop = await startServer(
    process.execPath,
    [COMMAND, "ui", "--data-dir", dataDir],
    /http\S+\n/,
  );
  const page = await browser.newPage();
  await page.goto(stop.output.trim());
  await page.locator(".plot").first().waitFor();
  await use(page);
  await page.close();
  await stop();
}

/** Goes through the views. The page times itself, since this process is busy being the worker. */
async function tour(page, times) {
  for (const view of Object.entries(VIEWS)) {
    const [ms] = await Promise.all([
      page.evaluate(timeClick, [...view, PATIENCE_MS]),
      sleep(MS_PER_VIEW),
    ]);
    times.push(ms);
  }
}

async function timeClick([name, selector, patienceMs]) {
  const began = performance.now();
  [...document.querySelectorAll("header nav a")].find((link) => link.text === name).click();
  do {
    if (performance.now() - began > patienceMs) throw new Error(`${name} shows no ${selector}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  } while (!document.querySelector(selector));
  return performance.now() - began;
}
