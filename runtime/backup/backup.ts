import { existsSync } from "node:fs";
import { InterlockError } from "../../machines/errors.js";
import { validate } from "../../machines/schemas/validate.js";
import { systemClock } from "../clock.js";
import { encode } from "../encoding.js";
import { hasStorage, openStorage } from "../nats/jetstream.js";
import {
  type ConnectOptions,
  connectSchema,
  DEFAULT_DATA_DIR,
  DEFAULT_NAMESPACE,
  hasOutsideServer,
} from "../options.js";
import { ServerFolder } from "../server/folder.js";
import { Checkpoints, type Manifest } from "../storage/checkpoints.js";
import { checkFormat, damaged, THIS_FORMAT } from "../storage/format.js";
import { range, readAll } from "../storage/reading.js";
import type { Storage } from "../storage/stream.js";
import { type BackupRecord, type BackupSummary, type Part, writeBackup } from "./file.js";
import { withServer } from "./server.js";

/** A supervisor purges once for each checkpoint, so a copy is rarely overtaken even once. */
const MAX_TRIES = 20;

const OWNERS = { journal: "journal's", checkpoints: "checkpoint's", archive: "archive's" };

/** The supervisor has purged a record that the copy had yet to reach. */
class Overtaken extends Error {}

/**
 * Writes a namespace to a file: its state at one moment, its retained events and its archive.
 * A supervisor may be running. A file of that name is replaced only by a whole backup.
 */
export async function backup(file: string, options: ConnectOptions = {}): Promise<BackupSummary> {
  validate(connectSchema, options, "invalid-option");
  const { dataDir = DEFAULT_DATA_DIR, namespace = DEFAULT_NAMESPACE } = options;
  const isOutside = hasOutsideServer(options);
  const absent = new InterlockError(
    "invalid-option",
    `nothing to back up: ${isOutside ? "the server" : dataDir} has no namespace "${namespace}"`,
  );
  if (!isOutside && !existsSync(new ServerFolder(dataDir).path)) throw absent;
  return withServer(options, async (connection) => {
    if (!(await hasStorage(connection, namespace))) throw absent;
    const storage = await openStorage(connection, { namespace, replicas: 1 });
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      try {
        const origin = { namespace, createdAt: systemClock.now() };
        return await writeBackup(file, origin, recordsOf(storage));
      } catch (error) {
        if (!(error instanceof Overtaken)) throw error;
      }
    }
    throw new InterlockError(
      "server-failed",
      `the supervisor purged records before they were copied, ${MAX_TRIES} times; raise its checkpointBytes or retention`,
    );
  });
}

/**
 * The order makes the copy consistent: the journal's end is fixed after the checkpoint is chosen,
 * and the archive's after that, since a job is in the archive before the journal says so.
 */
async function* recordsOf(storage: Storage): AsyncGenerator<BackupRecord> {
  const checkpoints = new Checkpoints(storage, systemClock);
  const manifest = await checkpoints.newest();
  const { first, last } = await storage.journal.bounds();
  const archiveEnd = (await storage.archive.bounds()).last;
  const covered = manifest?.position ?? 0;
  if (first > Math.max(1, covered) || last < covered) {
    if ((await checkpoints.newest())?.seq !== manifest?.seq) throw new Overtaken();
    throw damaged(`the journal's record ${last < covered ? last + 1 : first - 1}`, "is missing");
  }
  if (manifest) {
    yield* copy(storage, "checkpoints", manifest.slices);
    const renumbered: Manifest = {
      ...manifest,
      position: covered - first + 1,
      slices: [...range(1, manifest.slices.length)],
    };
    const data = encode(renumbered);
    yield { stream: "checkpoints", topic: "manifest", headers: THIS_FORMAT, data };
  }
  yield* copy(storage, "journal", range(first, last));
  yield* copy(storage, "archive", range((await storage.archive.bounds()).first, archiveEnd));
}

async function* copy(
  storage: Storage,
  stream: Part,
  positions: Iterable<number>,
): AsyncGenerator<BackupRecord> {
  for await (const [position, stored] of readAll(storage[stream], positions)) {
    const where = `the ${OWNERS[stream]} record ${position}`;
    if (!stored) {
      const wasPurged = position < (await storage[stream].bounds()).first;
      throw wasPurged ? new Overtaken() : damaged(where, "is missing");
    }
    checkFormat(stored, where);
    yield { ...stored, stream };
  }
}
