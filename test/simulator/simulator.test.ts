import { expect, test } from "vitest";
import { launch } from "../support/processes.js";

async function simulate(...args) {
  // Sabotage shifts the code, so its counts would be credited to the wrong lines.
  const env = args.includes("--without") ? { ...process.env, NODE_V8_COVERAGE: "" } : process.env;
  const run = launch(new URL("simulate.mjs", import.meta.url), args, { env });
  return { status: await run.ended, output: run.stdout + run.stderr };
}

test("every promise holds, and all work ends, on 300 seeds that really have faults", async () => {
  const { status, output } = await simulate("--seeds", "300");
  expect(output).toMatch(
    /^300 seeds passed: \d{4,} jobs, \d{2,} takeovers, \d{2,} lost workers, \d{2,} checkpoints, 30 endless/,
  );
  expect(status).toBe(0);
});

test.each(["100,000", "0"])(
  "--seeds %s is refused, and does not pass by running none",
  async (seeds) => {
    const { status, output } = await simulate("--seeds", seeds);
    expect(output).toContain("Expected a whole number above 0.");
    expect(status).toBe(1);
  },
);

test.each([
  ["journal-condition", /P[1-7]: |does not follow from event/],
  ["save-before-tell", /P[1-7]: /],
  ["tag-check", /P1: .* (overlapped on tag|before an earlier job of its tag)/],
  [
    "lock-order",
    /P3: asking at .* gave a grant|no two holds on a lock conflict|P4: job \d+ has not ended/,
  ],
  ["steady-clock", /time: job \d+ timed out after 600000 ms/],
  ["deadlock-search", /P4: job \d+ has not ended/],
  ["reservations", /P4: a waiter was overtaken \d+ times/],
  ["outwaiting", /P4: job \d+ idled \d+ ms behind a waiter/],
  ["priority-after-locks", /priority: job \d+ started before urgent job/],
  ["turns-after-locks", /P2: tag \(none\) had two turns while job/],
  ["turns-of-retries", /P2: tag [pqr] had two turns while job/],
  ["untagged-turns", /P2: retries had two turns while job/],
])("without the %s a seed fails, and replays exactly", async (safeguard, complaint) => {
  const { status, output } = await simulate("--without", safeguard, "--seeds", "2000");
  expect(output).toMatch(complaint);
  expect(status).toBe(1);
  const replay = () =>
    simulate("--without", safeguard, "--seed", /^seed (\d+) failed/.exec(output)[1]);
  const [once, again] = await Promise.all([replay(), replay()]);
  expect(once.output).toMatch(complaint);
  expect(again).toEqual(once);
});
