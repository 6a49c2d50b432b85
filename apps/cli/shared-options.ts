/** The options of every command, and the environment variables that stand in for them. */

import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { type LevelWithSilent, levels } from "pino";
import { duration } from "./input/values.js";

export interface SharedOptions {
  dataDir?: string;
  server?: string;
  namespace?: string;
  logLevel: LevelWithSilent;
  json?: boolean;
  connectTimeout?: number;
  token?: string;
  tokenFile?: string;
  user?: string;
  password?: string;
  passwordFile?: string;
  creds?: string;
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  role?: string;
}

const LOG_LEVELS = [...Object.keys(levels.values), "silent"];

const ACCESS_GROUP = "Access to an outside server:";

/** Long enough for a takeover. For commands that have reason to expect a supervisor. */
export const PATIENT_CONNECT_MS = 30_000;

/** For the commands that run a worker. */
export const DEFAULT_SLOTS = 10;
export const HOOKS_DIR_HELP = "holds <operation>-pre.d and <operation>-post.d";

type Row = [flags: string, variable: string, description: string];

const PLACE: Row[] = [
  ["--data-dir <dir>", "INTERLOCK_DATA_DIR", "the embedded server's folder; default .interlock"],
  ["--server <url>", "NATS_URL", "an outside NATS server, or several with commas"],
  ["--namespace <name>", "INTERLOCK_NAMESPACE", 'which queue of the server; default "default"'],
];

const ACCESS: Row[] = [
  ["--token <token>", "NATS_TOKEN", "a token; other users can see a command line"],
  ["--token-file <file>", "NATS_TOKEN_FILE", "a file that holds the token"],
  ["--user <name>", "NATS_USER", "a user"],
  ["--password <password>", "NATS_PASSWORD", "the user's password"],
  ["--password-file <file>", "NATS_PASSWORD_FILE", "a file that holds the password"],
  ["--creds <file>", "NATS_CREDS", "a credentials file"],
  ["--tls", "NATS_TLS", "insist on TLS"],
  ["--tls-ca <file>", "NATS_CA", "the authority that signed the server's certificate"],
  ["--tls-cert <file>", "NATS_CERT", "a client certificate"],
  ["--tls-key <file>", "NATS_KEY", "the client certificate's key"],
  ["--role <name>", "INTERLOCK_ROLE", "the role that the server's permissions are for"],
];

/** Ways to say one thing. If the command line uses any, the environment's are passed over. */
const ALTERNATIVES: (keyof SharedOptions)[][] = [
  ["dataDir", "server"],
  ["token", "tokenFile", "user", "creds"],
  ["password", "passwordFile"],
];

const optionFor = ([flags, variable, description]: Row): Option =>
  new Option(flags, description).env(variable);

export function addSharedOptions(program: Command): void {
  const options = [
    ...PLACE.map(optionFor),
    new Option("--json", "print results as JSON, one value a line"),
    new Option("--log-level <level>", "what to log").choices(LOG_LEVELS).default("warn"),
    new Option("--connect-timeout <time>", "how long to look for a supervisor; default 500ms")
      .env("INTERLOCK_CONNECT_TIMEOUT")
      .argParser(duration),
    ...ACCESS.map((row) => optionFor(row).helpGroup(ACCESS_GROUP)),
  ];
  for (const option of options) program.addOption(option);
  program.configureHelp({
    visibleGlobalOptions: ({ parent }) =>
      parent ? options.filter((option) => option.helpGroupHeading !== ACCESS_GROUP) : [],
    showGlobalOptions: true,
  });
}

/** For the commands that may start a server. */
export function syncOption(): Option {
  const description = "when the embedded server syncs a data folder to disk; default always";
  return new Option("--sync <when>", description).choices(["always", "relaxed"]);
}

function rootOf(command: Command): Command {
  return command.parent ? rootOf(command.parent) : command;
}

export function isOnCommandLine(command: Command, name: keyof SharedOptions): boolean {
  return rootOf(command).getOptionValueSource(name) === "cli";
}

export function sharedOptions(command: Command): SharedOptions {
  const options = { ...rootOf(command).opts<SharedOptions>() };
  for (const names of ALTERNATIVES) {
    const isSettled = names.some((name) => isOnCommandLine(command, name));
    for (const name of names) {
      if (!isOnCommandLine(command, name) && (isSettled || !options[name])) delete options[name];
    }
  }
  return options;
}

/** Sets this process's variables so that an `interlock` which it starts finds the same queue. */
export function passToChildren(options: SharedOptions): void {
  for (const row of [...PLACE, ...ACCESS]) {
    const [flags, variable] = row;
    const value = options[optionFor(row).attributeName() as keyof SharedOptions];
    const isPath = /<(dir|file)>/.test(flags);
    if (value === undefined) delete process.env[variable];
    else process.env[variable] = isPath ? resolve(String(value)) : String(value);
  }
  process.env.INTERLOCK_CONNECT_TIMEOUT = `${options.connectTimeout ?? PATIENT_CONNECT_MS}ms`;
}
