import { randomBytes } from "node:crypto";
import type { NatsConnection } from "nats";
import type { Logger } from "pino";
import { Addresses } from "../actors/system/addresses.js";
import { InterlockError } from "../machines/errors.js";
import { FAREWELL_MS } from "./client/requester.js";
import { systemClock, waitAtMost } from "./clock.js";
import type { Environment } from "./environment.js";
import { openConnection } from "./nats/connection.js";
import { PulseThread } from "./nats/pulse.js";
import { NatsTransport } from "./nats/transport.js";
import { type ConnectOptions, DEFAULT_DATA_DIR, DEFAULT_NAMESPACE, loggerFor } from "./options.js";
import { isKnownDead, thisProcess } from "./processes/identity.js";
import { reachServer } from "./server/embedded.js";

/** An open connection, as the rest of the runtime sees it. */
export interface Link {
  connection: NatsConnection;
  environment: Environment;
  close(): Promise<void>;
}

/** Links to `servers`, or else to the server that runs on the data folder. */
export async function findAndLink(options: ConnectOptions): Promise<Link> {
  if (options.servers) return openLink(options, loggerFor(options));
  const { dataDir = DEFAULT_DATA_DIR } = options;
  const absent = new InterlockError(
    "no-server",
    `no server is running on ${dataDir}; start one with "interlock serve --data-dir ${dataDir}"`,
  );
  const link = await reachServer(dataDir, ({ url, token }) =>
    openLink({ ...options, servers: url, token }, loggerFor(options)).catch((error: unknown) => {
      const code = error instanceof InterlockError ? error.code : undefined;
      if (code === "no-server") return undefined;
      // Another server may have the port by now.
      throw code === "access-denied" ? absent : error;
    }),
  );
  if (!link) throw absent;
  return link;
}

export async function openLink(
  options: ConnectOptions,
  logger: Logger,
  hostsSupervisor = false,
): Promise<Link> {
  const {
    servers = [],
    namespace = DEFAULT_NAMESPACE,
    role = hostsSupervisor ? "supervisor" : "client",
    token,
    user,
    password,
    credentialsFile,
    tls,
  } = options;
  const addresses = new Addresses(namespace);
  const inboxPrefix = addresses.inbox(role);
  const urls = [servers].flat();
  const destination = { servers: urls, inboxPrefix, token, user, password, credentialsFile, tls };
  const connection = await openConnection(destination);
  const pulses = new PulseThread(destination, logger);
  const close = async (): Promise<void> => {
    if (!connection.isClosed()) await waitAtMost(systemClock, FAREWELL_MS, connection.flush());
    await Promise.all([connection.close(), pulses.close()]);
  };
  try {
    const environment: Environment = {
      addresses,
      transport: new NatsTransport(connection, logger),
      clock: systemClock,
      logger,
      process: thisProcess(),
      inboxPrefix,
      hostsSupervisor,
      newId: () => randomBytes(6).toString("hex"),
      isKnownDead,
      startPulse: (subject) => pulses.start(subject),
    };
    return { connection, environment, close };
  } catch (error) {
    await close();
    throw error;
  }
}
