import { expect, test } from "vitest";
import { InterlockError } from "../../../dist/machines/errors.js";
import { systemClock } from "../../../dist/runtime/clock.js";
import { Journal } from "../../../dist/runtime/storage/journal.js";
import { readEvents } from "../../../dist/runtime/supervisor/event-reader.js";
import { memoryStorage } from "../../../dist/runtime/testing/memory-storage.js";

test("P7: a supervisor calls an event unknown only if no successor can have written it", async () => {
  const journal = new Journal(memoryStorage(systemClock), systemClock);
  const write = (seq, writer) => {
    const pieces = journal.encode([{ seq, at: 0, type: "supervisor.active", supervisor: writer }]);
    return journal.append(pieces, { firstSeq: seq, writer }, seq - 1, new AbortController().signal);
  };
  const ask = () =>
    readEvents(journal, { seq: 1, position: 1 }, { after: 2 }).catch((error) => error);
  await write(1, "old");
  expect(await ask()).toMatchObject({ code: "event-gap" });
  await write(2, "new");
  // Only an InterlockError is sent as an answer.
  expect(await ask()).toEqual(new Error("the journal has moved on"));
  expect(await ask()).not.toBeInstanceOf(InterlockError);
});
