import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hold, untilWaiting } from "../../support/locks.js";
import { scratchFolder, startQueue } from "../../support/queue.js";
import { launchClient } from "./programs.js";

/** Twenty processes take long just to load on a small, busy machine. */
const CROWD_PATIENCE_MS = 400_000;

test("20 processes each add 1 to a file's counter 100 times, and it ends at 2,000", {
  timeout: CROWD_PATIENCE_MS,
}, async () => {
  const queue = await startQueue();
  const file = join(scratchFolder(), "counter");
  writeFileSync(file, "0");
  // They all start counting together, however long each takes to load.
  const gate = await hold(queue, { resource: ["counter"] });
  const counters = Array.from({ length: 20 }, () =>
    launchClient("count", queue, { file, times: 100 }),
  );
  await untilWaiting(queue, 20, { timeout: CROWD_PATIENCE_MS, interval: 200 });
  await gate.release();
  for (const counter of counters) expect([await counter.ended, counter.stderr]).toEqual([0, ""]);
  expect(readFileSync(file, "utf8")).toBe("2000");
});
