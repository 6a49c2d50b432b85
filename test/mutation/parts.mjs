/** The actions and transitions of a chart's definition, and the definition without any one of them. */

import { holderChart } from "../../dist/machines/charts/holder.js";
import { jobChart } from "../../dist/machines/charts/job.js";
import { lockChart } from "../../dist/machines/charts/lock.js";
import { workerChart } from "../../dist/machines/charts/worker.js";

export const CHARTS = [jobChart, lockChart, workerChart, holderChart];

const listOf = (value) => (value === undefined ? [] : [value].flat());

/** Gives `[name, remove]` for each part. `remove` changes the definition in place. */
export function* partsOf(state, path = state.id) {
  for (const kind of ["entry", "exit"]) yield* itemsAt(state, kind, `${path} ${kind}`);
  const lists = Object.keys(state.on ?? {}).map((message) => [state.on, message]);
  for (const [owner, key] of [...lists, [state, "always"]]) {
    for (const transition of listOf(owner[key])) {
      const { target = "stay", actions } =
        typeof transition === "string" ? { target: transition } : transition;
      const name = `${path} on ${key} → ${target}`;
      yield [name, () => without(owner, key, transition)];
      if (actions) yield* itemsAt(transition, "actions", `${name}:`);
    }
  }
  for (const [key, child] of Object.entries(state.states ?? {}))
    yield* partsOf(child, `${path}.${key}`);
}

function* itemsAt(owner, key, name) {
  for (const item of listOf(owner[key])) yield [`${name} ${item}`, () => without(owner, key, item)];
}

function without(owner, key, item) {
  owner[key] = listOf(owner[key]).filter((other) => other !== item);
  if (owner[key].length === 0) delete owner[key];
}

/** The copy is made through JSON, so that a piece which two states share becomes two. */
export function mutant(definition, name) {
  const copy = JSON.parse(JSON.stringify(definition));
  for (const [part, remove] of [...partsOf(copy)]) if (part === name) remove();
  return copy;
}
