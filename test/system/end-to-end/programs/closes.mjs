// Uses every part of the client, closes it with work left undone, and must then end by itself.
import { sleep, start } from "interlock-runtime";

const runtime = await start();
await runtime.work([sleep]);
runtime.events({ after: 0 }).subscribe();
await runtime.withLocks({ resource: ["a"] }, () => {});
await (await runtime.submit(sleep.job({ ms: 1 }))).result();
const later = await runtime.submit(sleep.job({ ms: 1 }, { delayMs: 3_600_000 }));
later.result().catch(() => {});
await runtime.close();
console.log(
  `timers: ${process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length}`,
);
