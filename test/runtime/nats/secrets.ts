/** Keys, certificates and credentials, made afresh for each test so that none is ever committed. */

import { generateKeyPairSync, sign } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { nkeys } from "nats";
import { scratchFolder } from "../../support/queue.js";

export function fileWith(content: string) {
  const file = join(scratchFolder(), "file");
  writeFileSync(file, content);
  return file;
}

function jwt(issuer, subject, nats) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const claims = { iat: 1, iss: issuer.getPublicKey(), sub: subject.getPublicKey(), name: "test" };
  const signed = `${part({ typ: "JWT", alg: "ed25519-nkey" })}.${part({ ...claims, nats: { ...nats, version: 2 } })}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
}

/** A server's configuration that trusts one operator, and the credentials of one of its users. */
export function operatorSetup() {
  const operator = nkeys.createOperator();
  const [system, account] = [nkeys.createAccount(), nkeys.createAccount()];
  const user = nkeys.createUser();
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1, disk_storage: -1, streams: -1 };
  const seed = Buffer.from(user.getSeed()).toString();
  const block = (name, body) => `-----BEGIN ${name}-----\n${body}\n------END ${name}------\n`;
  return {
    seed,
    credentials: [
      block("NATS USER JWT", jwt(account, user, { type: "user", ...unlimited })),
      block("USER NKEY SEED", seed),
    ].join("\n"),
    configuration: `
      operator: "${jwt(operator, operator, { type: "operator" })}"
      system_account: "${system.getPublicKey()}"
      resolver: MEMORY
      resolver_preload {
        ${system.getPublicKey()}: "${jwt(operator, system, { type: "account" })}"
        ${account.getPublicKey()}: "${jwt(operator, account, { type: "account", limits })}"
      }`,
  };
}

/** One value in DER: a tag, a length and the content. */
function der(tag: number, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, "hex"));

/** A self-signed X.509 certificate for an IPv4 address or a host name. Node cannot make one itself. */
export function certificateFor(host: string) {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const ecdsaWithSha256 = sequence(oid("2a8648ce3d040302"));
  const commonName = sequence(der(0x31, sequence(oid("550403"), der(0x0c, host))));
  const altName = /^\d/.test(host) ? der(0x87, host.split(".").map(Number)) : der(0x82, host);
  const signed = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1]),
    ecdsaWithSha256,
    commonName,
    sequence(der(0x17, "200101000000Z"), der(0x18, "99991231235959Z")),
    commonName,
    publicKey.export({ type: "spki", format: "der" }),
    der(0xa3, sequence(sequence(oid("551d11"), der(0x04, sequence(altName))))),
  );
  const signature = der(0x03, [0], sign("sha256", signed, privateKey));
  const base64 = sequence(signed, ecdsaWithSha256, signature).toString("base64");
  return {
    certFile: fileWith(
      `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{64}(?=.)/g, "$&\n")}\n-----END CERTIFICATE-----\n`,
    ),
    keyFile: fileWith(privateKey.export({ type: "pkcs8", format: "pem" })),
  };
}
