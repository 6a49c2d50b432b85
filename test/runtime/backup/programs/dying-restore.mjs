// Restores a file, and is killed as soon as it sees the journal's first record on its way.
import { restore } from "interlock-runtime";
import { connect } from "nats";

const [file, access] = process.argv.slice(2);
const nats = await connect(JSON.parse(access));
nats.subscribe("interlock.default.store.journal.>", {
  callback: () => process.kill(process.pid, "SIGKILL"),
});
await nats.flush();
await restore(file, JSON.parse(access));
await nats.close();
