/** BullMQ as its manual advises for speed: bulk adds, high concurrency, finished jobs removed. */

import { Queue, QueueEvents, Worker } from "bullmq";
import { underRedlock } from "./redis.mjs";
import { tally } from "./tally.mjs";

export { serve } from "./redis.mjs";

export async function open(connection, { concurrency, handler, wantsResults }) {
  const completions = tally();
  const locked = underRedlock(connection, handler);
  // A result can be read only while its job is kept.
  const removeOnComplete = wantsResults ? 1_000 : true;
  const queue = new Queue("work", { connection, defaultJobOptions: { removeOnComplete } });
  const worker = new Worker("work", ({ data }) => locked.run(data), { connection, concurrency });
  worker.on("completed", completions.add);
  const events = wantsResults ? new QueueEvents("work", { connection }) : undefined;
  await Promise.all([queue, worker, events].map((part) => part?.waitUntilReady()));
  return {
    submit: ({ args }) => queue.add("work", args),
    submitMany: (jobs) => queue.addBulk(jobs.map(({ args }) => ({ name: "work", data: args }))),
    result: async ({ args }) => (await queue.add("work", args)).waitUntilFinished(events),
    completed: completions.reached,
    close: () => Promise.all([worker, queue, events, locked].map((part) => part?.close())),
  };
}
