import type { NatsConnection } from "nats";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { findAndLink } from "../link.js";
import { type ConnectOptions, DEFAULT_DATA_DIR, hasOutsideServer, loggerFor } from "../options.js";
import { startServer } from "../server/embedded.js";

/** Connects for the length of `use`. A data folder that has no server running gets one meanwhile. */
export async function withServer<Result>(
  options: ConnectOptions,
  use: (connection: NatsConnection) => Promise<Result>,
): Promise<Result> {
  const { dataDir = DEFAULT_DATA_DIR } = options;
  const server = hasOutsideServer(options)
    ? undefined
    : await startServer({ dataDir, logger: loggerFor(options) });
  try {
    const link = await findAndLink({ ...options, role: options.role ?? "supervisor" });
    try {
      return await use(link.connection);
    } catch (cause) {
      if (cause instanceof InterlockError) throw cause;
      throw new InterlockError("server-failed", `the NATS server failed: ${messageOf(cause)}`, {
        cause,
      });
    } finally {
      await link.close();
    }
  } finally {
    await server?.close();
  }
}
