/** Interlock on the application's own NATS connection. */

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { backup, connect, restore, start } from "interlock-runtime";
import * as nats from "nats";
import { describe, expect, test } from "vitest";
import { startOwnServer } from "../../support/own-server.js";
import { launch } from "../../support/processes.js";
import { SHORT_LEASE_MS, untilPulsesOutlastLease } from "../../support/pulses.js";
import {
  closedAfterTest,
  echo,
  gated,
  scratchFolder,
  startNats,
  startQueue,
} from "../../support/queue.js";
import { certificateFor, fileWith, operatorSetup } from "./secrets.js";

const JETSTREAM = "jetstream { store_dir: store }\n";
const open = async (options) => closedAfterTest(await nats.connect(options));

test("a queue runs on it, and leaves it open with only the application's subscriptions", async () => {
  const connection = await open(await startNats());
  connection.subscribe("app.ping", { callback: (_, message) => message.respond("pong") });
  const ping = async () => (await connection.request("app.ping")).string();
  const footprint = () => [connection.protocol.subscriptions.size(), connection.listeners.length];
  await ping();
  const before = footprint();

  const runtime = await start({ connection });
  const client = await connect({ connection });
  await client.work([echo]);
  expect(runtime.server).toBeUndefined();
  expect(await (await client.submit(echo.job(1))).result()).toBe(1);
  await client.close();
  await runtime.work([echo]);
  expect(await (await runtime.submit(echo.job(2))).result()).toBe(2);
  await runtime.close();

  expect(await ping()).toBe("pong");
  expect(footprint()).toEqual(before);
});

test("a backup and a restore go over it", async () => {
  const [from, to] = [await open(await startNats()), await open(await startNats())];
  await (await startQueue({ connection: from })).submit(echo.job("kept"));
  const file = join(scratchFolder(), "backup");
  await backup(file, { connection: from });
  await restore(file, { connection: to });
  const queue = await startQueue({ connection: to });
  await queue.work([echo]);
  expect(await queue.job(1).result()).toBe("kept");
});

test.each(["close", "drain"])("the client closes when the application calls %s", async (end) => {
  const connection = await open(await startNats());
  const queue = await startQueue({ connection });
  const gate = gated();
  const worker = await queue.work([gate.operation]);
  const job = await queue.submit(gate.job("A"));
  await gate.untilStarted("A");
  const refused = expect(job.result()).rejects.toMatchObject({ code: "closed" });
  await connection[end]();
  await Promise.all([refused, worker.closed, queue.supervisor.stopped]);
});

test("what cannot work is refused, and no secret is quoted", async () => {
  const access = await startNats();
  const connection = await open({ ...access, noEcho: true });
  const { message } = await connect({ connection: access }).catch((error) => error);
  expect(message).toBe('connection: expected what connect() of the "nats" package 2.x resolves to');
  await expect(connect({ connection, ...access })).rejects.toThrow('cannot go with "servers"');
  await expect(start({ connection, dataDir: "data" })).rejects.toThrow('or "dataDir"');
  await expect(start({ connection, port: 0 })).rejects.toThrow("for the embedded server");
  await expect(start({ connection })).rejects.toThrow('"noEcho"');
  expect(connection.isClosed()).toBe(false);
  await connection.close();
  await expect(connect({ connection })).rejects.toThrow('the "connection" is closed');
});

describe("while a handler blocks, the heartbeat thread", () => {
  async function block(access, setup) {
    const queue = await startQueue({ ...access, leaseMs: SHORT_LEASE_MS });
    const until = join(scratchFolder(), "done");
    const program = new URL("programs/blocking.mjs", import.meta.url);
    const worker = launch(program, [JSON.stringify({ ...setup, until })]);
    const job = await queue.submit({ op: "block", onWorkerLoss: "fail" });
    return { worker, job, unblock: () => writeFileSync(until, "") };
  }

  async function serverWithOperator() {
    const { configuration, credentials } = operatorSetup();
    const { servers } = await startOwnServer(JETSTREAM + configuration);
    const authenticator = nats.credsAuthenticator(Buffer.from(credentials));
    return { servers, credentialsFile: fileWith(credentials), authenticator };
  }

  test("connects with the connection's password and TLS settings", async () => {
    const { certFile, keyFile } = certificateFor("localhost");
    const server = await startOwnServer(`${JETSTREAM}
      authorization { user: app, password: secret }
      tls { cert_file: "${certFile}", key_file: "${keyFile}" }`);
    const servers = server.servers.replace("127.0.0.1", "localhost");
    const shared = { servers, user: "app", tls: { caFile: certFile } };
    const own = { ...shared, pass: "secret" };
    const { job, unblock } = await block({ ...shared, password: "secret" }, { own });
    await untilPulsesOutlastLease(own);
    unblock();
    expect((await job.ended()).status).toBe("success");
  });

  test("takes the credentials that are given beside the connection", async () => {
    const { servers, credentialsFile, authenticator } = await serverWithOperator();
    const setup = { own: { servers }, credentials: credentialsFile, beside: { credentialsFile } };
    const { job, unblock } = await block({ servers, credentialsFile }, setup);
    await untilPulsesOutlastLease({ servers, authenticator });
    unblock();
    expect((await job.ended()).status).toBe("success");
  });

  test("warns if it cannot get in", async () => {
    const { servers, credentialsFile } = await serverWithOperator();
    const setup = { own: { servers }, credentials: credentialsFile };
    const { worker, job, unblock } = await block({ servers, credentialsFile }, setup);
    expect((await job.ended()).status).toBe("error");
    unblock();
    await worker.untilOutput(/heartbeat thread failed.*refused the credentials/);
  });
});
