// A worker that dies in the middle of its first step.
import { connect, defineOperation } from "interlock-runtime";

const { dataDir, hooksDir } = JSON.parse(process.argv[2]);
const die = () => process.kill(process.pid, "SIGKILL");
const client = await connect({ dataDir });
await client.work([defineOperation({ name: "op", run: die, dryRun: die })], { hooksDir });
