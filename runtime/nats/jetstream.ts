import { DiscardPolicy, type JetStreamManager, type NatsConnection, type StreamConfig } from "nats";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { pause, systemClock } from "../clock.js";
import { MAX_MESSAGE_BYTES } from "../pieces.js";
import { RETRY_MS, type Storage } from "../storage/stream.js";
import { Caller } from "./caller.js";
import { JetStreamStream, NO_STREAM, OUT_OF_ROOM, TIMEOUT_MS, unless } from "./jetstream-stream.js";

/** A cluster that has just started needs an election or two before it has streams to offer. */
const OPEN_PATIENCE_MS = 30_000;

export interface JetStreamOptions {
  namespace: string;
  /** For streams that do not exist yet. */
  replicas: number;
  /** How many more bytes the disk under the server takes, where that is known. */
  diskRoom?(): Promise<number>;
}

/** The names of a namespace's streams, by the part of their subjects that tells them apart. */
export function streamNames(namespace: string) {
  return {
    journal: `INTERLOCK_${namespace}`,
    checkpoints: `INTERLOCK-CHECKPOINTS_${namespace}`,
    archive: `INTERLOCK-ARCHIVE_${namespace}`,
    lease: `INTERLOCK-LEASE_${namespace}`,
  };
}

/** Whether a namespace has a journal. Makes nothing. */
export async function hasStorage(connection: NatsConnection, namespace: string): Promise<boolean> {
  return patiently(connection, async ({ streams }) =>
    Boolean(await streams.info(streamNames(namespace).journal).catch(unless(NO_STREAM))),
  );
}

/** Deletes a namespace's streams. The checkpoints go last, since they mark an unfinished restore. */
export async function removeStorage(connection: NatsConnection, namespace: string): Promise<void> {
  const { checkpoints, ...others } = streamNames(namespace);
  for (const name of [...Object.values(others), checkpoints])
    await patiently(connection, ({ streams }) => streams.delete(name).catch(unless(NO_STREAM)));
}

/** Opens a namespace's four streams, and makes those that are missing. */
export function openStorage(
  connection: NatsConnection,
  options: JetStreamOptions,
): Promise<Storage> {
  return patiently(connection, (manager) => openStreams(connection, manager, options));
}

async function patiently<Result>(
  connection: NatsConnection,
  use: (manager: JetStreamManager) => Promise<Result>,
): Promise<Result> {
  const giveUpAt = systemClock.elapsed() + OPEN_PATIENCE_MS;
  for (;;) {
    try {
      return await use(await connection.jetstreamManager({ timeout: TIMEOUT_MS, checkAPI: false }));
    } catch (cause) {
      const { error, mayPass } = diagnose(cause, connection);
      if (!mayPass || systemClock.elapsed() > giveUpAt) throw error;
      await pause(systemClock, RETRY_MS);
    }
  }
}

async function openStreams(
  connection: NatsConnection,
  manager: JetStreamManager,
  options: JetStreamOptions,
): Promise<Storage> {
  const { namespace, replicas } = options;
  const names = streamNames(namespace);
  const caller = new Caller(connection, TIMEOUT_MS);
  const open = async (
    part: keyof typeof names,
    config: Partial<StreamConfig> = {},
  ): Promise<JetStreamStream> => {
    const stream = new JetStreamStream(
      caller,
      manager,
      names[part],
      `interlock.${namespace}.store.${part}`,
      options.diskRoom,
    );
    await stream.ensure({ num_replicas: replicas, ...config });
    return stream;
  };
  const journal = await open("journal");
  const checkpoints = await open("checkpoints");
  const archive = await open("archive");
  const lease = await open("lease", { max_msgs: 1, discard: DiscardPolicy.Old });

  const room: Storage["room"] = async (part = "journal") => {
    const [{ config, state }, { limits, storage }, disk] = await Promise.all([
      manager.streams.info(names[part]),
      manager.getAccountInfo(),
      options.diskRoom?.(),
    ]);
    const under = (limit: number, used: number): number => (limit > 0 ? limit - used : Infinity);
    return Math.min(
      under(config.max_bytes, state.bytes),
      under(limits.max_storage, storage),
      disk ?? Infinity,
    );
  };
  return { journal, checkpoints, archive, lease, room, maxEntryBytes: MAX_MESSAGE_BYTES };
}

/** Why the streams could not be opened, and whether that may pass, as a cluster's election does. */
function diagnose(
  error: unknown,
  connection: NatsConnection,
): { error: InterlockError; mayPass: boolean } {
  const reason = messageOf(error);
  if (!connection.info?.jetstream) {
    return {
      error: new InterlockError(
        "no-server",
        "the NATS server has JetStream turned off; start it with -js",
      ),
      mayPass: false,
    };
  }
  const code = /permission/i.test(reason)
    ? "access-denied"
    : OUT_OF_ROOM.test(reason)
      ? "storage-full"
      : "server-failed";
  const mayPass =
    code === "server-failed" &&
    /timeout|503|unavailable|no suitable peers|offline|disconnect/i.test(reason);
  return {
    error: new InterlockError(code, `cannot open the JetStream streams: ${reason}`),
    mayPass,
  };
}
