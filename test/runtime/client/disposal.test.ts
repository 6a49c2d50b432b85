import { existsSync } from "node:fs";
import { join } from "node:path";
import { connect, connectSocket, serveSocket } from "interlock-runtime";
import { startInMemory } from "interlock-runtime/testing";
import { expect, test } from "vitest";
import { echo, scratchFolder, startNats, startQueue } from "../../support/queue.js";

test("await using closes a worker, a client, a runtime and a test queue", async () => {
  const nats = await startNats();
  const left = [];
  {
    await using runtime = await startQueue(nats);
    await using client = await connect(nats);
    await using inMemory = await startInMemory();
    left.push(runtime, client, inMemory);
    {
      await using _worker = await client.work([echo]);
      expect(await runtime.workers.list()).toHaveLength(1);
    }
    expect((await runtime.workers.list()).filter(({ state }) => state !== "closed")).toEqual([]);
  }
  for (const client of left)
    await expect(client.queue.status()).rejects.toMatchObject({ code: "closed" });
  await left[0].supervisor.stopped;
});

test("await using closes both ends of a socket", async () => {
  const path = join(scratchFolder(), "socket");
  {
    await using _server = await serveSocket(path, { ping: () => "pong" });
    const client = await connectSocket(path);
    {
      await using used = client;
      expect(await used.call("ping", [])).toBe("pong");
    }
    await expect(client.call("ping", [])).rejects.toMatchObject({ code: "closed" });
  }
  expect(existsSync(path)).toBe(false);
});
