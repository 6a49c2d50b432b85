/** Uses the ES module and the CommonJS build side by side, and prints what each makes of the other. */

import { createRequire } from "node:module";
import * as one from "interlock-runtime";

const other = createRequire(import.meta.url)("./node_modules/interlock-runtime");
const runtime = await one.start({ dataDir: "copies", sync: "relaxed", logLevel: "error" });
const client = await other.connect({ dataDir: "copies", logLevel: "error" });
const locks = { resource: ["a"] };

const turns = [];
async function takeTurn() {
  turns.push("in");
  await runtime.queue.status();
  await runtime.queue.status();
  turns.push("out");
}

const nest = other.defineOperation({
  name: "nest",
  locks: () => locks,
  async run() {
    const options = { timeoutMs: 10_000 };
    await Promise.all([runtime, client].map((each) => each.withLocks(locks, takeTurn, options)));
    throw new other.PermanentError("enough");
  },
});
await runtime.work([nest]);
const error = await (await client.submit(nest.job())).result().catch((thrown) => thrown);
class Own extends one.InterlockError {}
const classesOf = (value) =>
  Object.entries({ ...one, Own })
    .filter(([name, known]) => /Error$|^Own$/.test(name) && value instanceof known)
    .map(([name]) => name);

console.log(
  JSON.stringify({
    areTwo: one.JobError !== other.JobError,
    turns,
    message: error.failure.message,
    classes: [error, new other.PermanentError(""), new Own("closed", ""), null].map(classesOf),
  }),
);
await client.close();
await runtime.close();
