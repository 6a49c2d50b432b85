/** All that the page can ask and do. Each takes the parameters of a URL's query. */

import { z } from "zod";
import { type Client, InterlockError, JOB_STATUSES } from "../../../runtime/index.js";
import { MACHINE_NAMES } from "../charts.js";
import { Activity } from "./activity.js";
import { Actors } from "./actors.js";
import { findBlockers } from "./blockers.js";
import { isJournaled, JOURNALED } from "./history.js";
import { jobDetails, searchJobs } from "./jobs.js";
import { locksByLevel } from "./locks.js";
import type { Observer } from "./observer.js";
import type { RecentAnswers } from "./recent-answers.js";
import { overviewOf } from "./schedules.js";
import { GROUPINGS, timeline } from "./timeline.js";
import { PLOT_SPANS } from "./trend.js";

export type Endpoint<Answer = unknown> = (query: Record<string, string>) => Promise<Answer>;
export type Views = ReturnType<typeof viewsOf>;
export type Actions = ReturnType<typeof actionsOf>;

const WORKERS_SHOWN = 200;
const DAY_SECONDS = 86_400;

const text = z.string().optional();
const flag = z.stringbool().default(false);
const jobId = z.coerce.number("expected a job's id").int().min(1);

function endpoint<Shape extends z.ZodRawShape, Answer>(
  shape: Shape,
  answer: (query: z.output<z.ZodObject<Shape>>) => Promise<Answer>,
): Endpoint<Answer> {
  const schema = z.object(shape);
  return async (query) => {
    const { data, error } = schema.safeParse(query);
    if (data) return answer(data);
    const problems = error?.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
    throw new InterlockError("invalid-request", problems?.join("; ") ?? "");
  };
}

export function viewsOf(observer: Observer, recent: RecentAnswers, readOnly: boolean) {
  const { client } = observer;
  const locks = () => recent.get("locks", () => client.locks.list());
  const activity = new Activity(observer);
  const actors = new Actors(observer, recent, locks);
  const storyOfJob = endpoint({ job: jobId }, ({ job }) => actors.storyOfJob(job));
  return {
    status: endpoint({}, async () => ({
      ...(await client.queue.status()),
      namespace: client.namespace,
      readOnly,
    })),

    queue: endpoint(
      { span: z.coerce.number().pipe(z.literal(PLOT_SPANS)).optional() },
      async ({ span }) => {
        const [workers, filters, schedules] = await Promise.all([
          client.workers.list(),
          client.filters.list(),
          recent.get("schedules", () => client.schedules.list()),
        ]);
        return {
          plot: observer.trend?.plot(observer.now, span),
          workers: workers.slice(0, WORKERS_SHOWN).map(({ jobs: _, ...worker }) => worker),
          busySlots: workers.reduce((sum, { busy }) => sum + busy, 0),
          filters,
          schedules: overviewOf(schedules),
        };
      },
    ),

    blockers: endpoint({ onlyLocks: flag }, async ({ onlyLocks }) =>
      findBlockers(observer, await locks(), onlyLocks),
    ),

    jobs: endpoint(
      {
        status: z.enum(JOB_STATUSES).optional(),
        search: text,
        tag: text,
        op: text,
        after: jobId.optional(),
        oldestFirst: flag,
      },
      ({ status, oldestFirst, ...query }) =>
        searchJobs(client, { ...query, status: status && [status], newestFirst: !oldestFirst }),
    ),

    job: endpoint({ job: jobId }, ({ job }) => jobDetails(client, job)),

    locks: endpoint({ search: text }, async ({ search }) =>
      locksByLevel(await locks(), (await client.queue.status()).levels, search),
    ),

    timeline: endpoint(
      { by: z.enum(GROUPINGS), span: z.coerce.number().positive().max(DAY_SECONDS) },
      ({ by, span }) => timeline(observer, by, span * 1_000),
    ),

    machine: endpoint({ machine: z.enum(MACHINE_NAMES) }, async ({ machine }) => ({
      ...(await activity.of(machine)),
      actors: isJournaled(machine) ? await actors.sample(machine) : undefined,
    })),

    actor: endpoint({ machine: z.enum(JOURNALED), actor: z.string() }, (query) =>
      query.machine === "job"
        ? storyOfJob({ job: query.actor })
        : actors.story(query.machine, query.actor),
    ),
  };
}

export function actionsOf(client: Client) {
  return {
    cancel: endpoint({ job: jobId, kill: flag }, ({ job, kill }) =>
      client.job(job).cancel({ kill, reason: "canceled in the visualizer" }),
    ),
    retry: endpoint({ job: jobId }, async ({ job }) => (await client.job(job).retry()).id),
    setPriority: endpoint(
      { job: jobId, priority: z.string().min(1).transform(Number) },
      ({ job, priority }) => client.job(job).setPriority(priority),
    ),
    drain: endpoint({}, () => client.queue.drain()),
    undrain: endpoint({}, () => client.queue.undrain()),
    removeFilter: endpoint({ id: z.string() }, ({ id }) => client.filters.remove(id)),
  };
}
