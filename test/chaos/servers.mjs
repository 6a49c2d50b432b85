/** NATS servers as processes of their own: the three of examples/jetstream-cluster, or one. */

import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { connect } from "nats";
import { pino } from "pino";
import { findServerBinary, isAtLeast, versionOf } from "../../dist/runtime/server/binary.js";
import { freePort } from "../support/ports.mjs";
import { Child } from "./child.mjs";

const EXAMPLE = new URL("../../examples/jetstream-cluster/", import.meta.url);

export class Servers {
  nodes = [];
  urls = [];

  /** The example's files, with free ports in place of theirs. Nothing runs until `start`. */
  static async cluster(folder, { sync = "always" } = {}) {
    const servers = await Servers.#find(folder);
    const ports = new Map();
    for (const name of readdirSync(EXAMPLE).filter((file) => file.endsWith(".conf"))) {
      let text = readFileSync(new URL(name, EXAMPLE), "utf8");
      for (const [port] of text.matchAll(/(?<=127\.0\.0\.1:)\d+/g))
        if (!ports.has(port)) ports.set(port, await freePort([...ports.values()]));
      text = text.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports.get(port));
      if (sync !== "always" || !isAtLeast(servers.version, "2.10.0"))
        text = text.replace(/^ *sync_interval.*$/m, "");
      writeFileSync(join(folder, name), text);
      const [, address] = /^listen: (.*)$/m.exec(text) ?? [];
      // A client that learnt the servers' own addresses would get round its wire.
      if (address)
        servers.#add(basename(name, ".conf"), address, ["--config", name, "--no_advertise"]);
    }
    return servers;
  }

  static async single(folder) {
    const servers = await Servers.#find(folder);
    const port = await freePort();
    const args = ["--jetstream", "--store_dir", "data", "--addr", "127.0.0.1", "--port", `${port}`];
    servers.#add("node", `127.0.0.1:${port}`, args);
    return servers;
  }

  static async #find(folder) {
    const binary = await findServerBinary(pino({ level: "warn" }));
    return Object.assign(new Servers(), { folder, binary, version: await versionOf(binary) });
  }

  async start() {
    await Promise.all(this.nodes.map((node) => node.start().untilOutput(/Server is ready/)));
    return this;
  }

  async close() {
    await Promise.all(this.nodes.map((node) => node.kill()));
  }

  /** What JetStream says of a stream; nothing while it cannot say. */
  async describe(stream) {
    const connection = await connect({ servers: this.urls, timeout: 1_000 }).catch(() => {});
    try {
      const manager = await connection.jetstreamManager({ timeout: 1_000, checkAPI: false });
      return await manager.streams.info(stream);
    } catch {
      return undefined;
    } finally {
      await connection?.close();
    }
  }

  async leaderOf(stream) {
    const leader = (await this.describe(stream))?.cluster?.leader;
    return this.nodes.find(({ name }) => name === leader);
  }

  #add(name, address, args) {
    const onOutput = (text) => appendFileSync(join(this.folder, `${name}.log`), text);
    this.nodes.push(new Child(name, this.binary, args, { cwd: this.folder, onOutput }));
    this.urls.push(`nats://${address}`);
  }
}
