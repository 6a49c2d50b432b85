// A worker process. Its handlers print when they began and ended, by a clock that all processes share.
import { setImmediate, setTimeout } from "node:timers/promises";
import { connect, defineOperation } from "interlock-runtime";

const now = () => Number(process.hrtime.bigint() / 1000n);

const record = defineOperation({
  name: "record",
  async run({ n }, { jobId, fencingToken }) {
    const from = now();
    await (n % 3 === 0 ? setTimeout(1) : setImmediate());
    console.log(JSON.stringify({ n, jobId, fencingToken, from, to: now() }));
  },
});

const hang = defineOperation({
  name: "hang",
  run(_, { jobId, signal }) {
    console.log(`hanging in job ${jobId}`);
    return new Promise((resolve) =>
      signal.addEventListener("abort", () => resolve(console.log(`aborted job ${jobId}`))),
    );
  },
});

const block = defineOperation({
  name: "block",
  async run({ ms }, { signal }) {
    console.log("blocking");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
    await setTimeout(1);
    return { aborted: signal.aborted };
  },
});

const die = defineOperation({ name: "die", run: () => process.kill(process.pid, "SIGKILL") });

const client = await connect(JSON.parse(process.argv[2]));
const worker = await client.work([record, hang, block, die], { concurrency: 10 });
console.error(`working as ${worker.id}`);
