/** Every option of every tool. Their names and values are Ganeti's. */

import { readDouble, readInteger } from "../formats/numbers.js";
import { diskTemplates, splitList } from "../formats/words.js";
import { DISK_TEMPLATES } from "../model/cluster.js";
import type { Option } from "./getopt.js";
import {
  DEFAULT_SOCKET,
  readChoice,
  readCpuRatio,
  readInstanceSize,
  readNodeFields,
  readPriority,
  readSpindleUse,
} from "./option-values.js";
import type { Settings } from "./settings.js";

type Read<Value> = (value: Value, settings: Settings) => Partial<Settings>;
type ToolOption = Option<Settings>;

/** `usage` is like `-t --text-data FILE`. */
function optional(
  usage: string,
  completion: string,
  help: string,
  read: Read<string | undefined>,
): ToolOption {
  const [, short, long = "", value] = /^(?:-(.) )?--(\S+)(?: (.+))?$/.exec(usage) ?? [];
  return { short, long, value, optional: true, completion, help, read };
}

function valued(usage: string, completion: string, help: string, read: Read<string>): ToolOption {
  const option = optional(usage, completion, help, (text, settings) => read(text ?? "", settings));
  return { ...option, optional: false };
}

function flag(usage: string, help: string, effect: Partial<Settings> | Read<unknown>): ToolOption {
  return optional(usage, "none", help, typeof effect === "function" ? effect : () => effect);
}

const INPUT = [
  valued(
    "-t --text-data FILE",
    "file",
    "read the cluster from FILE, in the text format",
    (textFile) => ({ textFile }),
  ),
  valued(
    "-I --ialloc-src FILE",
    "file",
    "read the cluster from an allocator's request",
    (allocatorFile) => ({ allocatorFile }),
  ),
  valued(
    "-m --master ADDRESS",
    "host",
    "read the cluster from the remote API at ADDRESS",
    (master) => ({
      master: master || undefined,
    }),
  ),
  optional(
    "-L --luxi SOCKET",
    "file",
    `read the cluster from a LUXI socket; default ${DEFAULT_SOCKET}`,
    (socket = DEFAULT_SOCKET) => ({ socket }),
  ),
  valued(
    "--simulate SPEC",
    "string",
    "make up an empty group: POLICY,NODES,DISK,MEMORY,CPUS[,SPINDLES]",
    (text, { simulated }) => ({ simulated: [text, ...simulated] }),
  ),
  valued(
    "-O --offline NODE",
    "onenode",
    "take NODE as offline; may be repeated",
    (name, { offline }) => ({
      offline: [name, ...offline],
    }),
  ),
  valued("-U --dynu-file FILE", "file", "read the instances' loads from FILE", (loadFile) => ({
    loadFile,
  })),
  flag("--ignore-dynu", "count no loads at all", { ignoreLoads: true }),
  optional(
    "--mond CHOICE",
    "choices=yes,no",
    "ask the monitoring daemons for loads; not supported",
    (choice) => ({ monitoring: readChoice(choice) }),
  ),
  valued(
    "--mond-data FILE",
    "file",
    "with --mond, read the daemons' answers from FILE",
    () => ({}),
  ),
  flag("--mond-xen", "with --mond, use Xen's figures too", {}),
  flag("--exit-on-missing-mond-data", "with --mond, fail if a daemon does not answer", {}),
  valued(
    "--static-kvm-node-memory N",
    "integer",
    "MiB that a KVM node keeps for itself; 0 takes what it reports",
    (text) => ({ kvmNodeMemory: readInteger("static node memory", text) }),
  ),
  valued(
    "--exclusion-tags TAG,...",
    "string",
    "keep instances that share a tag with such a prefix apart",
    (text) => ({ exclusionTags: splitList(text) }),
  ),
  valued(
    "--max-cpu RATIO",
    "float",
    "virtual CPUs allowed for each real one; default: the policy's",
    (text) => ({ maxCpu: readCpuRatio(text) }),
  ),
  valued(
    "--min-disk RATIO",
    "float",
    "share of a node's disk that must stay free; default 0",
    (text) => ({ minDisk: readDouble("min free disk space", text) }),
  ),
  valued("-G --group ID", "onegroup", "work on this node group, by name or UUID", (group) => ({
    group,
  })),
];

const PLANNING = [
  valued("-l --max-length N", "integer", "stop after N moves or allocations", (text) => ({
    maxMoves: readInteger("max solution length", text),
  })),
  valued(
    "-e --min-score EPSILON",
    "float",
    "stop once the score is within EPSILON of the best possible",
    (text) => ({ minScore: readDouble("min score", text) }),
  ),
  valued("-g --min-gain DELTA", "float", "stop at a move that gains less than DELTA", (text) => ({
    minGain: readDouble("min gain", text),
  })),
  valued("--min-gain-limit SCORE", "float", "heed --min-gain only below this score", (text) => ({
    minGainLimit: readDouble("min gain limit", text),
  })),
  flag("--no-disk-moves", "copy no disks: only migrate and fail over", { diskMoves: false }),
  flag("--no-instance-moves", "change no primary node: only replace secondaries", {
    instanceMoves: false,
  }),
  flag("-E --evac-mode", "move only the instances of offline and drained nodes", {
    evacuateOnly: true,
  }),
  flag(
    "--restricted-migration",
    "never migrate twice in one move; with -E, only off drained nodes",
    { restrictedMigration: true },
  ),
  flag("--ignore-soft-errors", "let moves pass the soft limits", {
    ignoreSoftLimits: true,
  }),
  valued("--select-instances INSTS", "manyinstances", "move only these instances", (text) => ({
    select: splitList(text),
  })),
  valued("--exclude-instances INSTS", "manyinstances", "never move these instances", (text) => ({
    exclude: splitList(text),
  })),
  flag("--no-simulation", "skip the trial of whether balancing would help", {
    simulateBalancing: false,
  }),
  flag("--no-capacity-checks", "skip the N+1 check of the whole group", {
    capacityChecks: false,
  }),
  valued(
    "--restrict-allocation-to NODE,...",
    "manynodes",
    "place instances on these nodes only",
    (text) => ({ restrictTo: splitList(text) }),
  ),
  flag("--independent-groups", "go on in the other groups when one fails N+1", {
    independentGroups: true,
  }),
  flag("--accept-existing-errors", "go on although nodes fail N+1 already", {
    acceptExisting: true,
  }),
  valued(
    "--disk-template TEMPLATE",
    `choices=${DISK_TEMPLATES}`,
    "the disk template of the new instances",
    (text) => ({ diskTemplate: diskTemplates.read(text) }),
  ),
  valued(
    "--spindle-use SPINDLES",
    "float",
    "spindles that a new instance uses; default: the policy's",
    (text) => ({ spindleUse: readSpindleUse(text) }),
  ),
  valued(
    "--standard-alloc STDSPEC",
    "string",
    "the size of a standard instance: DISK,MEMORY,CPUS",
    (text) => ({ standardSize: readInstanceSize("standard", text) }),
  ),
  valued(
    "--tiered-alloc TSPEC",
    "string",
    "the size at which tiered allocation begins: DISK,MEMORY,CPUS",
    (text) => ({ tieredSize: readInstanceSize("tiered", text) }),
  ),
  valued(
    "--node-tags TAG,...",
    "string",
    "reboot only nodes that have one of these tags",
    (text) => ({
      nodeTags: splitList(text),
    }),
  ),
  flag("--offline-maintenance", "plan as if no instance were running", {
    offlineMaintenance: true,
  }),
  flag("--full-evacuation", "move secondaries off the nodes too", { fullEvacuation: true }),
  flag("--skip-non-redundant", "leave out nodes that have an unmirrored instance", {
    skipNonRedundant: true,
  }),
  flag("--ignore-non-redundant", "plan as if there were no unmirrored instances", {
    ignoreNonRedundant: true,
  }),
  flag("-f --force", "go on despite warnings", { force: true }),
  valued(
    "--minimal-resources FACTOR",
    "float",
    "power nodes up if one has room for fewer standard instances",
    (text) => ({ minimalResources: readDouble("minimal resources", text) }),
  ),
  valued(
    "--target-resources FACTOR",
    "float",
    "power down only while each node keeps room for so many",
    (text) => ({ targetResources: readDouble("target resources", text) }),
  ),
];

const OUTPUT = [
  flag("-v --verbose", "say more; may be repeated", (_, { verbosity }) => ({
    verbosity: verbosity + 1,
  })),
  flag("-q --quiet", "say less; may be repeated", (_, { verbosity }) => ({
    verbosity: verbosity - 1,
  })),
  optional(
    "-p --print-nodes FIELDS",
    "none",
    "print tables of the nodes, with these FIELDS",
    (text = "") => ({
      nodeFields: readNodeFields(text),
    }),
  ),
  flag("--print-instances", "print where each instance is", { showInstances: true }),
  flag("--print-moves", "print the moves that each group needs", { showMoves: true }),
  optional(
    "-C --print-commands FILE",
    "none",
    "print the plan as Ganeti's commands, or write those to FILE",
    (commandFile = "-") => ({ commandFile }),
  ),
  flag("--no-headers", "leave out the heading", { headers: false }),
  flag("--one-step-only", "print only the first group", { oneStep: true }),
  optional(
    "--machine-readable CHOICE",
    "choices=yes,no",
    "print KEY=VALUE lines for a shell; CHOICE is yes or no",
    (choice) => ({ machineReadable: readChoice(choice) }),
  ),
  valued(
    "-S --save FILE",
    "none",
    "write the cluster to files whose names begin with FILE",
    (saveAs) => ({ saveAs }),
  ),
  valued("-d --output-dir PATH", "dir", "write the files into PATH", (outputFolder) => ({
    outputFolder,
  })),
  flag("-X --exec", "submit the plan as jobs; needs -L", { execute: true }),
  flag("--first-job-group", "submit only the first set of jobs", { firstJobSet: true }),
  valued("--reason REASON", "none", "add REASON to the jobs' reason trail", (reason) => ({
    reason,
  })),
  valued(
    "--priority PRIO",
    "choices=low,normal,high",
    "the jobs' priority: low, normal or high",
    (text) => ({ priority: readPriority(text) }),
  ),
  flag("-V --version", "print the version", { version: true }),
  flag("-h --help", "print this help", { help: true }),
  flag("--help-completion", "list the options for a shell's completion", { completion: true }),
];

/** Not in Ganeti's help. The last is in its manual, although its tools refuse it. */
const EXTRAS = [
  flag("--json", "print the result as JSON", { json: true }),
  flag("--explain", "say which rule refused an instance, or blocked its moves", { explain: true }),
  valued("--save-cluster FILE", "none", "the same as --save", (saveAs) => ({ saveAs })),
];

const ALL = [...INPUT, ...PLANNING, ...OUTPUT, ...EXTRAS];

/** By their long names, with spaces between. */
export function optionsNamed(names: string): ToolOption[] {
  return splitList(names.trim().replace(/\s+/g, " "), " ").map((name) => {
    const option = ALL.find(({ long }) => long === name);
    if (!option) throw new Error(`there is no option --${name}`);
    return option;
  });
}
