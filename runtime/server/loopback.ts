import { type AddressInfo, connect, createServer } from "node:net";

export const LOOPBACK = "127.0.0.1";

/** TCP's highest. */
export const MAX_PORT = 65_535;

/** A NATS server greets at once. Whatever stays silent for this long is asked again later. */
const GREETING_TIMEOUT_MS = 1000;

/** A NATS greeting is about 400 characters. Anything far longer is some other program's. */
const MAX_GREETING_LENGTH = 8192;

export function urlOf(port: number): string {
  return `nats://${LOOPBACK}:${port}`;
}

/** Returns `port` if it can be listened on right now, or for 0 some port that can. */
export function checkPort(port: number): Promise<number> {
  return new Promise((resolve, reject) => {
    // A client that is trying to reconnect must not hold the port open.
    const listener = createServer((socket) => socket.destroy());
    listener.once("error", reject);
    listener.listen({ host: LOOPBACK, port, exclusive: true }, () => {
      const bound = (listener.address() as AddressInfo).port;
      listener.close(() => resolve(bound));
    });
  });
}

/** Whether the NATS server called `name` accepts connections on `port`. Sends nothing. */
export function isServing(port: number, name: string): Promise<boolean> {
  return new Promise((resolve) => {
    let greeting = "";
    const socket = connect({ host: LOOPBACK, port, timeout: GREETING_TIMEOUT_MS });
    socket.on("data", (bytes) => {
      greeting += bytes;
      if (greeting.includes("\n") || greeting.length > MAX_GREETING_LENGTH) socket.destroy();
    });
    socket.on("timeout", () => socket.destroy());
    socket.on("error", () => socket.destroy());
    socket.on("close", () => resolve(greeting.includes(`"server_name":"${name}"`)));
  });
}
