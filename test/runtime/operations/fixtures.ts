import { defineOperation } from "interlock-runtime";
import { startQueue } from "../../support/queue.js";

export const levels = ["instance", "node"];

/** A queue whose one worker offers an operation, named "op", with these phases. */
export async function offering(phases, workOptions = {}) {
  const queue = await startQueue({ levels });
  const operation = defineOperation({ name: "op", ...phases });
  await queue.work([operation], workOptions);
  return {
    queue,
    operation,
    /** Submits a job for it, and gives the job's final snapshot. */
    async finish(args = undefined, options = {}) {
      const job = await queue.submit({ op: "op", args, ...options });
      await job.ended();
      return job.snapshot();
    },
  };
}

export const logOf = ({ log }) => log.map(({ text }) => text);

export function fail(message) {
  throw new Error(message);
}
