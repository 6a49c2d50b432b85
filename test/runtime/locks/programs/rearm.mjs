// Calls withLocks from a timer that its own callback sets, and prints the heap's growth in each round.
import { startInMemory } from "interlock-runtime/testing";

const ROUNDS = 2_000;
const queue = await startInMemory();

async function heapAfterRounds() {
  await new Promise((resolve) => {
    const again = (left) =>
      queue.withLocks({ resource: ["x"] }, () => {
        setImmediate(left > 0 ? again : resolve, left - 1);
      });
    again(ROUNDS);
  });
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const before = await heapAfterRounds();
console.log(Math.round(((await heapAfterRounds()) - before) / ROUNDS));
await queue.close();
