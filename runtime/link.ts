import { randomBytes } from "node:crypto";
import type { NatsConnection } from "nats";
import type { Logger } from "pino";
import { Addresses } from "../actors/system/addresses.js";
import { InterlockError } from "../machines/errors.js";
import { FAREWELL_MS } from "./client/requester.js";
import { systemClock, waitAtMost } from "./clock.js";
import type { Environment } from "./environment.js";
import { borrow, wayOf } from "./nats/borrowed.js";
import { openConnection } from "./nats/connection.js";
import { PulseThread } from "./nats/pulse.js";
import { findPulseProgram } from "./nats/pulse-program.js";
import { NatsTransport } from "./nats/transport.js";
import {
  type ConnectOptions,
  DEFAULT_DATA_DIR,
  DEFAULT_NAMESPACE,
  hasOutsideServer,
  loggerFor,
} from "./options.js";
import { isKnownDead, thisProcess } from "./processes/identity.js";
import { reachServer } from "./server/embedded.js";

/** An open connection, as the rest of the runtime sees it. */
export interface Link {
  connection: NatsConnection;
  environment: Environment;
  close(): Promise<void>;
}

/** Links to `servers` or by `connection`, or else to the server that runs on the data folder. */
export async function findAndLink(options: ConnectOptions): Promise<Link> {
  if (hasOutsideServer(options)) return openLink(options, loggerFor(options));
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

/** Nothing works once the application has closed its own connection, so the client follows it. */
export function closeWith<Closable extends { close(options: { graceMs: number }): Promise<void> }>(
  { connection, environment }: Link,
  client: Closable,
): Closable {
  connection
    .closed()
    .then(() => client.close({ graceMs: 0 }))
    .catch((error: unknown) => environment.logger.warn({ err: error }, "could not close"));
  return client;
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
  const program = await findPulseProgram();
  const { connection: lent } = options;
  const connection = lent ? borrow(lent, hostsSupervisor) : await openConnection(destination);
  const pulses = new PulseThread(program, { ...destination, ...(lent && wayOf(lent)) }, logger);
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
