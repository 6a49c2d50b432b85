import { type ConnectionOptions, connect, ErrorCode, type NatsConnection } from "nats";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { type Access, accessOptions } from "./access.js";
import { rotateServers } from "./rotation.js";

/** Plain data, so that another thread can connect the same way. */
export interface Destination extends Access {
  servers: string[];
  inboxPrefix: string;
  /** From the application's own connection. What `Access` says goes first. */
  inherited?: Pick<ConnectionOptions, "token" | "user" | "pass" | "tls">;
}

/** A server that has not answered by then is reported as missing. */
const CONNECT_TIMEOUT_MS = 5_000;
const RECONNECT_WAIT_MS = 200;

/** A dead connection is noticed after three of these, which is well within a lease. */
const PING_INTERVAL_MS = 2_000;

export async function openConnection(destination: Destination): Promise<NatsConnection> {
  const access = await accessOptions(destination.servers, destination);
  try {
    const connection = await connect({
      name: "interlock",
      inboxPrefix: destination.inboxPrefix,
      timeout: CONNECT_TIMEOUT_MS,
      maxReconnectAttempts: -1,
      reconnectTimeWait: RECONNECT_WAIT_MS,
      // A server that is restarted with a wrong configuration may be put right again.
      ignoreAuthErrorAbort: true,
      pingInterval: PING_INTERVAL_MS,
      noAsyncTraces: true,
      ...destination.inherited,
      ...access,
    });
    return rotateServers(connection);
  } catch (error) {
    throw whyNotConnected(error, access);
  }
}

/** Only hosts and ports are named, and the cause is left out, so that no secret gets into a log. */
function whyNotConnected(error: unknown, access: ConnectionOptions): InterlockError {
  const hosts = [access.servers].flat().join(", ");
  const reason = messageOf(error);
  const { code } = Object(error);
  const denied = (what: string): InterlockError =>
    new InterlockError("access-denied", `the NATS server at ${hosts} ${what}`);
  if (code === ErrorCode.ServerOptionNotAvailable) return denied("does not offer TLS");
  if (/CERT|SSL|TLS|VERIFY/.test(code))
    return denied(`and this client cannot agree on TLS: ${reason}`);
  if (/authoriz|authentic/i.test(reason)) return denied("refused the credentials, or wants some");
  // In TLS 1.3, a refused client certificate shows only as silence.
  const hint =
    code === ErrorCode.Timeout && access.tls
      ? "; it may want a client certificate, or another"
      : "";
  return new InterlockError(
    "no-server",
    `cannot connect to a NATS server at ${hosts}: ${reason}${hint}`,
  );
}
