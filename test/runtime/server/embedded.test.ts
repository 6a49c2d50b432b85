import { once } from "node:events";
import { chmodSync, cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { connect } from "nats";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { findServerBinary } from "../../../dist/runtime/server/binary.js";
import {
  findServer,
  type ServerAddress,
  type ServerOptions,
  startServer,
} from "../../../dist/runtime/server/embedded.js";
import { MAX_RESTARTS } from "../../../dist/runtime/server/keeper.js";
import { recordingLogger, silentLogger } from "../../support/loggers.js";
import { findProcesses, isRunning, onlyOne } from "../../support/process-table.js";
import { launch } from "../../support/processes.js";
import { closedAfterTest, scratchFolder } from "../../support/queue.js";
import { writeScript } from "./scripts.js";

/** A server stops in milliseconds. The rest is for a busy machine. */
const STOP_PATIENCE_MS = 30_000;

afterEach(() => vi.unstubAllEnvs());

async function start(dataDir: string, options: Partial<ServerOptions> = {}) {
  return closedAfterTest(await startServer({ dataDir, logger: silentLogger, ...options }));
}

const portOf = ({ url }: ServerAddress) => Number(new URL(url).port);

const serversOn = (folder: string) =>
  findProcesses(({ command }) => command.includes(`--config ${folder}/`));

/** A scratch folder. The test fails if it leaves a server running there. */
function dataFolder(): string {
  const folder = scratchFolder();
  onTestFinished(() => vi.waitFor(() => expect(serversOn(folder)).toEqual([]), STOP_PATIENCE_MS));
  return folder;
}

async function startElsewhere(dataDir: string) {
  const program = launch(new URL("programs/serve.mjs", import.meta.url), [dataDir]);
  return { ...program, address: await program.firstReport() };
}

/** Adds a message to a stream on disk, and returns how many the stream then has. */
async function append({ url, token }: ServerAddress): Promise<number> {
  const connection = await connect({ servers: url, token, reconnect: false });
  try {
    const manager = await connection.jetstreamManager();
    await manager.streams.add({ name: "notes", subjects: ["note"] });
    return (await connection.jetstream().publish("note")).seq;
  } finally {
    await connection.close();
  }
}

async function occupy(port = 0): Promise<number> {
  const listener = createServer().listen(port, "127.0.0.1");
  onTestFinished(() => void listener.close());
  await once(listener, "listening");
  return (listener.address() as AddressInfo).port;
}

/** Makes starts use the real server, after a line of shell that sees its arguments. */
async function wrapServer(prelude: string): Promise<void> {
  const real = await findServerBinary(silentLogger);
  const script = `if [ "$1" != -v ]; then ${prelude}; fi; exec "${real}" "$@"`;
  vi.stubEnv("INTERLOCK_NATS_SERVER", writeScript(join(scratchFolder(), "wrapped"), script));
}

describe("one start", () => {
  test.each(["plain", `sp ace "double" 'single' $HOME \\ #é日本`])(
    "data, token and port outlast a restart in a folder named %s",
    async (name) => {
      const dataDir = join(dataFolder(), "new", name);
      const first = await start(dataDir);
      expect(await append(first)).toBe(1);
      await first.close();
      const second = await start(dataDir);
      expect(second).toMatchObject({ url: first.url, token: first.token });
      expect(await append(second)).toBe(2);
      expect(readdirSync(join(dataDir, "server/jetstream/$G/streams"))).toEqual(["notes"]);
    },
  );

  test("it listens on loopback, and only to those with the token", async () => {
    const { url, token } = await start(dataFolder());
    await expect(connect({ servers: url })).rejects.toThrow(/authorization/i);
    await expect(connect({ servers: url, token: "guess" })).rejects.toThrow(/authorization/i);
    const connection = await connect({ servers: url, token });
    expect(connection.info?.host).toBe("127.0.0.1");
    await connection.close();
  });

  test("the token is in private files and on no command line", async () => {
    const dataDir = join(dataFolder(), "data");
    const { token, tokenFile } = await start(dataDir);
    expect(readFileSync(tokenFile, "utf8")).toBe(token);
    expect(statSync(dataDir).mode & 0o777).toBe(0o700);
    const modes = readdirSync(dataDir, { recursive: true, encoding: "utf8" })
      .map((name) => join(dataDir, name))
      .filter((path) => statSync(path).isFile() && readFileSync(path).includes(token))
      .map((path) => statSync(path).mode & 0o777);
    expect(new Set(modes)).toEqual(new Set([0o600]));
    expect(findProcesses(({ command }) => command.includes(token))).toEqual([]);
  });

  test("loosened modes are tightened, but the user's own folder is left alone", async () => {
    const dataDir = dataFolder();
    const { tokenFile, close } = await start(dataDir);
    await close();
    const paths = [dataDir, join(dataDir, "server"), tokenFile];
    for (const path of paths) chmodSync(path, 0o755);
    await start(dataDir);
    expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o755, 0o700, 0o600]);
  });

  test("an emptied token or address file is replaced", async () => {
    const dataDir = dataFolder();
    await (await start(dataDir)).close();
    for (const name of ["token", "address.json"]) writeFileSync(join(dataDir, "server", name), "");
    const server = await start(dataDir);
    await expect(connect({ servers: server.url })).rejects.toThrow(/authorization/i);
    expect(await append(server)).toBe(1);
  });

  test.each(["always", "relaxed", undefined] as const)(
    "with sync: %s, it syncs every write unless told not to or too old",
    async (sync) => {
      const dataDir = dataFolder();
      const { version, syncsEveryWrite } = await start(dataDir, { sync });
      expect(syncsEveryWrite).toBe(sync !== "relaxed" && !version.startsWith("2.9."));
      const configuration = readFileSync(join(dataDir, "server/nats.conf"), "utf8");
      expect(configuration.includes("sync_interval: always")).toBe(syncsEveryWrite);
    },
  );

  test("findServer gives the recorded address, and creates nothing", async () => {
    const dataDir = dataFolder();
    expect(await findServer(join(dataDir, "missing"))).toBeUndefined();
    expect(await findServer(dataDir)).toBeUndefined();
    expect(readdirSync(dataDir)).toEqual([]);
    const { url, token, tokenFile, close } = await start(dataDir);
    expect(await findServer(dataDir)).toEqual({ url, token, tokenFile });
    await close();
    expect(await findServer(dataDir)).toEqual({ url, token, tokenFile });
  });

  test("it moves when its previous port is taken, and goes where it is asked to", async () => {
    const dataDir = dataFolder();
    const first = await start(dataDir);
    await first.close();
    await occupy(portOf(first));
    const second = await start(dataDir);
    expect(second.url).not.toBe(first.url);
    await second.close();
    expect((await start(dataFolder(), { port: portOf(second) })).url).toBe(second.url);
  });
});

describe("a start that fails", () => {
  test("names a port that is taken, and frees the folder", async () => {
    const [dataDir, port] = [dataFolder(), await occupy()];
    await expect(start(dataDir, { port })).rejects.toThrow(`port ${port} is in use`);
    expect(await findServer(dataDir)).toBeUndefined();
    expect(await append(await start(dataDir))).toBe(1);
  });

  test.each(["file", "file/below"])("names a data folder that is a %s", async (name) => {
    const folder = dataFolder();
    writeFileSync(join(folder, "file"), "");
    await expect(start(join(folder, name))).rejects.toMatchObject({
      code: "invalid-option",
      message: expect.stringContaining(`cannot use ${join(folder, name)} as the data folder`),
    });
  });

  test.each([
    ["touch jetstream", /JetStream.*not a directory/],
    ["echo 'nonsense: 1' >> nats.conf", /unknown field "nonsense"/],
  ])("quotes the server's reason after %s", async (damage, reason) => {
    await wrapServer(damage);
    await expect(start(dataFolder())).rejects.toMatchObject({
      code: "server-failed",
      message: expect.stringMatching(reason),
    });
  });
});

describe("ending", () => {
  test("close waits for the server's exit, however often it is called", async () => {
    const dataDir = dataFolder();
    const server = await start(dataDir);
    const pid = onlyOne(serversOn(dataDir));
    void server.close();
    await server.close();
    expect(isRunning(pid)).toBe(false);
  });

  test("close leaves nothing that keeps an owner or an attached process alive", async () => {
    const dataDir = dataFolder();
    const owner = await startElsewhere(dataDir);
    const attached = await startElsewhere(dataDir);
    for (const { child, ended } of [attached, owner]) {
      child.stdin.end();
      expect(await ended).toBe(0);
    }
  });

  test("the server goes when its parent is killed", async () => {
    const dataDir = dataFolder();
    const { kill } = await startElsewhere(dataDir);
    const pid = onlyOne(serversOn(dataDir));
    await kill();
    await expect.poll(() => isRunning(pid)).toBe(false);
  });

  test("the server goes when its parent is killed in the very act of starting it", async () => {
    const program = new URL("programs/dies-launching.mjs", import.meta.url);
    const pid = await launch(program, [dataFolder()]).firstReport();
    onTestFinished(() => void (isRunning(pid) && process.kill(pid)));
    await expect.poll(() => isRunning(pid)).toBe(false);
  });

  test("a server that crashes is restarted at the same address", async () => {
    const dataDir = dataFolder();
    const server = await start(dataDir);
    await append(server);
    process.kill(onlyOne(serversOn(dataDir)), "SIGKILL");
    await expect.poll(() => append(server)).toBe(2);
  });

  test("a server that keeps failing is given up, and its folder freed", async () => {
    const dataDir = dataFolder();
    const { logger, lines } = recordingLogger();
    await wrapServer("[ -e ran ] && echo 'disk on fire' && exit 1; touch ran");
    await start(dataDir, { logger });
    process.kill(onlyOne(serversOn(dataDir)), "SIGKILL");
    await expect.poll(() => lines.at(-1)).toMatch(/^error: giving up.*disk on fire/);
    expect(lines.filter((line) => line.endsWith("starting it again"))).toHaveLength(MAX_RESTARTS);
    vi.unstubAllEnvs();
    expect(await append(await start(dataDir))).toBe(1);
  });
});

describe("several starts on one folder", () => {
  test("racing processes launch one server between them", async () => {
    const dataDir = dataFolder();
    await wrapServer("echo launch >> launches");
    const starts = await Promise.all([1, 2, 3, 4, 5].map(() => startElsewhere(dataDir)));
    expect(readFileSync(join(dataDir, "server/launches"), "utf8")).toBe("launch\n");
    for (const [index, { address }] of starts.entries()) {
      expect(await append(address)).toBe(index + 1);
    }
  });

  test("closing an attached start leaves the server alone", async () => {
    const dataDir = dataFolder();
    const owner = await start(dataDir);
    const pid = onlyOne(serversOn(dataDir));
    await (await start(dataDir)).close();
    expect(await append(owner)).toBe(1);
    expect(serversOn(dataDir)).toEqual([pid]);
  });

  test("an attached start describes the server that runs, and cannot move it", async () => {
    const dataDir = dataFolder();
    const owner = await start(dataDir, { sync: "relaxed" });
    expect((await start(dataDir, { port: portOf(owner) })).syncsEveryWrite).toBe(false);
    await expect(start(dataDir, { port: await occupy() })).rejects.toThrow(
      `already runs on port ${portOf(owner)}`,
    );
  });

  test.each(["closes", "is killed"])("one takes over when the owner %s", async (how) => {
    const dataDir = dataFolder();
    const { child, kill, address } = await startElsewhere(dataDir);
    await Promise.all([start(dataDir), start(dataDir)]);
    await append(address);
    const pid = onlyOne(serversOn(dataDir));
    if (how === "closes") child.stdin.end();
    else await kill();
    await expect.poll(() => isRunning(pid)).toBe(false);
    await expect.poll(() => append(address)).toBe(2);
    expect(serversOn(dataDir)).toHaveLength(1);
  });

  test("a server that outlives its owner is waited for, neither joined nor doubled", async () => {
    const dataDir = dataFolder();
    // In a session of its own this server misses its orphan signal, and ends when the test says.
    const real = await findServerBinary(silentLogger);
    await wrapServer(`setsid "${real}" "$@" & exec sleep 120`);
    const { kill } = await startElsewhere(dataDir);
    const lingering = onlyOne(serversOn(dataDir));
    onTestFinished(() => void (isRunning(lingering) && process.kill(lingering)));
    await kill();
    vi.unstubAllEnvs();

    const tries = join(scratchFolder(), "tries");
    const spies = scratchFolder();
    writeFileSync(tries, "");
    writeScript(join(spies, "flock"), `echo try >> "${tries}"; PATH=\${PATH#*:} exec flock "$@"`);
    vi.stubEnv("PATH", `${spies}:${process.env.PATH}`);
    const starting = start(dataDir);
    await expect.poll(() => readFileSync(tries, "utf8")).toContain("try\n".repeat(3));
    expect(serversOn(dataDir)).toEqual([lingering]);

    process.kill(lingering);
    expect(await append(await starting)).toBe(1);
  });

  test("a copy of a folder in use has a server of its own", async () => {
    const [dataDir, copy] = [dataFolder(), dataFolder()];
    const original = await start(dataDir);
    await append(original);
    cpSync(dataDir, copy, { recursive: true });
    expect(await findServer(copy)).toBeUndefined();
    expect(await append(await start(copy))).toBe(2);
    expect(await append(original)).toBe(2);
  });
});
