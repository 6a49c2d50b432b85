import { isDeepStrictEqual } from "node:util";
import { openImage } from "../../dist/machines/state/image.js";
import { Records } from "../../dist/machines/state/records.js";
import { revive, shorten } from "../../dist/machines/state/short-jobs.js";
import { Replica } from "../../dist/runtime/storage/replica.js";

const asStored = (value) => JSON.parse(JSON.stringify(value));

/** The newest checkpoint and the events after it must give the same records as all the events do. */
export async function checkRecovery(server, events, checker) {
  const replayed = new Records();
  for (const event of events) replayed.apply(event);
  for (const job of replayed.jobs.values()) {
    const revived = revive(asStored(shorten(job)));
    const isSame = isDeepStrictEqual(asStored(revived), asStored(job));
    checker.expect(isSame, "P5", () => `job ${job.id} is stored as ${JSON.stringify(revived)}`);
  }
  if ((await server.direct.checkpoints.bounds()).last === 0) return;
  const replica = new Replica(server.direct, undefined);
  await replica.catchUp();
  const [restored, expected] = [replica.records, replayed].map((records) => [
    ...openImage(records).lines,
  ]);
  const differs = (line, index) =>
    line !== expected[index] &&
    !isDeepStrictEqual(JSON.parse(line), JSON.parse(expected[index] ?? "0"));
  checker.expect(
    restored.length === expected.length && !restored.some(differs),
    "P5",
    () => `a checkpoint restores ${restored.find(differs)}`,
  );
}
