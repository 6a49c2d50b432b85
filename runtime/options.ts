/** The options that `connect`, `start`, `backup` and `restore` share. */

import { type LevelWithSilent, type Logger, destination as logDestination, pino } from "pino";
import { z } from "zod";
import { InterlockError } from "../machines/errors.js";
import { subjectNameSchema } from "../machines/schemas/names.js";
import { expecting, wholeNumber } from "../machines/schemas/validate.js";
import type { Access } from "./nats/access.js";
import { isConnection, type OwnConnection } from "./nats/borrowed.js";

export const DEFAULT_DATA_DIR = ".interlock";

export const DEFAULT_NAMESPACE = "default";

const LOG_LEVELS = [
  "trace",
  "debug",
  "info",
  "warn",
  "error",
  "fatal",
  "silent",
] as const satisfies LevelWithSilent[];

export interface ConnectOptions extends Access {
  /** URLs of an existing NATS server or cluster. */
  servers?: string | string[];
  /**
   * In place of `servers`: the application's own connection, which stays open after `close`.
   * Credentials that are given beside it are for the heartbeat thread, which needs one of its own.
   */
  connection?: OwnConnection;
  /** Without `servers`: the folder of the embedded server. */
  dataDir?: string;
  namespace?: string;
  /**
   * Part of this connection's reply subjects, for NATS permissions to go by.
   * Default: "client" for `connect`, and "supervisor" for `start`, `backup` and `restore`.
   */
  role?: string;
  /** How long a request is repeated while no supervisor answers; default 30 s. */
  requestTimeoutMs?: number;
  /** False makes `client.withLocks` a holder of its own, whatever it is called from. */
  join?: boolean;
  /** Default: JSON lines on standard error, from `logLevel` (default "warn") up. */
  logger?: Logger;
  logLevel?: LevelWithSilent;
}

/** A wrong secret is not quoted. */
const secret = z.string({ error: "expected text" }).optional();

const path = z.string().min(1).optional();

export const connectSchema = z.strictObject({
  servers: z
    .union(
      [z.string().min(1), z.array(z.string().min(1)).min(1)],
      expecting("a URL or a list of URLs"),
    )
    .optional(),
  connection: z
    // A wrong one is not quoted: it may be a connection's options, with their secrets.
    .custom(isConnection, {
      error: 'expected what connect() of the "nats" package 2.x resolves to',
    })
    .optional(),
  dataDir: path,
  namespace: subjectNameSchema.optional(),
  role: subjectNameSchema.optional(),
  requestTimeoutMs: wholeNumber(1).optional(),
  join: z.boolean().optional(),
  logger: z.unknown().optional(),
  logLevel: z.enum(LOG_LEVELS).optional(),
  token: secret,
  user: secret,
  password: secret,
  credentialsFile: path,
  tls: z
    .union([z.boolean(), z.strictObject({ caFile: path, certFile: path, keyFile: path })])
    .optional(),
});

/** Whether the options name a server other than the embedded one. */
export function hasOutsideServer({ servers, connection, dataDir }: ConnectOptions): boolean {
  if (connection && (servers || dataDir))
    throw new InterlockError(
      "invalid-option",
      '"connection" cannot go with "servers" or "dataDir"',
    );
  return Boolean(servers || connection);
}

/** JetStream keeps no more copies than this. */
const MAX_REPLICAS = 5;

export const replicasSchema = wholeNumber(1, MAX_REPLICAS).optional();

/** How many servers keep each stream of a new namespace. */
export function replicasOf({
  servers,
  connection,
  replicas = 1,
}: ConnectOptions & { replicas?: number }): number {
  if (servers || connection || replicas === 1) return replicas;
  throw new InterlockError(
    "invalid-option",
    '"replicas" needs the "servers" of a JetStream cluster',
  );
}

export function loggerFor({ logger, logLevel = "warn" }: ConnectOptions): Logger {
  return (
    logger ?? pino({ name: "interlock", level: logLevel }, logDestination({ dest: 2, sync: true }))
  );
}
