import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import type { SupervisorState } from "../machines/charts/supervisor.js";
import { InterlockError } from "../machines/errors.js";
import { validate, wholeNumber } from "../machines/schemas/validate.js";
import { Client, type ClientOptions } from "./client/client.js";
import type { Environment } from "./environment.js";
import { closeWith, openLink } from "./link.js";
import { openStorage } from "./nats/jetstream.js";
import {
  type ConnectOptions,
  connectSchema,
  hasOutsideServer,
  loggerFor,
  replicasOf,
  replicasSchema,
} from "./options.js";
import { diskRoom } from "./server/disk.js";
import { startServer } from "./server/embedded.js";
import { MAX_PORT } from "./server/loopback.js";
import { SupervisorHost } from "./supervisor/host.js";
import { linger } from "./supervisor/lingering.js";
import { resolveSettings, type SupervisorSettings, settingsSchema } from "./supervisor/settings.js";
import { type CloseOptions, closeOptionsSchema } from "./worker/options.js";

export interface StartOptions extends ConnectOptions, SupervisorSettings {
  /** For the embedded server; default: a free one. */
  port?: number;
  /**
   * For the embedded server. "always" syncs to disk before each acknowledgement, where the server's
   * version can; "relaxed" is faster, and may lose the newest jobs in a power cut.
   * Default: "always" with a `dataDir`, and "relaxed" on a temporary folder.
   */
  sync?: "always" | "relaxed";
  /** On a JetStream cluster: how many servers keep each stream of a new namespace; default 1. */
  replicas?: number;
}

export interface EmbeddedServerInfo {
  url: string;
  /** Only its owner can read it. */
  tokenFile: string;
  dataDir: string;
  version: string;
  /** Whether an acknowledged job survives a power cut, and not just a crash. */
  syncsEveryWrite: boolean;
}

export interface SupervisorInfo {
  readonly id: string;
  readonly state: SupervisorState;
  /** Resolves after `close`. Rejects if the supervisor cannot go on, as on damaged data. */
  readonly stopped: Promise<void>;
}

/** A client whose process also runs a supervisor, active or standing by. */
export class Runtime extends Client {
  readonly supervisor: SupervisorInfo;
  readonly #host: SupervisorHost;
  #closing: { since: number; until: number } | undefined;

  /** @internal */
  constructor(
    host: SupervisorHost,
    /** Nothing if it was started on `servers` or a `connection`. */
    readonly server: EmbeddedServerInfo | undefined,
    ...client: [Environment, ClientOptions, () => Promise<void>]
  ) {
    super(...client);
    this.supervisor = host;
    this.#host = host;
  }

  /**
   * Also stops the supervisor, which first takes the reports of other workers that are stopping too.
   * `graceMs` bounds that wait, also when it is given in a later call.
   */
  override async close(options: CloseOptions = {}): Promise<void> {
    const { graceMs = Infinity } = validate(closeOptionsSchema, options, "invalid-option");
    const now = this.requester.environment.clock.elapsed();
    this.#closing ??= { since: now, until: Infinity };
    this.#closing.until = Math.min(this.#closing.until, now + graceMs);
    return super.close(options);
  }

  /** @internal */
  protected override async afterOwnWorkers(): Promise<void> {
    const { clock } = this.requester.environment;
    const closing = this.#closing;
    if (!closing) return;
    await linger({
      clock,
      since: closing.since,
      workers: () => this.#host.workers,
      hasStandby: async () =>
        (await this.supervisors()).some(
          ({ id, state }) => id !== this.supervisor.id && state !== "stopped",
        ),
      isHurried: () => clock.elapsed() >= closing.until,
    });
  }
}

const startSchema = connectSchema.extend({
  ...settingsSchema.shape,
  port: wholeNumber(0, MAX_PORT).optional(),
  sync: z.enum(["always", "relaxed"]).optional(),
  replicas: replicasSchema,
});

/**
 * Runs a supervisor and returns a client. Without `servers` or `connection` it starts its own
 * NATS server; without `dataDir` too, on a temporary folder. If a supervisor is active, this one stands by.
 */
export async function start(options: StartOptions = {}): Promise<Runtime> {
  validate(startSchema, options, "invalid-option");
  const { port, sync } = options;
  const isOutside = hasOutsideServer(options);
  const replicas = replicasOf(options);
  if (isOutside && (port !== undefined || sync !== undefined)) {
    const message =
      '"port" and "sync" are for the embedded server, and cannot go with "servers" or "connection"';
    throw new InterlockError("invalid-option", message);
  }
  const logger = loggerFor(options);
  const undoings: (() => Promise<void>)[] = [];
  const undo = async (): Promise<void> => {
    for (const undoing of undoings.splice(0).reverse()) await undoing();
  };
  try {
    let info: EmbeddedServerInfo | undefined;
    let access: ConnectOptions = options;
    if (!isOutside) {
      const dataDir = options.dataDir ?? (await mkdtemp(join(tmpdir(), "interlock-")));
      if (!options.dataDir) undoings.push(() => rm(dataDir, { recursive: true, force: true }));
      const server = await startServer({
        dataDir,
        port,
        logger,
        sync: sync ?? (options.dataDir ? "always" : "relaxed"),
      });
      undoings.push(() => server.close());
      const { url, token, tokenFile, version, syncsEveryWrite } = server;
      info = { url, tokenFile, dataDir, version, syncsEveryWrite };
      access = { ...options, servers: url, token };
    }
    const link = await openLink(access, logger, true);
    undoings.push(link.close);
    const { environment } = link;
    const folder = info?.dataDir;
    const storage = await openStorage(link.connection, {
      namespace: environment.addresses.namespace,
      replicas,
      diskRoom: folder === undefined ? undefined : () => diskRoom(folder),
    });
    const supervisor = new SupervisorHost(environment, storage, resolveSettings(options));
    undoings.push(() => supervisor.stop());
    await supervisor.started;
    supervisor.stopped.catch((error: unknown) =>
      logger.fatal({ err: error }, "the supervisor cannot go on"),
    );
    const runtime = new Runtime(supervisor, info, environment, options, undo);
    return options.connection ? closeWith(link, runtime) : runtime;
  } catch (error) {
    await undo();
    throw error;
  }
}
