import { randomUUID } from "node:crypto";
import { InterlockError } from "../../machines/errors.js";
import { validate } from "../../machines/schemas/validate.js";
import { pause, systemClock } from "../clock.js";
import { ignore } from "../deferred.js";
import { decode, encode } from "../encoding.js";
import { openStorage, removeStorage } from "../nats/jetstream.js";
import {
  type ConnectOptions,
  connectSchema,
  DEFAULT_NAMESPACE,
  replicasOf,
  replicasSchema,
} from "../options.js";
import { type Manifest, RESTORING_HEADER } from "../storage/checkpoints.js";
import { THIS_FORMAT } from "../storage/format.js";
import { type Entry, RETRY_MS, type Storage, type Stream } from "../storage/stream.js";
import { type BackupRecord, type BackupSummary, readBackup } from "./file.js";
import { withServer } from "./server.js";

export interface RestoreOptions extends ConnectOptions {
  /** On a JetStream cluster: how many servers keep each stream; default 1. */
  replicas?: number;
}

export interface RestoreSummary extends BackupSummary {
  /** The namespace that was filled. */
  restoredTo: string;
}

const restoreSchema = connectSchema.extend({ replicas: replicasSchema });

/** Outlasts a JetStream election, or a restart of the server. */
const APPEND_PATIENCE_MS = 30_000;

/** Where the mark of an unfinished restore stands among the checkpoints' records. */
const MARK_POSITION = 1;

/**
 * Fills an empty namespace, of any name, from a backup. The whole file is checked before anything
 * is written. A restore that fails removes what it wrote; one that is killed leaves a mark, which
 * keeps supervisors out until a restore has been run again.
 */
export async function restore(file: string, options: RestoreOptions = {}): Promise<RestoreSummary> {
  validate(restoreSchema, options, "invalid-option");
  const { namespace = DEFAULT_NAMESPACE } = options;
  const replicas = replicasOf(options);
  await readBackup(file);
  return withServer(options, async (connection) => {
    let storage = await openStorage(connection, { namespace, replicas });
    if (await markOn(storage)) {
      await removeStorage(connection, namespace);
      storage = await openStorage(connection, { namespace, replicas });
    }
    const restoration = new Restoration(storage, namespace);
    await restoration.begin();
    try {
      const summary = await readBackup(file, (record) => restoration.add(record));
      await restoration.finish();
      return { ...summary, restoredTo: namespace };
    } catch (error) {
      // If the server is away, the mark stays, and has the same effect.
      await restoration.undo(() => removeStorage(connection, namespace)).catch(ignore);
      throw error;
    }
  });
}

/** Every append is conditional, so that a supervisor or another restore cannot write in between. */
class Restoration {
  private readonly id = randomUUID();
  private readonly last = { journal: 0, checkpoints: 0, archive: 0 };

  constructor(
    private readonly storage: Storage,
    private readonly namespace: string,
  ) {}

  async begin(): Promise<void> {
    const { journal, checkpoints, archive } = this.storage;
    for (const stream of [journal, checkpoints, archive]) {
      if ((await stream.bounds()).last > 0) throw this.notEmpty();
    }
    const headers = { ...THIS_FORMAT, [RESTORING_HEADER]: this.id };
    await this.append(checkpoints, { topic: "manifest", headers, data: encode(this.id) }, 0);
    this.last.checkpoints = MARK_POSITION;
  }

  async add({ stream, ...entry }: BackupRecord): Promise<void> {
    if (stream === "checkpoints" && entry.topic === "manifest") {
      const manifest = decode<Manifest>(entry.data);
      const slices = manifest.slices.map((position) => position + MARK_POSITION);
      entry.data = encode({ ...manifest, slices });
    }
    await this.append(this.storage[stream], entry, this.last[stream]);
    this.last[stream]++;
  }

  async finish(): Promise<void> {
    if ((await markOn(this.storage)) !== this.id) throw this.notEmpty();
    await this.storage.checkpoints.purgeBefore(MARK_POSITION + 1);
  }

  /** Removes only what is its own: a supervisor that got to the journal first keeps it. */
  async undo(removeAll: () => Promise<void>): Promise<void> {
    const { journal, checkpoints, lease } = this.storage;
    if ((await markOn(this.storage)) !== this.id) return;
    const isTaken =
      this.last.journal === 0 &&
      (await journal.bounds()).last > 0 &&
      (await lease.bounds()).last > 0;
    await (isTaken ? checkpoints.purgeBefore(this.last.checkpoints + 1) : removeAll());
  }

  private async append(stream: Stream, entry: Entry, after: number): Promise<void> {
    const giveUpAt = systemClock.elapsed() + APPEND_PATIENCE_MS;
    for (;;) {
      const appended = await stream.append(entry, after);
      if (appended.outcome === "stored") return;
      if (appended.outcome === "full")
        throw new InterlockError("storage-full", `no room for the backup: ${appended.reason}`);
      if (appended.outcome === "conflict") {
        // An earlier try may have been stored after all.
        const stored = await stream.get(after + 1);
        if (stored && Buffer.compare(stored.data, entry.data) === 0) return;
        throw this.notEmpty();
      }
      if (systemClock.elapsed() > giveUpAt) throw new Error(appended.reason);
      await pause(systemClock, RETRY_MS);
    }
  }

  private notEmpty(): InterlockError {
    return new InterlockError(
      "invalid-option",
      `namespace "${this.namespace}" is not empty; restore into another namespace or data folder, before any supervisor runs there`,
    );
  }
}

async function markOn({ checkpoints }: Storage): Promise<string | undefined> {
  return (await checkpoints.get(MARK_POSITION))?.headers[RESTORING_HEADER];
}
