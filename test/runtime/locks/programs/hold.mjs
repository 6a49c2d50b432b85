// Takes locks and says so. With `stay`, it keeps them until its signal aborts.
import { once } from "node:events";
import { connect } from "interlock-runtime";

const { dataDir, locks, stay } = JSON.parse(process.argv[2]);
const client = await connect({ dataDir });
await client
  .withLocks(locks, async ({ signal, fencingToken }) => {
    console.log(`holding with token ${fencingToken}`);
    if (stay) await once(signal, "abort");
  })
  .catch((error) => console.log(`${error.code}: ${error.message}`));
await client.close();
