/** From a command line to the cluster that it names. */

import { Layout } from "../engine/layout.js";
import { parseAllocatorMessage } from "../formats/allocator.js";
import { MIB_PER_GIB } from "../formats/numbers.js";
import { showStrings } from "../formats/show.js";
import { simulateCluster } from "../formats/simulated.js";
import { parseCluster, parseLoads } from "../formats/text-reader.js";
import { within } from "../formats/words.js";
import { type Cluster, ClusterError, type Load } from "../model/cluster.js";
import { withKvmNodeMemory, withLoads, withOffline } from "../model/edits.js";
import { expandName } from "../model/names.js";
import { missingResources } from "../planning/health.js";
import { loadFromRapi, readTextFile } from "../sources.js";
import { indented, type Output } from "./output.js";
import type { Settings } from "./settings.js";

const IDLE: Load = { cpu: 0, memory: 0, disk: 0, network: 0 };
const LOAD_FAILED = "failed to load data, aborting";

/** Fails like `within`, for work that takes time. */
export async function failingAs<Value>(
  context: string,
  work: () => Promise<Value>,
): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof ClusterError ? new ClusterError(`${context}: ${error.message}`) : error;
  }
}

/** The socket's client is loaded only for those who ask for it. */
export async function loadFromLuxi(socket: string): Promise<Cluster> {
  return (await import("./live-cluster.js")).readCluster(socket);
}

/** Also expands the names of selected and excluded instances, in `settings`. */
export async function loadLayout(settings: Settings, output: Output): Promise<Layout> {
  const { master, socket, textFile, loadFile } = settings;
  if ([master, socket, textFile].filter((source) => source !== undefined).length > 1)
    throw new ClusterError("Only one of the rapi, luxi, and data files options should be given.");
  const loadText = loadFile === undefined ? "" : await readTextFile(loadFile);
  const loads = within("can't parse utilisation data", () => parseLoads(loadText, loadFile));
  let cluster = withKvmNodeMemory(await readSource(settings), settings.kvmNodeMemory);
  if (settings.ignoreLoads) cluster = withLoads(cluster, () => IDLE);
  else if (loads.size > 0) cluster = withLoads(cluster, (name) => loads.get(name));
  expandInstanceNames(settings, cluster);
  refuseMonitoring(settings);
  const layout = Layout.of(cluster, settings);
  if (settings.verbosity !== 0) warnOfMissingResources(layout, output);
  return layout;
}

async function readSource(settings: Settings): Promise<Cluster> {
  const { master, socket, simulated, textFile, allocatorFile } = settings;
  const cluster = await failingAs(LOAD_FAILED, async () => {
    if (master !== undefined) return loadFromRapi(master);
    if (socket !== undefined) return loadFromLuxi(socket);
    if (simulated.length > 0) return simulateCluster(simulated);
    if (textFile !== undefined) return parseCluster(await readTextFile(textFile), textFile);
    if (allocatorFile !== undefined) return readTextFile(allocatorFile);
    throw new ClusterError("No backend selected! Exiting.");
  });
  // Ganeti reports a fault in an allocator's message as it is.
  return typeof cluster === "string"
    ? parseAllocatorMessage(cluster, allocatorFile).cluster
    : cluster;
}

function expand(given: readonly string[], among: { name: string }[]) {
  const names = among.map(({ name }) => name);
  return {
    full: given.map((name) => expandName(names, name) ?? name),
    unknown: given.filter((name) => expandName(names, name) === undefined),
  };
}

function expandInstanceNames(settings: Settings, { instances }: Cluster): void {
  const selected = expand(settings.select ?? [], instances);
  const excluded = expand(settings.exclude ?? [], instances);
  const unknown = [...selected.unknown, ...excluded.unknown];
  if (unknown.length > 0)
    throw new ClusterError(`${LOAD_FAILED}: Unknown instance(s): ${showStrings(unknown)}`);
  settings.select = selected.full;
  settings.exclude = excluded.full;
}

export function refuseMonitoring({ monitoring, ignoreLoads }: Settings): void {
  if (monitoring && !ignoreLoads)
    throw new ClusterError(
      "--mond is not supported: monitoring daemons are not queried. hbal and hcheck take loads from a file, with -U.",
    );
}

export function warnOfMissingResources(layout: Layout, output: Output): void {
  const lines = missingResources(layout).map(
    ({ node, memory, disk }) =>
      `- node ${node} is missing ${memory} MB ram and ${Math.floor(disk / MIB_PER_GIB)} GB disk`,
  );
  if (lines.length > 0)
    output.note(`Warning: cluster has inconsistent data:\n${indented(lines.reverse())}\n`);
}

/** Applies `-O`. */
export function withNodesOffline(layout: Layout, settings: Settings): Layout {
  if (settings.offline.length === 0) return layout;
  const { full, unknown } = expand(settings.offline, layout.source.nodes);
  if (unknown.length > 0) throw new ClusterError(`wrong node name(s) set as offline: ${unknown}\n`);
  return Layout.of(withOffline(layout.source, full), settings);
}
