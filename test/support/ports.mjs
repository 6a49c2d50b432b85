import { randomInt } from "node:crypto";
import { createServer } from "node:net";

/** Below the ports of outgoing connections, so that a server's port is still free when it restarts. */
const PORTS = [15_000, 32_000];

/** A port of loopback that nothing listens on and that is not among those `taken`. */
export async function freePort(taken = []) {
  for (;;) {
    const port = randomInt(...PORTS);
    const isFree = await new Promise((resolve) => {
      const listener = createServer().on("error", () => resolve(false));
      listener.listen(port, "127.0.0.1", () => listener.close(() => resolve(true)));
    });
    if (isFree && !taken.includes(port)) return port;
  }
}
