import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import { connect } from "interlock-runtime";
import { expect, test } from "vitest";
import { recordingLogger } from "../../support/loggers.js";
import { startOwnServer } from "../../support/own-server.js";
import { COMMAND, launch } from "../../support/processes.js";
import { closedAfterTest, echo, startQueue } from "../../support/queue.js";
import { certificateFor, fileWith, operatorSetup } from "./secrets.js";

const JETSTREAM = 'jetstream { store_dir: "." }\n';
const SECRET = "hush,hush/@:#?";
const inUrl = (servers, text) => servers.replace("//", `//${text}@`);

/** A job runs, and neither the log nor the printed client shows the secret. */
async function expectToWork(access, secret = "hush") {
  const { records, logger } = recordingLogger("trace");
  const queue = await startQueue({ ...access, logger });
  await queue.work([echo]);
  expect(await (await queue.submit(echo.job("hello"))).result()).toBe("hello");
  const printed = inspect(queue);
  await queue.close();
  expect(records).not.toEqual([]);
  expect(JSON.stringify(records) + printed).not.toContain(secret);
}

async function expectRefusal(access, code, words, secret = "hush") {
  const { records, logger } = recordingLogger("trace");
  const error = await connect({ ...access, logger }).then(closedAfterTest, (thrown) => thrown);
  expect([error.code, error.message]).toEqual([code, expect.stringContaining(words)]);
  expect(JSON.stringify(records) + inspect(error, { depth: null, showHidden: true })).not.toContain(
    secret,
  );
}

const expectDenial = (access, secret?) =>
  expectRefusal(access, "access-denied", "refused the credentials", secret);

test("the right token is taken, as an option or in the URL, and no token is ever shown", async () => {
  const { servers } = await startOwnServer(`${JETSTREAM} authorization { token: "${SECRET}" }`);
  await expectToWork({ servers, token: SECRET });
  await expectToWork({ servers: inUrl(servers, encodeURIComponent(SECRET)) });
  await expectDenial({ servers });
  await expectDenial({ servers, token: "hush-wrong" });
  await expectDenial({ servers: inUrl(servers, "hush-wrong") });
});

test("the right user and password are taken, as options or in the URL, and no password is ever shown", async () => {
  const { servers } = await startOwnServer(
    `${JETSTREAM} authorization { user: ann, password: "${SECRET}" }`,
  );
  await expectToWork({ servers, user: "ann", password: SECRET });
  await expectToWork({ servers: inUrl(servers, `ann:${encodeURIComponent(SECRET)}`) });
  await expectToWork({ servers: inUrl(servers, "ann"), password: SECRET });
  await expectDenial({ servers, user: "ann", password: "hush-wrong" });
  await expectDenial({ servers: inUrl(servers, "ann:hush-wrong") });
  await expectRefusal({ servers, password: SECRET }, "invalid-option", "a password needs a user");
  await expectRefusal({ servers, password: 987_654 }, "invalid-option", "expected text", "987");
});

test("a secret that breaks its URL is not taken for a host", async () => {
  const { servers } = await startOwnServer("");
  // Each begins with the server's own address, which is what a careless parser would dial.
  const start = servers.replace("nats://", "");
  for (const mark of [",", "/", "?", "#"]) {
    const access = { servers: inUrl(servers, `${start}${mark}hush`) };
    await expectRefusal(access, "invalid-option", "written %XX");
  }
});

test("a credentials file is taken, also as Windows saves it, and a stranger's or a broken one is not", async () => {
  const { configuration, credentials, seed } = operatorSetup();
  const { servers } = await startOwnServer(JETSTREAM + configuration);
  await expectToWork({ servers, credentialsFile: fileWith(credentials) }, seed);
  const resaved = `\ufeff${credentials.trim().replaceAll("\n", "\r\n")}`;
  await expectToWork({ servers, credentialsFile: fileWith(resaved) }, seed);

  const stranger = operatorSetup();
  await expectDenial({ servers, credentialsFile: fileWith(stranger.credentials) }, stranger.seed);
  for (const [credentialsFile, words] of [
    [fileWith(seed), "is not a credentials file"],
    [fileWith(credentials.replace(seed, seed.slice(0, -2))), "is not a credentials file"],
    [`${fileWith("")}.absent`, "ENOENT"],
    [credentials, "by path, not by content"],
  ])
    await expectRefusal({ servers, credentialsFile }, "invalid-option", words, seed.slice(0, 20));
});

const tlsServer = ({ certFile, keyFile }, more = "") =>
  startOwnServer(`${JETSTREAM} tls { cert_file: "${certFile}", key_file: "${keyFile}", ${more} }`);

test("TLS checks the server's certificate against its authority and its address", async () => {
  const certificate = certificateFor("127.0.0.1");
  const { servers } = await tlsServer(certificate);
  await expectToWork({ servers, tls: { caFile: certificate.certFile } });
  await expectRefusal({ servers, tls: true }, "access-denied", "self-signed certificate");

  const misnamed = certificateFor("localhost");
  const other = {
    servers: (await tlsServer(misnamed)).servers,
    tls: { caFile: misnamed.certFile },
  };
  await expectRefusal(other, "access-denied", "127.0.0.1 is not in the cert's list");
});

test("a server that demands a client certificate takes only a client with one, whose key is never shown", async () => {
  const [certificate, client] = [certificateFor("127.0.0.1"), certificateFor("client")];
  const { servers } = await tlsServer(certificate, `verify: true, ca_file: "${client.certFile}"`);
  const caFile = certificate.certFile;
  const key = readFileSync(client.keyFile, "utf8");
  const secret = key.split("\n")[2];
  await expectToWork({ servers, tls: { caFile, ...client } }, secret);
  await expectRefusal({ servers, tls: { caFile } }, expect.any(String), "certificate");
  for (const [tls, words] of [
    [{ certFile: client.certFile }, "go together"],
    [{ ...client, certFile: caFile }, "cannot use"],
    [{ ...client, keyFile: key }, "by path, not by content"],
    [{ caFile: `${caFile}.absent` }, "ENOENT"],
  ])
    await expectRefusal({ servers, tls }, "invalid-option", words, secret);
});

test("a client that insists on TLS refuses a server without it", async () => {
  const { servers } = await startOwnServer("");
  await expectRefusal({ servers, tls: true }, "access-denied", "does not offer TLS");
  const byUrl = { servers: servers.replace("nats:", "tls:"), tls: false };
  await expectRefusal(byUrl, "access-denied", "does not offer TLS");
});

test("credentials that stop working are reported once, and work again when the server takes them", async () => {
  const withToken = (token) => `${JETSTREAM} authorization { token: "${token}" }`;
  const server = await startOwnServer(withToken(SECRET));
  const { records, lines, logger } = recordingLogger("trace");
  const queue = await startQueue({ servers: server.servers, token: SECRET, logger });
  await server.restart(withToken("another"));
  await expect.poll(() => server.log().split("authentication error").length).toBeGreaterThan(4);
  await server.restart(withToken(SECRET));

  expect((await queue.submit(echo.job(1))).id).toBe(1);
  expect(lines.filter((line) => line.includes("refuses the credentials"))).toHaveLength(1);
  expect(JSON.stringify(records)).not.toContain("hush");
});

test("the command shows no secret, at any log level", async () => {
  const { servers } = await startOwnServer(`${JETSTREAM} authorization { token: "hush" }`);
  const serve = launch(COMMAND, [
    "serve",
    "--log-level",
    "trace",
    "--server",
    inUrl(servers, "hush"),
  ]);
  const env = { ...process.env, NATS_URL: servers, NATS_TOKEN: "hush-wrong" };
  const refused = launch(COMMAND, ["serve", "--log-level", "trace"], { env });
  const help = launch(COMMAND, ["--help"], { env });
  await serve.untilOutput("is active.");
  expect(await Promise.all([serve.kill("SIGTERM"), refused.ended, help.ended])).toEqual([0, 1, 0]);
  expect(refused.stderr).toContain("refused the credentials");
  for (const { stdout, stderr } of [serve, refused, help])
    expect(stdout + stderr).not.toContain("hush");
});
