import fc from "fast-check";
import { expect, test } from "vitest";
import { isPaired } from "../../../dist/apps/ganeti/engine/guest.js";
import { Layout } from "../../../dist/apps/ganeti/engine/layout.js";
import * as routes from "../../../dist/apps/ganeti/engine/routes.js";
import { scoreOf } from "../../../dist/apps/ganeti/engine/score.js";
import { Trial } from "../../../dist/apps/ganeti/engine/trial.js";
import * as planner from "../../../dist/apps/ganeti/index.js";
import { nodesNeededBy, usesLocalDisks } from "../../../dist/apps/ganeti/model/traits.js";
import { MoveSearch, moversOf } from "../../../dist/apps/ganeti/planning/best-move.js";
import { holds } from "../../support/properties.js";
import { dice, variedCluster } from "./varied.mjs";

const seeds = fc.noBias(fc.nat(1_000_000));
const PAIRED_ROUTES = [
  routes.FAILOVER,
  routes.REPLACE_SECONDARY,
  routes.REPLACE_AND_FAILOVER,
  routes.REPLACE_PRIMARY,
  routes.FAILOVER_AND_REPLACE,
];

function routesOf(guest) {
  if (isPaired(guest)) return PAIRED_ROUTES;
  return guest.mirroring === "external" ? [routes.FAILOVER_TO_ANY] : [];
}

/** Leaves the trial at each allowed move in turn. */
function* allowedMoves(trial) {
  for (const guest of trial.layout.guests) {
    const own = [guest.primary, guest.secondary];
    const targets = trial.layout.online.filter(({ site }) => !own.includes(site.index));
    for (const route of routesOf(guest))
      for (const target of route === routes.FAILOVER ? [undefined] : targets)
        if (!trial.move(guest, route, target)) yield;
  }
}

test("the running score of a move is the plain score of the cluster after it", () => {
  let compared = 0;
  holds(
    fc.property(seeds, fc.boolean(), (seed, ignoreSoftLimits) => {
      const { chance } = dice(seed);
      let layout = Layout.of(variedCluster(seed, { groups: 1 }));
      for (let step = 0; step < 4; step++) {
        const trial = new Trial(layout, { ignoreSoftLimits });
        for (const _ of allowedMoves(trial)) {
          if (chance(0.9)) continue;
          layout = trial.commit().layout;
          const plain = scoreOf(layout).total;
          expect(trial.score()).toBe(plain);
          expect(Math.abs(trial.estimate() - plain)).toBeLessThanOrEqual(trial.board.tolerance);
          expect(planner.score(layout.toCluster()).total).toBeCloseTo(plain, 10);
          compared++;
        }
      }
    }),
    60,
  );
  expect(compared).toBeGreaterThan(500);
});

test("the bounds never cost the search its best move", () => {
  holds(
    fc.property(seeds, fc.constantFrom(3, 6, 17), fc.boolean(), (seed, nodes, ignoreSoftLimits) => {
      let layout = Layout.of(variedCluster(seed, { groups: 1, nodes, perNode: 2 }));
      for (let step = 0; step < 25; step++) {
        const trial = new Trial(layout, { ignoreSoftLimits });
        let lowest = trial.board.score;
        for (const _ of allowedMoves(trial)) lowest = Math.min(lowest, trial.score());
        const search = new MoveSearch(trial);
        for (const mover of moversOf(layout.guests)) search.consider(mover, routesOf(mover.guest));
        const best = search.best();
        expect((best ?? trial.board).score).toBe(lowest);
        if (!best) break;
        layout = trial.commit().layout;
      }
    }),
    60,
  );
});

test("the bounds never cost an allocation its best pair", () => {
  let compared = 0;
  holds(
    fc.property(seeds, fc.constantFrom(4, 17), (seed, nodes) => {
      const layout = Layout.of(variedCluster(seed, { groups: 1, nodes }));
      const size = { memory: 2048, disk: 8192, vcpus: 1, spindles: 1 };
      const instance = { ...planner.instanceOfSize("new", size, "drbd"), tags: ["service:1"] };
      const guest = layout.newGuest(instance);
      const trial = new Trial(layout);
      const scores = [];
      for (const primary of layout.online.filter((host) => !trial.barsNew(guest, host)))
        for (const secondary of layout.online) {
          if (secondary === primary || trial.barsNewSecondary(guest, primary, secondary)) continue;
          trial.place(guest, primary, secondary);
          scores.push(trial.score());
        }
      const plan = planner.allocate(layout.source, instance, {
        capacityChecks: false,
        dedicated: false,
      });
      expect(plan.outcome).toBe(scores.length > 0 ? "placed" : "refused");
      if (scores.length === 0) return;
      expect(planner.score(plan.cluster).total).toBeCloseTo(Math.min(...scores), 6);
      compared++;
    }),
    100,
  );
  expect(compared).toBeGreaterThan(50);
});

/** On plain data, with none of the search's own bookkeeping. */
function expectHardLimits(cluster, name, from) {
  const instance = cluster.instances.find((each) => each.name === name);
  const nodes = planner.nodesOf(instance).map((node) => cluster.nodes.find((n) => n.name === node));
  expect(new Set(nodes).size).toBe(nodesNeededBy(instance.diskTemplate));
  for (const node of nodes) {
    if (node.name === instance.primary) expect(node.freeMemory).toBeGreaterThan(0);
    if (node.name === instance.primary && node.name !== from?.primary)
      expect(node.offline).toBe(false);
    if (from && planner.nodesOf(from).includes(node.name)) continue;
    expect(node.offline).toBe(false);
    expect(node.freeDisk).toBeGreaterThan(0);
    if (usesLocalDisks(instance.diskTemplate)) expect(node.freeSpindles).toBeGreaterThanOrEqual(0);
  }
}

function replay(start, moves, planned) {
  let cluster = start;
  for (const move of moves) {
    cluster = planner.applyMove(cluster, move);
    expectHardLimits(cluster, move.instance, move.from);
  }
  expect(planner.formatCluster(cluster)).toBe(planner.formatCluster(planned));
  return moves.length;
}

test("every plan keeps to the hard limits, and ends in the cluster that it promises", () => {
  const seen = { balance: 0, evacuate: 0, changeGroup: 0, capacity: 0 };
  holds(
    fc.property(seeds, fc.boolean(), (seed, ignoreSoftLimits) => {
      const cluster = variedCluster(seed, { perNode: 6 });
      const { pick } = dice(seed);
      const { name: node } = pick(cluster.nodes);
      const names = cluster.instances.filter((i) => i.primary === node).map(({ name }) => name);
      const movesOf = ({ moved }) => moved.flatMap(({ moves }) => moves);

      const balanced = planner.balance(cluster, { group: "group0", ignoreSoftLimits });
      seen.balance += replay(cluster, balanced.moves, balanced.cluster);
      const emptied = planner.evacuate(cluster, names, pick(planner.EVACUATION_MODES), {
        ignoreSoftLimits,
      });
      seen.evacuate += replay(cluster, movesOf(emptied), emptied.cluster);
      const homes = cluster.nodes.filter(({ group }) => group === "uuid-0").map(({ name }) => name);
      const inFirstGroup = cluster.instances
        .filter((i) => homes.includes(i.primary))
        .map((i) => i.name);
      const changed = planner.changeGroup(cluster, inFirstGroup);
      seen.changeGroup += replay(cluster, movesOf(changed), changed.cluster);

      if (cluster.nodes.filter((n) => n.group === "uuid-0" && !n.offline).length < 2) return;
      const diskTemplate = pick(["drbd", "plain", "sharedfile"]);
      const filled = planner.tieredCapacity(cluster, {
        diskTemplate,
        acceptExisting: true,
      }).cluster;
      let growing = cluster;
      for (const added of filled.instances.slice(cluster.instances.length)) {
        growing = planner.withInstance(growing, added);
        expectHardLimits(growing, added.name);
        seen.capacity++;
      }
    }),
    60,
  );
  for (const count of Object.values(seen)) expect(count).toBeGreaterThan(20);
});

test("a saved cluster reloads to the same score, moves and capacity", () => {
  holds(
    fc.property(seeds, (seed) => {
      const cluster = variedCluster(seed, { groups: 1, nodes: 6 });
      const whole = planner.balance(cluster);
      const begun = planner.balance(cluster, { maxMoves: 2 });
      const reloaded = planner.parseCluster(planner.formatCluster(begun.cluster));
      expect(planner.score(reloaded).total).toBe(begun.finalScore);
      expect(planner.balance(reloaded).moves).toEqual(whole.moves.slice(2));

      const options = { diskTemplate: "plain", acceptExisting: true, capacityChecks: false };
      const half = planner.standardCapacity(cluster, { ...options, maxInstances: 5 });
      const rest = planner.standardCapacity(
        planner.parseCluster(planner.formatCluster(half.cluster)),
        options,
      );
      expect(half.instances + rest.instances).toBe(
        planner.standardCapacity(cluster, options).instances,
      );
    }),
    40,
  );
});
