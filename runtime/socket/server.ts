import { createServer } from "node:net";
import type { Logger } from "pino";
import { z } from "zod";
import { InterlockError, messageOf } from "../../machines/errors.js";
import { validate } from "../../machines/schemas/validate.js";
import { quote, unknownName } from "../../machines/wording.js";
import { loggerFor } from "../options.js";
import { PRIVATE_FILE_MODE } from "../server/files.js";
import { occupy } from "./address.js";
import { Channel, type ChannelOptions, type Pipes, type Received } from "./channel.js";

/** By method. A handler refuses by throwing; its `signal` aborts when the client has left. */
export type SocketHandlers = Record<
  string,
  (args: unknown, call: { signal: AbortSignal }) => unknown
>;

export interface SocketServerOptions extends ChannelOptions {
  /** The socket file's permissions; default 0o600. */
  mode?: number;
  /** Gets each request briefly at `info`, and whole at `debug`. */
  logger?: Logger;
  /** The `result` of a failure. Default: `{ code, message }`. */
  encodeError?(error: unknown): unknown;
}

export interface SocketServer {
  /** Stops listening and drops every client. Safe to repeat. */
  close(): Promise<void>;
}

/** Other fields, such as a version, are the caller's business. */
const requestSchema = z.object({ method: z.string(), args: z.unknown().optional() });

/** Listens on a Unix socket. It replaces a stale socket file, and nothing else. */
export async function serveSocket(
  path: string,
  handlers: SocketHandlers,
  options: SocketServerOptions = {},
): Promise<SocketServer & AsyncDisposable> {
  const logger = loggerFor(options);
  const connections = new Set<SocketServer>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const pipes = { input: socket, output: socket };
    const connection = servePipes(pipes, handlers, { ...options, logger });
    connections.add(connection);
    socket.on("close", () => connections.delete(connection));
  });
  const vacate = await occupy(server, path, options.mode ?? PRIVATE_FILE_MODE);
  server.on("error", (error) => logger.error({ err: error }, `${path} cannot take a client`));
  let closed: Promise<void> | undefined;
  return disposable({
    close() {
      closed ??= new Promise((resolve) => {
        vacate();
        server.close(() => resolve());
        for (const connection of connections) void connection.close();
      });
      return closed;
    },
  });
}

/** For `await using`. */
function disposable(server: SocketServer): SocketServer & AsyncDisposable {
  return { ...server, [Symbol.asyncDispose]: server.close };
}

/** Serves one client, such as a parent process on standard input and output. */
export function servePipes(
  pipes: Pipes,
  handlers: SocketHandlers,
  options: SocketServerOptions = {},
): SocketServer & AsyncDisposable {
  const { encodeError = refusalOf } = options;
  const logger = loggerFor(options);
  const channel = new Channel(pipes, options);

  const answer = async (received: Received): Promise<Buffer> => {
    const startedAt = performance.now();
    let subject = "a malformed request";
    let outcome = "answered";
    try {
      if ("error" in received) throw received.error;
      logger.debug({ request: received.message }, "socket: received a request");
      const { method, args } = validate(requestSchema, received.message);
      subject = quote(method);
      const result = await handlerOf(method, handlers)(args, { signal: channel.closed });
      return channel.encode({ success: true, result: result ?? null });
    } catch (error) {
      outcome = "refused";
      return channel.encode({ success: false, result: encodeError(error) });
    } finally {
      const elapsedMs = Math.round(performance.now() - startedAt);
      logger.info(`socket: ${outcome} ${subject} in ${elapsedMs} ms`);
    }
  };

  // Replies carry no id, so a client's requests are answered one at a time.
  const converse = async (): Promise<void> => {
    for (;;) {
      const received = await channel.receive();
      if (!received || channel.closed.aborted) return;
      await channel.send(await answer(received));
    }
  };
  converse()
    .catch((error: unknown) => logger.info(`socket: dropped a client: ${messageOf(error)}`))
    .finally(() => pipes.output.end(() => channel.close()));
  return disposable({ close: async () => channel.close() });
}

function handlerOf(method: string, handlers: SocketHandlers): SocketHandlers[string] {
  const handler = Object.hasOwn(handlers, method) ? handlers[method] : undefined;
  if (handler) return handler;
  throw new InterlockError("unknown-method", unknownName("method", method, Object.keys(handlers)));
}

function refusalOf(error: unknown): unknown {
  return error instanceof InterlockError ? error : { code: "internal", message: messageOf(error) };
}
