/** BullMQ as its manual advises for speed: bulk adds, high concurrency, finished jobs removed. */

import { Queue, QueueEvents, Worker } from "bullmq";
import { freePort } from "../../../support/ports.mjs";
import { startServer } from "../../processes.mjs";
import { tally } from "./tally.mjs";

export async function serve(folder, durability) {
  const port = await freePort();
  const settings = {
    bind: "127.0.0.1",
    port,
    dir: folder,
    save: "",
    appendonly: "yes",
    appendfsync: durability === "always" ? "always" : "everysec",
    "maxmemory-policy": "noeviction",
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const stop = await startServer("redis-server", args, /Ready to accept/);
  return { address: { host: "127.0.0.1", port }, stop };
}

export async function open(connection, { concurrency, handler, wantsResults }) {
  const completions = tally();
  // A result can be read only while its job is kept.
  const removeOnComplete = wantsResults ? 1_000 : true;
  const queue = new Queue("work", { connection, defaultJobOptions: { removeOnComplete } });
  const worker = new Worker("work", async ({ data }) => handler(data), { connection, concurrency });
  worker.on("completed", completions.add);
  const events = wantsResults ? new QueueEvents("work", { connection }) : undefined;
  await Promise.all([queue, worker, events].map((part) => part?.waitUntilReady()));
  return {
    submit: ({ args }) => queue.add("work", args),
    submitMany: (jobs) => queue.addBulk(jobs.map(({ args }) => ({ name: "work", data: args }))),
    result: async ({ args }) => (await queue.add("work", args)).waitUntilFinished(events),
    completed: completions.reached,
    close: () => Promise.all([worker, queue, events].map((part) => part?.close())),
  };
}
