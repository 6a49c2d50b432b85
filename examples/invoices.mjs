/**
 * Per-customer serial work. Invoice numbers must have no gaps, so one customer's jobs run one at
 * a time. Customers take turns, so the big one's backlog holds up nobody.
 */

import { setTimeout as delay } from "node:timers/promises";
import { defineOperation, start } from "interlock-runtime";

const lastNumbers = new Map();
const issued = [];

const invoice = defineOperation({
  name: "invoice",
  async run({ customer }) {
    const number = (lastNumbers.get(customer) ?? 0) + 1;
    await delay(5); // Rendering takes a while. Without the tag, another job would take this number.
    lastNumbers.set(customer, number);
    issued.push(`${customer}-${number}`);
  },
});

const client = await start();
await client.work([invoice], { concurrency: 2 });
const orders = [...Array(20).fill("big"), "small", "small", "tiny"];
await client.submitMany(orders.map((customer) => invoice.job({ customer }, { tag: customer })));
await client.quiesce();
await client.close();

console.log(issued.join(" "));
