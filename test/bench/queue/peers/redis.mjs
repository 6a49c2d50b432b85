/** What the peers on Redis share: the server, and Redlock around a handler. */

import Redis from "ioredis";
import Redlock from "redlock";
import { freePort } from "../../../support/ports.mjs";
import { startServer } from "../../processes.mjs";

/** Longer than any trial, so that no lock has to be extended. */
const LOCK_TTL_MS = 60_000;

/** Redlock's default of 200 ms would leave the locks idle. Of 1, 2, 5, 10 and 20, this suits transfers of 20 ms best. */
const RETRY_MS = 2;

export async function serve(folder, durability) {
  const port = await freePort();
  const settings = {
    bind: "127.0.0.1",
    port,
    dir: folder,
    save: "",
    appendonly: "yes",
    appendfsync: durability === "always" ? "always" : "everysec",
    "maxmemory-policy": "noeviction",
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const stop = await startServer("redis-server", args, /Ready to accept/);
  return { address: { host: "127.0.0.1", port }, stop };
}

/** A handler that first spins until it has the `accounts` that its arguments name, all at once. */
export function underRedlock(connection, handler) {
  const redis = new Redis({ ...connection, lazyConnect: true });
  const settings = { retryCount: -1, retryDelay: RETRY_MS, retryJitter: RETRY_MS };
  const redlock = new Redlock([redis], settings);
  const transfer = async (args) => {
    const lock = await redlock.lock(args.accounts, LOCK_TTL_MS);
    await handler(args);
    await lock.unlock();
  };
  return {
    run: async (args) => (args.accounts ? transfer(args) : handler(args)),
    close: () => redis.disconnect(),
  };
}
