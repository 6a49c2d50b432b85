/** From the shared options to a client whose supervisor is known to be there. */

import { setTimeout as delay } from "node:timers/promises";
import type { Command } from "commander";
import { type Client, type ConnectOptions, connect } from "../../runtime/index.js";
import { badInput, CommandFailure, codeOf } from "./failure.js";
import { readText } from "./input/text-file.js";
import { loggerFor } from "./output/log.js";
import { note } from "./output/terminal.js";
import { type SharedOptions, sharedOptions } from "./shared-options.js";

/** With the time that Node takes to start, either leaves the user without word for under 2 s. */
const DEFAULT_CONNECT_TIMEOUT_MS = 500;
const TELL_OF_SILENCE_MS = 1_000;

/** The pause between tries at a server that is not there yet. */
const RETRY_MS = 100;

const STILL_TRYING =
  'no supervisor has answered yet; still trying. If none runs, start one with "interlock serve"';

export async function connectOptions(options: SharedOptions): Promise<ConnectOptions> {
  const { server, dataDir, namespace, role, user, tlsCa, tlsCert, tlsKey } = options;
  const common = { namespace: namespace || undefined, logger: loggerFor(options) };
  if (server === undefined) return { ...common, dataDir };
  if (Boolean(tlsCert) !== Boolean(tlsKey)) throw badInput("--tls-cert and --tls-key go together");
  const tlsFiles = { caFile: tlsCa, certFile: tlsCert, keyFile: tlsKey };
  return {
    ...common,
    servers: server,
    role,
    user,
    token: await secret(options.token, options.tokenFile),
    password: await secret(options.password, options.passwordFile),
    credentialsFile: options.creds,
    tls: tlsCa || tlsCert ? tlsFiles : options.tls,
  };
}

async function secret(given?: string, file?: string): Promise<string | undefined> {
  return file === undefined ? given : (await readText(file)).replace(/[\r\n]+$/, "");
}

/**
 * Fails if no supervisor is there within `connectTimeout`, and tells `onAbsent` of the first miss.
 * A standby counts, so a failover is waited out. So is a silence, which may be a busy supervisor.
 */
export async function reach(
  options: SharedOptions,
  onAbsent?: (why: string) => void,
): Promise<Client> {
  const settings = await connectOptions(options);
  let deadline: number | undefined;
  for (let tries = 1; ; tries++) {
    let client: Client | undefined;
    const silence = setTimeout(note, TELL_OF_SILENCE_MS, STILL_TRYING);
    try {
      client = await connect(settings);
      await client.ping();
      return client;
    } catch (error) {
      await client?.close();
      const why = absence(error, options, client);
      // Counted from the first miss: a server that has just come back has no supervisor on it yet.
      deadline ??= performance.now() + (options.connectTimeout ?? DEFAULT_CONNECT_TIMEOUT_MS);
      if (performance.now() >= deadline) throw new CommandFailure(why);
      if (tries === 1) onAbsent?.(why);
    } finally {
      clearTimeout(silence);
    }
    await delay(RETRY_MS);
  }
}

/** Says what is missing and how to start it. Any other error is thrown again. */
function absence(error: unknown, { server }: SharedOptions, client?: Client): string {
  if (codeOf(error) === "no-supervisor") {
    const advice = 'start one with "interlock serve", on the same server and namespace';
    return `no supervisor of namespace "${client?.namespace}" answers; ${advice}`;
  }
  if (codeOf(error) !== "no-server") throw error;
  const { message } = error as Error;
  return server === undefined
    ? message
    : `${message}; start one there with "nats-server -js", or leave out --server and NATS_URL and run "interlock serve"`;
}

/** The body of a command that asks something of a running queue. */
export async function withClient(
  command: Command,
  use: (client: Client, options: SharedOptions) => Promise<unknown>,
): Promise<void> {
  const options = sharedOptions(command);
  const client = await reach(options);
  try {
    await use(client, options);
  } finally {
    await client.close();
  }
}
