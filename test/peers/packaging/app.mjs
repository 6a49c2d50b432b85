/** A worker to be bundled. It imports the package, and requires it through legacy.cjs. */

import { existsSync } from "node:fs";
import { ProxyTracerProvider, trace } from "@opentelemetry/api";
import { connect, defineOperation, exec, JobError } from "interlock-runtime";
import legacy from "./legacy.cjs";

const block = defineOperation({
  name: "block",
  run(until) {
    while (!existsSync(until)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  },
});

async function main() {
  // With any provider, even one that records nothing, the runtime loads OpenTelemetry.
  trace.setGlobalTracerProvider(new ProxyTracerProvider());
  const client = await connect(JSON.parse(process.argv[2]));
  await client.work([block, exec]);
  console.log(JSON.stringify({ isOneCopy: legacy.JobError === JobError }));
}

main();
