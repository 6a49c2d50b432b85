import { type Change, FORMAT } from "../../machines/state/events.js";
import type { Environment } from "../environment.js";
import { Journal } from "../storage/journal.js";
import type { Replica } from "../storage/replica.js";
import type { Storage } from "../storage/stream.js";

/**
 * Fences every earlier supervisor: their next write no longer meets the journal's condition.
 * Brings the replica up to the new epoch, and gives that epoch's position in the journal.
 */
export async function writeEpoch(
  supervisor: string,
  environment: Environment,
  storage: Storage,
  replica: Replica,
  signal: AbortSignal,
): Promise<number> {
  const { clock, transport, addresses } = environment;
  const journal = new Journal(storage, clock);
  for (;;) {
    const last = await replica.catchUp();
    signal.throwIfAborted();
    const { records } = replica;
    const changes: Change[] = [
      { type: "supervisor.recovering", supervisor, epoch: records.epoch + 1, format: FORMAT },
    ];
    if (records.supervisor)
      changes.unshift({ type: "supervisor.deposed", supervisor: records.supervisor });
    const events = changes.map((change, index) => ({
      seq: records.seq + 1 + index,
      at: clock.now(),
      ...change,
    }));
    const pieces = journal.encode(events);
    // The writer is named afresh, so that no late write of an earlier term passes for this one.
    const batch = { firstSeq: records.seq + 1, writer: environment.newId() };
    const saved = await journal.append(pieces, batch, last, signal);
    if (saved.outcome === "overtaken") continue;
    for (const event of events) records.apply(event);
    for (const piece of pieces) transport.publish(addresses.events, piece);
    return saved.position;
  }
}
