/** Blocks in a handler, on a connection of its own, until the file that it is given exists. */

import { existsSync, readFileSync } from "node:fs";
import { connect, defineOperation } from "interlock-runtime";
import * as nats from "nats";

const { own, credentials, beside, until } = JSON.parse(process.argv[2]);
const connection = await nats.connect({
  ...own,
  ...(credentials && { authenticator: nats.credsAuthenticator(readFileSync(credentials)) }),
});
const client = await connect({ connection, ...beside });
const block = defineOperation({
  name: "block",
  run() {
    while (!existsSync(until)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  },
});
await client.work([block]);
