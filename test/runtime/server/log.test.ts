import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import {
  beginLog,
  boundLog,
  LOG_CHECK_MS,
  MAX_LOG_BYTES,
} from "../../../dist/runtime/server/log.js";
import { scratchFolder } from "../../support/queue.js";

test("a log that outgrows its limit is set aside while its writer carries on", async () => {
  const path = join(scratchFolder(), "nats.log");
  const log = await beginLog(path);
  onTestFinished(() => log.close());
  await log.write("x".repeat(MAX_LOG_BYTES + 1));

  vi.useFakeTimers();
  boundLog(path);
  vi.advanceTimersByTime(LOG_CHECK_MS);
  vi.useRealTimers();

  await expect.poll(() => statSync(path).size).toBe(0);
  await log.write("later");
  expect(readFileSync(path, "utf8")).toBe("later");
  expect(statSync(`${path}.1`).size).toBe(MAX_LOG_BYTES + 1);
});
