import { startInMemory } from "interlock-runtime/testing";
import { expect, onTestFinished, test } from "vitest";
import { recordingLogger } from "../../support/loggers.js";

test("the log names a stalled schedule once for each run that it is behind", async () => {
  const { logger, lines } = recordingLogger("warn");
  const queue = await startInMemory({ now: 0, logger });
  onTestFinished(() => queue.close());
  await queue.schedules.set({ name: "often", cron: "* * * * *", job: { op: "gone" } });
  await queue.advance(300_000);
  await queue.job(1).cancel();
  await queue.advance(300_000);
  expect(lines).toEqual(
    [1, 2].map(
      (job) =>
        `warn: schedule "often" is stalled, and leaves out its runs: job ${job} waits for a worker that offers the operation "gone"; start such a worker, or cancel job ${job}`,
    ),
  );
});
