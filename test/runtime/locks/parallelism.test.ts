/** How much runs at once when jobs compete for locks. The clock is virtual, so no machine matters. */

import { expect, test } from "vitest";
import { competingJobs, MIXES, parallelism, workingQueue } from "../../support/contention.mjs";
import { closedAfterTest } from "../../support/queue.js";

test.each(Object.entries(MIXES))("%s runs at 92% of the yardstick or more", async (_, mix) => {
  const { ours, yardstick } = await parallelism(competingJobs(mix, 2_000, 1));
  expect(ours / yardstick).toBeGreaterThanOrEqual(0.92);
});

test.each([
  ["20 locks", Array.from({ length: 20 }, (_, n) => `n${n}`)],
  ["all", "all"],
])(
  "a job that wants %s starts within 4 s, in a stream of jobs that want 2",
  async (_, resource) => {
    const queue = closedAfterTest(await workingQueue());
    const stream = competingJobs(MIXES["2 of 100"], 2_000, 1);
    await queue.submitMany(stream.map((job, n) => ({ ...job, delayMs: 5 * n })));
    await queue.advance(1_000);
    const wide = await queue.submit({ op: "work", args: 0, locks: { resource } });
    await queue.advance(4_000);
    expect((await wide.snapshot()).status).toBe("success");
  },
);
