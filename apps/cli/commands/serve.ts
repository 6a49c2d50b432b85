import { type Command, Option } from "commander";
import {
  apiHandlers,
  DEFAULT_DATA_DIR,
  type EmbeddedServerInfo,
  type Level,
  type Runtime,
  type SocketServer,
  type StartOptions,
  serveSocket,
  start,
} from "../../../runtime/index.js";
import { connectOptions } from "../connection.js";
import { badInput } from "../failure.js";
import {
  byteSize,
  duration,
  levels,
  orNone,
  portNumber,
  replicaCount,
  wholeNumber,
} from "../input/values.js";
import {
  addUiOptions,
  type Listening,
  serveMonitor,
  serveVisualizer,
  type UiOptions,
} from "../listening.js";
import { loggerFor } from "../output/log.js";
import { note, print, printJson } from "../output/terminal.js";
import { sharedOptions, syncOption } from "../shared-options.js";
import { nextStopSignal, onStopSignal } from "../stopping.js";
import { examples } from "../subcommands.js";

export interface ServeOptions extends UiOptions {
  levels?: Level[];
  socket?: string;
  port?: number;
  maxRunning?: number;
  maxBacklog?: number;
  replicas?: number;
  sync?: StartOptions["sync"];
  lease?: number;
  archive: boolean;
  archiveAfter?: number;
  keepFinished?: number;
  eventsMaxAge?: number;
  eventsMaxSize?: number;
  archiveMaxAge?: number;
  archiveMaxSize?: number;
  metricsPort?: number;
  metricsHost?: string;
}

/** How often the supervisor's state is looked at, to tell of a change. */
const STATE_CHECK_MS = 100;

/** A stop that takes longer than this says what it waits for. */
const TELL_OF_WAIT_MS = 2_500;

export function define(command: Command): void {
  command
    .option(
      "--levels <a,b>",
      "the lock levels, in order, each NAME or NAME:registered; default resource",
      levels,
    )
    .option("--socket <path>", "also take requests as JSON on this Unix socket");
  addServeOptions(command).action((options: ServeOptions) =>
    serve(options, command, async (runtime) => {
      const { socket } = options;
      const logger = loggerFor(sharedOptions(command));
      return socket === undefined
        ? undefined
        : serveSocket(socket, apiHandlers(runtime), { logger });
    }),
  );
  examples(
    command,
    "serve --levels account,ledger --ui --metrics-port 9464",
    "serve --server nats://n1,nats://n2,nats://n3 --replicas 3 --creds supervisor.creds",
  );
}

export function addServeOptions(command: Command): Command {
  const [time, size, count] = [orNone(duration), orNone(byteSize), orNone(wholeNumber(0))];
  command
    .option("--port <n>", "the embedded server's port; default a free one", portNumber)
    .option("--max-running <n>", "a limit on running jobs, or none", count)
    .option("--max-backlog <n>", "a limit on unfinished jobs", wholeNumber(1))
    .option("--replicas <n>", "copies of a new namespace on a cluster", replicaCount)
    .addOption(syncOption())
    .option("--lease <time>", "how long a silent worker keeps its locks; default 15s", duration)
    .optionsGroup('Archive and retention (each bound may be "none"):')
    .option("--archive-after <time>", "archive a job this long after its end; default 1d", time)
    .option("--keep-finished <n>", "archive finished jobs beyond this many; default 20000", count)
    .addOption(
      new Option("--no-archive", "archive only by hand").conflicts([
        "archiveAfter",
        "keepFinished",
      ]),
    )
    .option("--events-max-age <time>", "how long past events are kept; default 7d", time)
    .option("--events-max-size <size>", "how much of them; default 256MiB", size)
    .option("--archive-max-age <time>", "how long archived jobs are kept; default 7d", time)
    .option("--archive-max-size <size>", "how much of them; default 256MiB", size)
    .optionsGroup("Monitoring:")
    .option("--metrics-port <n>", "serve /metrics and /healthz; 0 is a free port", portNumber)
    .option("--metrics-host <address>", "where to serve them; default 127.0.0.1");
  return addUiOptions(command);
}

/** `attach` starts what runs beside the supervisor, and stops before it. */
export async function serve(
  options: ServeOptions,
  command: Command,
  attach: (runtime: Runtime) => Promise<SocketServer | undefined>,
): Promise<void> {
  const { metricsPort, metricsHost } = options;
  if (metricsHost !== undefined && metricsPort === undefined)
    throw badInput("--metrics-host goes with --metrics-port");
  const shared = sharedOptions(command);
  const access = await connectOptions({ dataDir: DEFAULT_DATA_DIR, ...shared });
  const stopped = nextStopSignal();
  const runtime = await start({ ...access, ...settingsOf(options) });
  let { state } = runtime.supervisor;
  const watch = setInterval(() => {
    if (runtime.supervisor.state !== state) note(stateLine(runtime));
    state = runtime.supervisor.state;
  }, STATE_CHECK_MS);
  let visualizer: Listening | undefined;
  let monitor: Listening | undefined;
  let attached: SocketServer | undefined;
  try {
    attached = await attach(runtime);
    if (options.ui) visualizer = await serveVisualizer(runtime, options);
    if (metricsPort !== undefined) monitor = await serveMonitor(runtime, metricsPort, metricsHost);
    const { server, namespace, supervisor } = runtime;
    const urls = { ui: visualizer?.url, metrics: monitor && `${monitor.url}/metrics` };
    const lines = describe(server, options);
    if (urls.ui) lines.push(`The visualizer is at ${urls.ui}`);
    if (urls.metrics) lines.push(`Metrics are at ${urls.metrics}`);
    if (shared.json)
      printJson({
        supervisor: supervisor.id,
        state,
        namespace,
        socket: options.socket,
        ...server,
        ...urls,
      });
    else for (const line of [...lines, stateLine(runtime)]) print(line);
    await Promise.race([stopped, supervisor.stopped]);
  } finally {
    clearInterval(watch);
    await attached?.close();
    visualizer?.close();
    monitor?.close();
    await closeRuntime(runtime);
  }
}

async function closeRuntime(runtime: Runtime): Promise<void> {
  onStopSignal(() => void runtime.close({ graceMs: 0 }));
  const text = "waiting for the reports of workers that are stopping too, or for the next signal";
  const slow = setTimeout(note, TELL_OF_WAIT_MS, text);
  await runtime.close().finally(() => clearTimeout(slow));
}

function settingsOf(options: ServeOptions): StartOptions {
  const { levels, port, maxRunning, maxBacklog, replicas, sync, keepFinished } = options;
  return {
    levels,
    port,
    maxRunning: maxRunning === Infinity ? null : maxRunning,
    maxBacklog,
    replicas,
    sync,
    leaseMs: options.lease,
    archive: options.archive && { afterMs: options.archiveAfter, keepFinished },
    retention: {
      events: { maxAgeMs: options.eventsMaxAge, maxBytes: options.eventsMaxSize },
      archive: { maxAgeMs: options.archiveMaxAge, maxBytes: options.archiveMaxSize },
    },
  };
}

/** An outside server's URL is not repeated, since it may hold a secret. */
function describe(server: EmbeddedServerInfo | undefined, { socket }: ServeOptions): string[] {
  const lines = socket === undefined ? [] : [`The socket is ${socket}`];
  if (!server)
    return [
      ...lines,
      "Whether every write is synced to disk is up to the NATS server's sync_interval.",
    ];
  return [
    ...lines,
    `NATS ${server.version} listens on ${server.url}`,
    `Its token is in ${server.tokenFile}`,
    server.syncsEveryWrite
      ? "Every write is synced to disk: acknowledged jobs survive a power cut."
      : "Not every write is synced to disk: a power cut can lose the newest jobs. Syncing needs --sync always and NATS 2.10.",
  ];
}

function stateLine({ supervisor: { id, state }, namespace }: Runtime): string {
  return `Supervisor ${id} of namespace "${namespace}" is ${state === "standby" ? "a standby" : state}.`;
}
