/** The runtime is held to XState's own interpreter, on every state, message and answer of the guards. */

import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { createActor } from "xstate";
import { Behaviour } from "../../dist/actors/system/behaviour.js";
import { Mailbox } from "../../dist/actors/system/mailbox.js";

const FOLDER = new URL("../../dist/machines/charts/", import.meta.url);
const modules = await Promise.all(
  readdirSync(FOLDER)
    .filter((name) => name.endsWith(".js"))
    .map((name) => import(new URL(name, FOLDER).href)),
);
const CHARTS = modules.flatMap(Object.values).filter((exported) => exported.root);

const within = (node) => [node, ...Object.values(node.states).flatMap(within)];
const transitionsOf = (node) => [...node.transitions.values(), node.always ?? []].flat();

/** Actions and guards that write to a log. The guards give these answers in turn, and then false. */
function notes(chart, answers) {
  const log = [];
  const left = [...answers];
  const nodes = within(chart.root);
  const transitions = nodes.flatMap(transitionsOf);
  const actions = [...nodes, ...transitions]
    .flatMap(({ entry = [], exit = [], actions = [] }) => [...entry, ...exit, ...actions])
    .map((name) => [name, () => void log.push(name)]);
  const guards = transitions
    .filter(({ guard }) => guard)
    .map(({ guard }) => [guard, () => log.push(`${guard}?`) && (left.shift() ?? false)]);
  return { log, actions: Object.fromEntries(actions), guards: Object.fromEntries(guards) };
}

function byXState(chart, leaf, type, answers) {
  const { log, actions, guards } = notes(chart, answers);
  const machine = chart.provide({ actions, guards });
  const value = leaf.path.reduceRight((inner, key) => ({ [key]: inner }));
  const actor = createActor(machine, { snapshot: machine.resolveState({ value }) }).start();
  actor.send({ type });
  const innermost = actor.getSnapshot()._nodes.find((node) => within(node).length === 1);
  return { log, state: innermost.path.join(".") };
}

function byRuntime(chart, leaf, message, answers) {
  const { log, actions, guards } = notes(chart, answers);
  const behaviour = new Behaviour(chart, { actions, guards });
  const actor = { state: behaviour.stateAt(leaf.path.join(".")) };
  new Mailbox().send(actor, message);
  return { log, state: actor.state.path };
}

test("there is a chart for each kind of actor", () => {
  expect(CHARTS.map(({ id }) => id)).toEqual(
    expect.arrayContaining(["attempt", "holder", "job", "lock", "supervisor", "worker"]),
  );
});

describe.each(CHARTS.map((chart) => [chart.id, chart]))("the %s chart", (_, chart) => {
  const nodes = within(chart.root);
  const leaves = nodes.filter((node) => within(node).length === 1);

  test("is played back just as XState interprets it", () => {
    let moves = 0;
    const compare = (leaf, message, answers) => {
      const expected = byXState(chart, leaf, message, answers);
      expect(byRuntime(chart, leaf, message, answers), `${leaf.id} ${message}`).toEqual(expected);
      moves += Number(expected.state !== leaf.path.join("."));
      if (expected.log.filter((note) => note.endsWith("?")).length <= answers.length) return;
      for (const answer of [true, false]) compare(leaf, message, [...answers, answer]);
    };
    for (const leaf of leaves.filter(({ type }) => type !== "final"))
      for (const message of [...chart.events, "unknown"])
        compare(leaf, message.replace("*", "other"), []);
    expect(moves).toBeGreaterThanOrEqual(leaves.length);
  });

  test("has nothing that a plan would leave out, and describes every state", () => {
    expect(chart.config.context).toBeUndefined();
    for (const node of nodes) {
      expect([node.type === "parallel", node.history, node.invoke, node.after]).toEqual([
        false,
        false,
        [],
        [],
      ]);
      const named = [...node.entry, ...node.exit];
      for (const { actions, guard = "" } of transitionsOf(node)) named.push(...actions, guard);
      for (const name of named) expect(name).toBeTypeOf("string");
      if (node !== chart.root) expect(node.description).toBeTruthy();
    }
  });
});
