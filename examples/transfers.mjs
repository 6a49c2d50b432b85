/** Transfers under two locks. They cross in every direction, and neither deadlock nor lose money. */

import { setTimeout as delay } from "node:timers/promises";
import { defineOperation, PrerequisiteError, start } from "interlock-runtime";

const balances = { ada: 100, ben: 100, cy: 100, dee: 100 };

const transfer = defineOperation({
  name: "transfer",
  locks: ({ from, to }) => ({ account: [from, to] }),
  check({ from, amount }) {
    if (balances[from] < amount) throw new PrerequisiteError(`${from} has less than ${amount}`);
  },
  async run({ from, to, amount }) {
    const [source, target] = [balances[from], balances[to]];
    await delay(1); // The books are elsewhere. Without the locks, these would be stale by now.
    balances[from] = source - amount;
    balances[to] = target + amount;
  },
});

const client = await start({ levels: ["account"] });
await client.work([transfer]);

const names = Object.keys(balances);
const pairs = names.flatMap((from) =>
  names.filter((to) => to !== from).map((to) => ({ from, to })),
);
await client.submitMany(pairs.map((pair) => transfer.job({ ...pair, amount: 10 })));
const overdraft = await client.submit(transfer.job({ from: "ada", to: "ben", amount: 1_000 }));
await overdraft.result().catch((error) => console.log(error.message));

await client.quiesce();
await client.close();
console.log(balances);
