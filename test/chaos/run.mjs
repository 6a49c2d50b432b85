import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "interlock-runtime";
import { take, takeUntil, timer } from "rxjs";
import { check } from "./checker.mjs";
import { now, until } from "./child.mjs";
import { inflict } from "./faults.mjs";
import { Fleet } from "./fleet.mjs";
import { makeHistory } from "./history.mjs";
import { digest, readRecords } from "./records.mjs";
import { makeSchedule } from "./schedule.mjs";
import { Servers } from "./servers.mjs";
import { timeTakeovers } from "./takeovers.mjs";
import { LEVELS, makeJob } from "./workload.mjs";

/** Work that has not ended this long after the last fault counts as stuck. */
const DRAIN_PATIENCE_MS = 240_000;
const REPLAY_PATIENCE_MS = 60_000;

export const FULL = { seed: 1, jobs: 20_000, rounds: 2, leaseMs: 15_000, takeovers: 3 };
export const SHORT = { seed: 1, jobs: 1_000, rounds: 1, leaseMs: 3_000, takeovers: 1 };

/** One run in `folder`. When it returns or throws, every process that it started has ended. */
export async function runChaos(settings, folder, say) {
  const servers = await Servers.cluster(folder);
  const fleet = new Fleet(servers, folder, settings.without);
  const over = new AbortController();
  try {
    await servers.start();
    say(`nats-server ${servers.version}: timing takeovers`);
    mkdirSync(join(folder, "takeovers"));
    const takeovers = await timeTakeovers(servers, join(folder, "takeovers"), settings.takeovers);
    const outcome = await torment(settings, { servers, fleet, folder, signal: over.signal, say });
    return { version: servers.version, takeovers, ...outcome };
  } finally {
    over.abort();
    await fleet.close();
    await servers.close();
  }
}

async function torment(settings, scene) {
  const { seed, jobs, leaseMs } = settings;
  const { servers, fleet, folder, say } = scene;
  // Small enough that checkpoints and the archive are written, and read, among the faults.
  const storage = { checkpointBytes: 200 * jobs, archive: { keepFinished: jobs >> 1 } };
  for (const _ of [1, 2])
    await fleet.add("supervisor", { replicas: 3, levels: LEVELS, leaseMs, ...storage });
  await fleet.untilSettled();
  for (const _ of [1, 2, 3]) await fleet.add("worker", { folder });
  await Promise.all(fleet.all("worker").map((worker) => worker.untilOutput(/^started/m)));

  const schedule = makeSchedule(settings);
  const plannedMs = Math.max(...schedule.map((fault) => fault.atMs + fault.forMs));
  const calmFile = join(folder, "calm");
  const jobEveryMs = plannedMs / jobs;
  const client = await fleet.add("client", { folder, seed, jobs, jobEveryMs, calmFile });
  await client.untilOutput(/^started/m);
  const from = now();
  const misses = await inflict(schedule, { ...scene, leaseMs });
  writeFileSync(calmFile, "");

  say("no more faults: waiting for the work to end");
  const calmFrom = now();
  const troubles = [];
  const isDone = () => !client.isRunning || client.output.includes("all jobs have ended");
  await until("the work to end", isDone, DRAIN_PATIENCE_MS).catch(({ message }) =>
    troubles.push(`P4: ${message}`),
  );
  const drainMs = now() - calmFrom;
  await client.kill();

  const clientRecords = readRecords(folder, "client");
  const count = clientRecords.reduce((sum, { events = [] }) => sum + events.length, 0);
  const submitted = clientRecords.findLast(({ type }) => type === "submitting")?.upTo ?? 0;
  const history = makeHistory({
    jobs: Array.from({ length: submitted }, (_, n) => makeJob(seed, n)),
    clientRecords,
    replay: await replayEvents(servers, count, troubles),
    stayRecords: readRecords(folder, "stays"),
    lives: fleet.members.flatMap(({ lives }) => lives),
  });
  const crashes = [...servers.nodes, ...fleet.members].flatMap((member) => member.crashes);
  const violations = [...crashes, ...troubles, ...check(history)];
  return { schedule, misses, history, faultsMs: calmFrom - from, drainMs, violations };
}

async function replayEvents(servers, count, troubles) {
  const events = [];
  const client = await connect({ servers: servers.urls });
  await client
    .events({ after: 0 })
    .pipe(take(count), takeUntil(timer(REPLAY_PATIENCE_MS)))
    .forEach((event) => void events.push(JSON.parse(JSON.stringify(digest(event)))))
    .catch(({ message }) => troubles.push(`P7: the replay failed: ${message}`));
  await client.close();
  return events;
}
