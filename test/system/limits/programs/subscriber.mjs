// Follows the events, checks that they come in order, and prints how that ends.
import { connect } from "interlock-runtime";

const client = await connect({ servers: process.argv[2] });
let { seq: seen } = await client.queue.status();
const end = (outcome) => {
  console.log(outcome);
  void client.close();
};
client.events({ after: seen }).subscribe({
  next({ seq, spec }) {
    if (seq !== ++seen) end(`event ${seq} came in place of ${seen}`);
    if (spec?.op === "last") end(`saw all ${seen} events`);
  },
  error: ({ code }) => end(code),
});
await client.ping();
console.log("following");
