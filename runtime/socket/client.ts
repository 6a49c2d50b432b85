import { once } from "node:events";
import { connect } from "node:net";
import { PassThrough } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { InterlockError } from "../../machines/errors.js";
import { ignore } from "../deferred.js";
import { causeOf, checkLength } from "./address.js";
import { Channel, type ChannelOptions, connectionClosed, type Pipes } from "./channel.js";
import {
  type SocketHandlers,
  type SocketServer,
  type SocketServerOptions,
  servePipes,
} from "./server.js";

const DEFAULT_CONNECT_TIMEOUT_MS = 10_000;
const DEFAULT_RECEIVE_TIMEOUT_MS = 60_000;

/** The pause between tries at a server whose backlog of connections is full. */
const RETRY_MS = 20;

export interface SocketClientOptions extends ChannelOptions {
  /** How long a server may be too busy to take the connection; default 10 s. */
  connectTimeoutMs?: number;
  /** How long a reply may take; default 60 s. `Infinity` is no limit. */
  receiveTimeoutMs?: number;
}

/** The server answered with `success: false`. */
export class SocketRefusal extends Error {
  override name = "SocketRefusal";

  constructor(readonly result: unknown) {
    const { message } = Object(result);
    super(typeof message === "string" ? message : JSON.stringify(result));
  }
}

/** Calls go one at a time. A timeout closes the connection, or a late reply would answer the next. */
export class SocketClient {
  readonly #channel: Channel;
  readonly #receiveTimeoutMs: number;
  #lastCall: Promise<unknown> = Promise.resolve();

  constructor(pipes: Pipes, options: SocketClientOptions = {}) {
    this.#channel = new Channel(pipes, options);
    this.#receiveTimeoutMs = options.receiveTimeoutMs ?? DEFAULT_RECEIVE_TIMEOUT_MS;
  }

  call(method: string, args?: unknown): Promise<unknown> {
    const result = this.#lastCall.then(() => this.#exchange(method, args));
    this.#lastCall = result.catch(ignore);
    return result;
  }

  /** Fails the calls that are open. Safe to repeat. */
  close(): void {
    this.#channel.close();
  }

  /** For `using` and `await using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  async #exchange(method: string, args: unknown): Promise<unknown> {
    const channel = this.#channel;
    const timeoutMs = this.#receiveTimeoutMs;
    await channel.send(channel.encode({ method, args }));
    let failure = connectionClosed;
    const giveUp = (): void => {
      const message = `no reply to ${method} within ${timeoutMs} ms; it may still take effect`;
      failure = () => new InterlockError("socket-timeout", message);
      channel.close();
    };
    const timer = timeoutMs < Infinity ? setTimeout(giveUp, timeoutMs) : undefined;
    const received = await channel.receive();
    clearTimeout(timer);
    if (!received) throw failure();
    if ("error" in received) throw received.error;
    const { success, result } = Object(received.message);
    if (success === true) return result;
    if (success === false) throw new SocketRefusal(result);
    throw new InterlockError("invalid-request", `the reply to ${method} has no "success"`);
  }
}

export async function connectSocket(
  path: string,
  options: SocketClientOptions = {},
): Promise<SocketClient> {
  const { connectTimeoutMs = DEFAULT_CONNECT_TIMEOUT_MS } = options;
  const deadline = performance.now() + connectTimeoutMs;
  checkLength(path);
  do {
    const socket = connect({ path });
    try {
      await once(socket, "connect");
      return new SocketClient({ input: socket, output: socket }, options);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN")
        throw new InterlockError("no-server", `cannot connect to ${path}: ${causeOf(error)}`);
    }
    await delay(RETRY_MS);
  } while (performance.now() < deadline);
  const message = `${path} took no connection within ${connectTimeoutMs} ms`;
  throw new InterlockError("socket-timeout", message);
}

/** A client and its server within one process, joined by two pipes. */
export function pipePair(
  handlers: SocketHandlers,
  options: SocketServerOptions & SocketClientOptions = {},
): { client: SocketClient; server: SocketServer } {
  const [requests, replies] = [new PassThrough(), new PassThrough()];
  return {
    client: new SocketClient({ input: replies, output: requests }, options),
    server: servePipes({ input: requests, output: replies }, handlers, options),
  };
}
