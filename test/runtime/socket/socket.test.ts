import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";
import { connectSocket, pipePair, SocketClient, serveSocket } from "interlock-runtime";
import { expect, onTestFinished, test } from "vitest";
import { recordingLogger } from "../../support/loggers.js";
import { launch } from "../../support/processes.js";
import { closedAfterTest, scratchFolder } from "../../support/queue.js";

const PROGRAM = new URL("programs/server.mjs", import.meta.url);
const HANDLERS = {
  echo: (args) => args,
  fail: () => Promise.reject(new Error("no")),
  hang: () => new Promise(() => {}),
};
const request = (method, args) => `${JSON.stringify({ method, args })}\x03`;
const newPath = () => join(scratchFolder(), "socket");

async function serve(handlers = HANDLERS, options = {}) {
  const path = newPath();
  const { logger, records } = recordingLogger("debug");
  const server = closedAfterTest(await serveSocket(path, handlers, { logger, ...options }));
  return { path, server, records };
}

function dial(path) {
  const socket = connect(path);
  onTestFinished(() => void socket.destroy());
  return socket;
}

/** Sends the pieces, stops sending, and gives every reply. */
async function converse(path, pieces) {
  const socket = dial(path);
  for (const piece of pieces) {
    await new Promise((resolve) => socket.write(piece, resolve));
    await new Promise((resolve) => setImmediate(resolve));
  }
  const replies = Buffer.concat(await socket.end().toArray()).toString();
  return replies.split("\x03").slice(0, -1).map(JSON.parse);
}

test("messages may be split or joined anywhere, also inside a character", async () => {
  const { path } = await serve();
  const bytes = Buffer.from(request("echo", "€😀\x03") + request("echo", [2]));
  for (let cut = 0; cut < bytes.length; cut++)
    expect(await converse(path, [bytes.subarray(0, cut), bytes.subarray(cut)])).toEqual([
      { success: true, result: "€😀\x03" },
      { success: true, result: [2] },
    ]);
});

test("a bad message gets an error, and the connection goes on", async () => {
  const handlers = { ...HANDLERS, huge: () => "x".repeat(500) };
  const { path } = await serve(handlers, { maxMessageBytes: 400 });
  const replies = await converse(path, [
    "{nope\x03",
    Buffer.from([0x22, 0xff, 0x22, 0x03]),
    "[]\x03",
    request("toString"),
    request("echo", "x".repeat(5_000)),
    request("huge"),
    request("fail"),
    request("echo"),
  ]);
  expect(replies.map(({ success, result }) => (success ? result : result.code))).toEqual([
    ...Array(3).fill("invalid-request"),
    "unknown-method",
    "limit-exceeded",
    "limit-exceeded",
    "internal",
    null,
  ]);
});

test("many clients, each with calls side by side, get their own answers", async () => {
  const { path } = await serve();
  const ask = async (index) => {
    const client = closedAfterTest(await connectSocket(path));
    return Promise.all([client.call("echo", index), client.call("echo", -index - 1)]);
  };
  const indices = [...Array(200).keys()];
  expect(await Promise.all(indices.map(ask))).toEqual(indices.map((i) => [i, -i - 1]));
});

test("a handler hears that its client has left", async () => {
  let heard: AbortSignal;
  const { path } = await serve({
    wait(_, { signal }) {
      heard = signal;
      return once(signal, "abort");
    },
  });
  const socket = dial(path);
  socket.write(request("wait"));
  await expect.poll(() => heard).toBeDefined();
  socket.destroy();
  await expect.poll(() => heard.aborted).toBe(true);
});

test("a client that stops reading is not served further, holds up nobody, and is dropped", async () => {
  let calls = 0;
  const big = () => `${calls++}`.repeat(4_000_000);
  const { path, records } = await serve({ ...HANDLERS, big }, { sendTimeoutMs: 200 });
  dial(path).pause().write(request("big").repeat(50));
  expect(await converse(path, [request("echo", 1)])).toMatchObject([{ result: 1 }]);
  await expect.poll(() => records.some(({ msg }) => /did not read/.test(msg))).toBe(true);
  expect(calls).toBe(1);
});

test("requests are logged briefly at info, and whole at debug", async () => {
  const { path, records } = await serve();
  await converse(path, [request("echo", "the detail")]);
  expect(records).toMatchObject([
    { level: 20, request: { method: "echo", args: "the detail" } },
    { level: 30, msg: expect.stringMatching(/^socket: answered "echo" in \d+ ms$/) },
  ]);
  expect(JSON.stringify(records[1])).not.toContain("the detail");
});

test("the socket is its owner's alone, and closing, also twice, leaves nothing", async () => {
  const { path, server } = await serve();
  expect(statSync(path).mode & 0o777).toBe(0o600);
  const client = await connectSocket(path);
  const open = client.call("hang").catch(({ code }) => code);
  await Promise.all([server.close(), server.close()]);
  expect(await open).toBe("closed");
  client.close();
  client.close();
  expect(readdirSync(dirname(path))).toEqual([]);
  await expect(connectSocket(path)).rejects.toMatchObject({ code: "no-server" });
});

test("a live socket is never taken over; a stale one is, by one server only", async () => {
  const path = newPath();
  const other = launch(PROGRAM, [path]);
  await other.untilOutput("listening");
  await expect(serveSocket(path, HANDLERS)).rejects.toMatchObject({ code: "socket-in-use" });
  expect(await converse(path, [request("pid")])).toMatchObject([{ result: other.child.pid }]);
  await other.kill();
  expect(existsSync(path)).toBe(true);
  const tries = await Promise.allSettled([1, 2, 3].map(() => serveSocket(path, HANDLERS)));
  expect(tries.filter(({ value }) => value && closedAfterTest(value))).toHaveLength(1);
  expect(await converse(path, [request("echo", 1)])).toMatchObject([{ result: 1 }]);
});

test("a path that cannot be a socket is refused, and a file there is kept", async () => {
  const path = newPath();
  writeFileSync(path, "mine");
  await expect(serveSocket(path, HANDLERS)).rejects.toThrow("it is not a socket");
  expect(readFileSync(path, "utf8")).toBe("mine");
  await expect(serveSocket(`${path}x/y`, HANDLERS)).rejects.toThrow("no such file or folder");
  await expect(serveSocket(path + "x".repeat(100), HANDLERS)).rejects.toThrow("bytes long");
});

test("a client gives up on a server that does not answer, read or accept", async () => {
  const { path } = await serve();
  const impatient = await connectSocket(path, { receiveTimeoutMs: 20 });
  await expect(impatient.call("hang")).rejects.toThrow("no reply to hang within 20 ms");
  await expect(impatient.call("echo")).rejects.toMatchObject({ code: "closed" });

  const frozenPath = newPath();
  const frozen = launch(PROGRAM, [frozenPath]);
  await frozen.untilOutput("listening");
  frozen.child.kill("SIGSTOP");
  const sender = await connectSocket(frozenPath, { sendTimeoutMs: 20 });
  await expect(sender.call("pid", "x".repeat(4_000_000))).rejects.toThrow("did not read");
  const fillBacklog = async () => {
    for (;;) (await connectSocket(frozenPath, { connectTimeoutMs: 30 })).close();
  };
  await expect(fillBacklog()).rejects.toThrow("took no connection within 30 ms");
});

test("a pair over pipes works within a process, and with a child", async () => {
  const { client, server } = pipePair(HANDLERS);
  expect(await client.call("echo", "é".repeat(100_000))).toBe("é".repeat(100_000));
  await expect(client.call("fail")).rejects.toMatchObject({ result: { message: "no" } });
  await server.close();
  await expect(client.call("echo")).rejects.toMatchObject({ code: "closed" });

  const { child, ended } = launch(PROGRAM);
  const parent = new SocketClient({ input: child.stdout, output: child.stdin });
  expect(await parent.call("pid")).toBe(child.pid);
  parent.close();
  expect(await ended).toBe(0);
});
