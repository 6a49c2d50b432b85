import { namesOf } from "../engine/host.js";
import type { Layout } from "../engine/layout.js";
import { optimalScoreOf, scoreOf } from "../engine/score.js";
import { fixed, general } from "../formats/numbers.js";
import { showPolicy, showString, showStrings } from "../formats/show.js";
import { scoreTable } from "../formats/tables.js";
import { type Cluster, ClusterError, type Group, type Placement } from "../model/cluster.js";
import { commonSuffix, findGroup, shortenerFor } from "../model/names.js";
import { nodesOf } from "../model/traits.js";
import {
  BALANCE_DEFAULTS,
  balanceFully,
  blockedMoves,
  type ScoredMove,
} from "../planning/balance.js";
import { badGuests, badHosts, exceededLimit, splitGuests } from "../planning/health.js";
import { jobSetsOf, opcodesOf, stepsOf } from "../planning/moves.js";
import { totalsOf } from "../planning/totals.js";
import { loadLayout, withNodesOffline } from "./input.js";
import { execute, scriptOf, showScript } from "./jobs.js";
import { indented, type Output, Refusals } from "./output.js";
import type { Settings } from "./settings.js";
import { GANETI_VERSION, type Tool } from "./tool.js";

export const tool: Tool = {
  options: `print-nodes print-instances print-commands text-data evac-mode restricted-migration
    master luxi ialloc-src exec first-job-group reason group max-length verbose quiet offline
    static-kvm-node-memory min-score max-cpu min-disk min-gain min-gain-limit no-disk-moves
    select-instances no-instance-moves ignore-soft-errors dynu-file ignore-dynu mond mond-data
    exit-on-missing-mond-data mond-xen exclusion-tags exclude-instances save priority`,
  extras: "explain save-cluster",
  example: "-t cluster.data -C",

  async run(settings, output) {
    const loaded = await loadLayout(settings, output);
    const { tags, policy } = loaded.source;
    if (settings.verbosity > 1)
      output.line(`Loaded cluster tags: ${tags}\nLoaded cluster ipolicy: ${showPolicy(policy)}`);
    const whole = withNodesOffline(loaded, settings);
    if (whole.guests.length === 0) {
      output.line("Cluster is empty, exiting.");
      return { data: summary(whole, whole, []) };
    }
    describeCluster(whole, settings, output);
    output.save("original", "before balancing", () => loaded.source);
    const start = whole.within(chooseGroup(whole, settings, output));
    describeGroup(start, settings, output);
    output.instances("Initial", start);
    output.nodes("Initial cluster", start);
    if (!needsBalancing(start, settings, output)) return { data: summary(start, start, []) };

    output.line("Trying to minimize the CV...");
    const { moves, layout } = balanceFully(start, {
      ...settings,
      onMove: movePrinter(start, settings, output),
    });
    describeSolution(start, layout, moves, settings, output);
    const refusals = settings.explain ? explain(layout, settings, output) : undefined;
    await carryOut(start, layout, moves, settings, output);
    return { data: { ...summary(start, layout, moves), refusals } };
  },
};

function summary(start: Layout, end: Layout, moves: ScoredMove[]): object {
  return {
    group: start.scope?.name,
    initialScore: scoreOf(start).total,
    finalScore: scoreOf(end).total,
    optimalScore: optimalScoreOf(start),
    badNodes: namesOf(badHosts(start)),
    moves: moves.map((move) => ({ ...move, opcodes: opcodesOf(move) })),
    jobSets: jobSetsOf(moves).map((set) => set.map((move) => moves.indexOf(move))),
  };
}

function describeCluster(layout: Layout, { verbosity }: Settings, output: Output): void {
  const split = splitGuests(layout).map(({ instance }) => instance.name);
  if (split.length > 0 && verbosity > 1)
    output.note(
      `Found instances belonging to multiple node groups:\n${indented(split)}These instances will not be moved.\n`,
    );
  output.line(`Loaded ${layout.hosts.length} nodes, ${layout.guests.length} instances`);
  const suffix = commonSuffix(layout.source);
  if (suffix && verbosity > 1)
    output.line(`Note: Stripping common suffix of '${suffix}' from names`);
}

function chooseGroup({ source, groups }: Layout, { group }: Settings, output: Output): Group {
  const abort = (problem: string, choices: Group[]): never => {
    output.note(`${problem}\n${indented(choices.map(({ name }) => name))}`);
    throw new ClusterError("Aborting.");
  };
  if (group !== undefined)
    return (
      findGroup(source, group) ??
      abort(`Node group ${group} not found. Node group list is:`, source.groups)
    );
  return groups.length === 1 && groups[0]
    ? groups[0]
    : abort("Found multiple node groups:", groups);
}

function describeGroup(layout: Layout, settings: Settings, output: Output): void {
  const bad = badHosts(layout);
  const others = layout.members.filter((host) => !bad.includes(host));
  const violating = others.filter(exceededLimit).length;
  output.line(`Group size ${layout.members.length} nodes, ${layout.guests.length} instances`);
  output.line(`Selected node group: ${layout.scope?.name}`);
  if (settings.verbosity > 0)
    output.line(
      `Initial check done: ${bad.length} bad nodes, ${badGuests(layout).length} bad instances.`,
    );
  if (settings.verbosity > 4) {
    const statuses = others.map((host) => {
      const failure = exceededLimit(host);
      return `(${showString(host.site.name)},${failure ? `Bad ${failure}` : "Ok ()"})`;
    });
    output.line(`Bad nodes: ${showStrings(namesOf(bad))}`);
    output.line(`N+1 happy nodes: ${showStrings(namesOf(others))}`);
    output.line(`Node policy status: [${statuses}]`);
  }
  if (bad.length > 0)
    output.line(
      "Cluster is not N+1 happy, continuing but no guarantee that the cluster will end N+1 happy.",
    );
  if (violating === 0) return;
  output.line(`The cluster contains ${violating} policy-violating nodes.`);
  output.line(
    settings.ignoreSoftLimits
      ? "Continuing, ignoring soft errors."
      : "Continuing, but the set of moves might be too restricted; consider using the --ignore-soft-errors option.",
  );
}

function needsBalancing(layout: Layout, settings: Settings, output: Output): boolean {
  const { verbosity, minScore = BALANCE_DEFAULTS.minScore } = settings;
  const score = scoreOf(layout);
  const optimum = optimalScoreOf(layout);
  const total = fixed(score.total, 8);
  output.print(
    verbosity > 2
      ? `Initial coefficients: overall ${total}\n${scoreTable(score)}`
      : `Initial score: ${total}\n`,
  );
  if (!(score.total - optimum < minScore)) return true;
  output.line(`Cluster is already well balanced (initial score ${general(score.total, 6)},`);
  output.line(`optimum score due to N+1 reservations ${general(optimum, 6)},`);
  output.line(`minimum score ${general(minScore, 6)}).\nNothing to do, exiting`);
  return false;
}

function movePrinter(
  layout: Layout,
  { json }: Settings,
  output: Output,
): (move: ScoredMove) => void {
  const shorten = shortenerFor(layout.source);
  const widest = (names: string[]): number =>
    names.reduce((width, name) => Math.max(width, shorten(name).length), 0);
  const instanceWidth = widest(layout.guests.map(({ instance }) => instance.name));
  const pairWidth = 2 * widest(namesOf(layout.members)) + 1;
  const place = (placement: Placement): string =>
    nodesOf(placement).map(shorten).join(":").padEnd(pairWidth);
  let count = 0;
  return (move) => {
    const score = fixed(move.score, 8);
    const actions = stepsOf(move).map(({ action, node }) => {
      if (node === undefined) return "f";
      return `${action === "replace" ? "r" : "fa"}:${shorten(node)}`;
    });
    const subject = `${String(++count).padStart(3)}. ${shorten(move.instance).padEnd(instanceWidth)}`;
    if (!json)
      output.line(
        `  ${subject} ${place(move.from)} => ${place(move.to)} ${score.padStart(12)} a=${actions.join(" ")}`,
      );
    output.progress(() => `${count} moves, score ${score}`);
  };
}

function describeSolution(
  start: Layout,
  end: Layout,
  moves: ScoredMove[],
  { verbosity }: Settings,
  output: Output,
): void {
  const score = scoreOf(end);
  const total = fixed(score.total, 8);
  if (moves.length === 0) output.line("No solution found");
  else if (verbosity > 2)
    output.print(`Final coefficients:   overall ${total}\n${scoreTable(score)}`);
  else output.line(`Cluster score improved from ${fixed(scoreOf(start).total, 8)} to ${total}`);
  if (verbosity > 0) output.line(`Solution length=${moves.length}`);
}

function explain(layout: Layout, settings: Settings, output: Output): object {
  const refusals = new Refusals();
  blockedMoves(layout, settings).forEach(refusals.add);
  if (refusals.all.length > 0) output.print(refusals.describe("Instances that cannot move"));
  else output.line("No instance is blocked by a rule.");
  return refusals.all;
}

async function carryOut(
  start: Layout,
  end: Layout,
  moves: ScoredMove[],
  settings: Settings,
  output: Output,
): Promise<void> {
  const shorten = shortenerFor(start.source);
  const jobSets = jobSetsOf(moves).slice(0, settings.firstJobSet ? 1 : undefined);
  const shortened = jobSets.map((set) =>
    set.map((move) => ({ ...move, instance: shorten(move.instance) })),
  );
  const title = settings.firstJobSet
    ? "First set of jobs:"
    : "Commands to run to reach the above solution:";
  showScript(settings, output, title, scriptOf(shortened, shorten));
  output.save("balanced", "after balancing", () => savedPart(end));
  output.instances("Final", end);
  output.nodes("Final cluster", end);
  if (settings.verbosity > 3)
    for (const [label, layout] of [
      ["Original:", start],
      ["Final:   ", end],
    ] as const) {
      const { memory, disk } = totalsOf(layout);
      output.line(`${label} mem=${memory.free} disk=${disk.free}`);
    }
  if (moves.length === 0) return;
  await execute(settings, output, {
    tool: "hbal",
    comment: `rebalancing via hbal ${GANETI_VERSION}`,
    reason: settings.reason ?? `hbal ${GANETI_VERSION} called`,
    batches: jobSets.map((set) => ({
      description: `Executing jobset for instances ${set.map(({ instance }) => instance)}`,
      jobs: set.map(opcodesOf),
    })),
  });
}

/** The group alone, unless it shares an instance with another, without which it would not reload. */
function savedPart(layout: Layout): Cluster {
  const guests = layout.members.flatMap((host) => [...host.primaries, ...host.secondaries]);
  return (
    guests.some((guest) => layout.isSplit(guest)) ? layout.within(undefined) : layout
  ).toCluster();
}
