/** bee-queue with all that its manual lets go for speed: no events, no kept jobs, and bulk saves. */

import Queue from "bee-queue";
import { underRedlock } from "./redis.mjs";
import { tally } from "./tally.mjs";

export { serve } from "./redis.mjs";

export async function open(redis, { concurrency, handler }) {
  const completions = tally();
  const locked = underRedlock(redis, handler);
  const settings = { getEvents: false, sendEvents: false, storeJobs: false, removeOnSuccess: true };
  const queue = new Queue("work", { redis, ...settings });
  await queue.ready();
  queue.on("succeeded", completions.add);
  queue.process(concurrency, ({ data }) => locked.run(data));
  return {
    submitMany: (jobs) => queue.saveAll(jobs.map(({ args }) => queue.createJob(args))),
    completed: completions.reached,
    close: () => queue.close().then(locked.close),
  };
}
