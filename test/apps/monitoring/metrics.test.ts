import { join } from "node:path";
import { connect, sleep } from "interlock-runtime";
import { pino } from "pino";
import { expect, test } from "vitest";
import { serveMonitor } from "../../../dist/apps/cli/listening.js";
import { startServer } from "../../../dist/runtime/server/embedded.js";
import { captures, textOf } from "../../support/manual.js";
import { closedAfterTest, scratchFolder, startQueue } from "../../support/queue.js";
import { openShell } from "../cli/shell.js";

async function get(url) {
  const response = await fetch(url);
  return [response.status, await response.text()];
}

/** Interlock's own samples, without the label that they all have. */
async function scrape(url) {
  const samples = (await get(url))[1].replace(/\{queue="default"\}|,?queue="default",?/g, "");
  return Object.fromEntries(
    [...samples.matchAll(/^interlock_(\S+) (\S+)$/gm)].map(([, name, value]) => [
      name,
      Number(value),
    ]),
  );
}

test("serve reports the queue's figures, which the manual lists", async () => {
  const { begin, cwd } = openShell();
  const serving = begin("serve --json --sync relaxed --metrics-port 0 --ui");
  await serving.untilOutput("}\n");
  const { metrics, ui } = JSON.parse(serving.stdout);
  expect(await get(new URL("/healthz", metrics))).toEqual([200, "active\n"]);
  expect((await get(ui))[0]).toBe(200);

  const client = closedAfterTest(await connect({ dataDir: join(cwd, ".interlock") }));
  await client.work([sleep], { concurrency: 3 });
  await client.submitMany([
    sleep.job({ ms: 30 }, { tag: "t" }),
    { op: "sleep", tag: "t" },
    { op: "unknown" },
  ]);
  await expect
    .poll(() => scrape(metrics))
    .toMatchObject({
      supervisor_active: 1,
      'jobs{status="queued"}': 1,
      jobs_submitted_total: 3,
      'jobs_ended_total{status="success"}': 1,
      'jobs_ended_total{status="error"}': 1,
      'jobs_ended_total{status="canceled"}': 0,
      slots: 3,
      wait_seconds_count: 2,
      run_seconds_count: 2,
    });
  const figures = await scrape(metrics);
  for (const name of [
    "run_seconds_sum",
    'waited_seconds_total{cause="tag"}',
    "oldest_job_age_seconds",
  ])
    expect(figures[name], name).toBeGreaterThanOrEqual(0.025);

  const names = (text, pattern) => [...new Set(captures(text, pattern))].sort();
  expect(names(textOf("docs/monitoring.md"), /`interlock_(\w+)/g)).toEqual(
    names((await get(metrics))[1], /^# TYPE interlock_(\w+)/gm),
  );
  await client.close();
  expect(await serving.kill("SIGTERM")).toBe(0);
});

test("a standby is healthy and leaves the queue's figures to the active one, until NATS is away", async () => {
  const server = await startServer({
    dataDir: scratchFolder(),
    sync: "relaxed",
    logger: pino({ level: "silent" }),
  });
  const nats = { servers: closedAfterTest(server).url, token: server.token };
  const [active, standby] = [await startQueue(nats), await startQueue(nats)];
  const { url } = closedAfterTest(await serveMonitor(standby, 0));
  expect(await get(`${url}/healthz`)).toEqual([200, "standby\n"]);
  expect(await scrape(`${url}/metrics`)).toEqual({ supervisor_active: 0 });

  await active.close();
  await expect
    .poll(() => scrape(`${url}/metrics`))
    .toMatchObject({ supervisor_active: 1, epoch: 2 });
  await server.close();
  expect((await get(`${url}/healthz`))[0]).toBe(503);
});
