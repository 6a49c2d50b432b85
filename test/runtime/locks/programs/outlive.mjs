// Keeps the async contexts of a step and of a callback, and says what else that keeps.
import { AsyncLocalStorage } from "node:async_hooks";
import { setImmediate } from "node:timers/promises";
import { defineOperation } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";

const contexts = [];
const signals = [];
function leak({ signal }) {
  contexts.push(AsyncLocalStorage.snapshot());
  signals.push(new WeakRef(signal));
}

const queue = await startInMemory();
await queue.work([defineOperation({ name: "leak", run: (_, step) => leak(step) })]);
await (await queue.submit({ op: "leak" })).result();
await queue.withLocks({ resource: ["x"] }, leak);
await queue.advance(60_000);
await setImmediate();
globalThis.gc();
console.log(
  `${contexts.length} contexts keep ${signals.filter((it) => it.deref()).length} signals`,
);
await queue.close();
