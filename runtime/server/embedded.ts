import { existsSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import type { Logger } from "pino";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { isKnownDead } from "../processes/identity.js";
import { findServerBinary, isAtLeast, versionOf } from "./binary.js";
import { ServerFolder } from "./folder.js";
import { keepServing, type Ownership } from "./keeper.js";
import { launch, type ServerPlan, START_TIMEOUT_MS } from "./launch.js";
import { type FileLock, tryLock } from "./lock.js";
import { checkPort, isServing, urlOf } from "./loopback.js";

export interface ServerAddress {
  url: string;
  token: string;
  tokenFile: string;
}

/** `version` and `syncsEveryWrite` describe the server that was started or attached to. */
export interface EmbeddedServer extends ServerAddress {
  version: string;
  /** Whether an acknowledged write survives a power cut, and not just a crash. */
  syncsEveryWrite: boolean;
  /** Stops the server and waits for its exit, unless it is another start's. Safe to repeat. */
  close(): Promise<void>;
}

export interface ServerOptions {
  dataDir: string;
  /** Left out or 0: the folder's previous port if that is free, else any free one. */
  port?: number;
  /** Default "always": sync before each acknowledgement, if the server's version can. */
  sync?: "always" | "relaxed";
  logger: Logger;
}

/** The first version with `sync_interval: always`. */
const SYNCING_VERSION = "2.10.0";

/** Another program may take a free port before the server binds it, but hardly three in a row. */
const MAX_PORT_TRIES = 3;

/** How often to look again while the folder's server is starting or stopping: about one start. */
const SETTLE_CHECK_MS = 40;

/** The part of a plan that is known before the folder's lock or its server is. */
type Intent = Omit<ServerPlan, "port" | "token">;

interface Started extends Pick<EmbeddedServer, "version" | "syncsEveryWrite"> {
  plan: ServerPlan;
  ownership?: Ownership;
}

/**
 * Starts the data folder's NATS server, or attaches to the one that runs there. Until `close`,
 * the address stays served: a crashed server is restarted, and one whose owner left is taken over.
 */
export async function startServer(options: ServerOptions): Promise<EmbeddedServer> {
  const { dataDir, port = 0, sync = "always", logger } = options;
  const folder = new ServerFolder(dataDir);
  await folder.prepare();
  const binary = await findServerBinary(logger);
  const version = await versionOf(binary);
  const syncsEveryWrite = sync === "always" && isAtLeast(version, SYNCING_VERSION);
  const intent = { folder, binary, version, syncsEveryWrite };
  const { plan, ownership, ...server } = await ownOrAttach(intent, port).catch((cause: unknown) => {
    if (cause instanceof InterlockError) throw cause;
    const message = `cannot start a NATS server on ${folder.dataDir}: ${messageOf(cause)}`;
    throw new InterlockError("server-failed", message, { cause });
  });
  const closing = new AbortController();
  const closed = keepServing(plan, ownership, closing.signal, logger);
  return {
    ...server,
    url: urlOf(plan.port),
    token: plan.token,
    tokenFile: folder.tokenFile,
    close() {
      closing.abort();
      return closed;
    },
  };
}

/** Where the folder's server listens, or last did. Creates nothing and connects to nothing. */
export async function findServer(dataDir: string): Promise<ServerAddress | undefined> {
  const folder = new ServerFolder(dataDir);
  const record = await folder.readRecord();
  const token = await folder.readToken();
  if (!record || !token) return undefined;
  return { url: urlOf(record.port), token, tokenFile: folder.tokenFile };
}

/**
 * Calls `reach` with the folder's address until it gives something. It gives up when no process
 * runs the server or is about to, so a start or a takeover is waited out.
 */
export async function reachServer<Reached>(
  dataDir: string,
  reach: (address: ServerAddress) => Promise<Reached | undefined>,
): Promise<Reached | undefined> {
  const { lockFile } = new ServerFolder(dataDir);
  const deadline = performance.now() + START_TIMEOUT_MS;
  for (;;) {
    const address = await findServer(dataDir);
    const reached = address && (await reach(address));
    if (reached || !existsSync(lockFile) || performance.now() > deadline) return reached;
    const lock = await tryLock(lockFile);
    if (lock) return void (await lock.close());
    await delay(SETTLE_CHECK_MS);
  }
}

async function ownOrAttach(intent: Intent, askedPort: number): Promise<Started> {
  const { lockFile, configFile } = intent.folder;
  const deadline = performance.now() + START_TIMEOUT_MS;
  while (performance.now() < deadline) {
    const lock = await tryLock(lockFile);
    const started = await (lock ? own(intent, askedPort, lock) : attach(intent, askedPort));
    if (started) return started;
    await delay(SETTLE_CHECK_MS);
  }
  throw new Error(
    `another process holds ${lockFile} but offers no server; ` +
      `look for a suspended Interlock, or a nats-server running with ${configFile}`,
  );
}

/** Starts the server under `lock`, and releases that if it fails. */
async function own(intent: Intent, askedPort: number, lock: FileLock): Promise<Started> {
  const { folder, version, syncsEveryWrite } = intent;
  try {
    const token = await folder.ensureToken();
    for (let tries = 1; ; tries++) {
      const plan = { ...intent, token, port: await choosePort(folder, askedPort) };
      try {
        const server = await launch(plan, lock);
        return { version, syncsEveryWrite, plan, ownership: { lock, server } };
      } catch (error) {
        const lostPort = messageOf(error).includes("Error listening on port");
        if (!lostPort || tries === MAX_PORT_TRIES) throw error;
      }
    }
  } catch (error) {
    await lock.close();
    throw error;
  }
}

async function choosePort(folder: ServerFolder, askedPort: number): Promise<number> {
  if (askedPort === 0) {
    const previous = (await folder.readRecord())?.port;
    return checkPort(previous ?? 0).catch(() => checkPort(0));
  }
  return checkPort(askedPort).catch((error: NodeJS.ErrnoException) => {
    const why = error.code === "EADDRINUSE" ? "is in use" : `cannot be used (${error.message})`;
    throw new Error(`port ${askedPort} ${why}; choose another, or none to get a free one`);
  });
}

/** Undefined while the lock's holder has no server to offer: not yet, or not for much longer. */
async function attach(intent: Intent, askedPort: number): Promise<Started | undefined> {
  const { folder } = intent;
  const record = await folder.readRecord();
  if (!record?.running) return undefined;
  const { port } = record;
  const { name, owner, version, syncsEveryWrite } = record.running;
  if (isKnownDead(owner) || !(await isServing(port, name))) return undefined;
  if (askedPort !== 0 && askedPort !== port) {
    const message = `the server of ${folder.dataDir} already runs on port ${port}, not ${askedPort}`;
    throw new InterlockError("invalid-option", `${message}; ask for that port, or for none`);
  }
  const token = await folder.readToken();
  if (!token) throw new Error(`one runs there, but its token is gone from ${folder.tokenFile}`);
  return { version, syncsEveryWrite, plan: { ...intent, port, token } };
}
