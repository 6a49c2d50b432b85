/** The test kit's streams in memory, behind the same misbehaving network. */

import { unfold } from "../../dist/machines/state/short-events.js";
import { memoryStorage } from "../../dist/runtime/testing/memory-storage.js";

/** A call that has no answer by then fails, although it may still take effect. */
const TIMEOUT_MS = 300;

/** Small, so that many batches are split. */
const MAX_ENTRY_BYTES = 2_500;

/** What every entry counts as, so that a limit in bytes is one on the number of entries. */
const ENTRY_BYTES = 500;

export class Server {
  /** Every entry that the journal has ever had, purged or not. */
  #journaled = [];
  #streams;

  constructor(clock) {
    this.#streams = memoryStorage(clock);
  }

  /** The storage as one process sees it. */
  storageFor(process) {
    const { universe } = process;
    const call = (effect, onSilence) =>
      new Promise((resolve, reject) => {
        const cancel = process.after(TIMEOUT_MS, () =>
          onSilence ? resolve(onSilence) : reject(new Error("timeout")),
        );
        for (const there of process.maySend() ? universe.hops() : []) {
          universe.after(there, () => {
            // The effect is immediate, and its result is there before any time passes.
            let result;
            effect().then((value) => (result = value));
            for (const back of universe.hops())
              process.deliver(back, () => resolve(cancel() ?? result));
          });
        }
      });
    return this.#through(call);
  }

  /** The storage without a network in between. */
  get direct() {
    return this.#through((effect) => effect());
  }

  #through(call) {
    const { journal, checkpoints, archive, lease, room } = this.#streams;
    const append = async (stream, entry, after) => {
      const appended = await stream.append(entry, after);
      if (stream === journal && appended.outcome === "stored") this.#journaled.push(entry);
      return appended;
    };
    const bounds = async (stream) => {
      const { first, last } = await stream.bounds();
      return { first, last, bytes: (last - first + 1) * ENTRY_BYTES };
    };
    const reach = (stream) => ({
      append: (entry, after) =>
        call(() => append(stream, entry, after), { outcome: "unknown", reason: "timeout" }),
      get: (position) => call(() => stream.get(position)),
      next: (topic, from) => call(() => stream.next(topic, from)),
      bounds: () => call(() => bounds(stream)),
      purgeBefore: (position) => call(() => stream.purgeBefore(position)),
    });
    return {
      journal: reach(journal),
      checkpoints: reach(checkpoints),
      archive: reach(archive),
      lease: reach(lease),
      maxEntryBytes: MAX_ENTRY_BYTES,
      room,
    };
  }

  /** Every event of every complete batch, read without the code under test. */
  committedEvents() {
    const events = [];
    let batch = [];
    for (const { headers, data } of this.#journaled) {
      const [number, count] = headers["Interlock-Batch"].split(" ")[1].split("/");
      if (number === "1") batch = [];
      batch.push(...unfold(JSON.parse(data.toString())));
      if (number === count) events.push(...batch);
    }
    return events;
  }
}
