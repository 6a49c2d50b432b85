import { describe, expect, test } from "vitest";
import { createActor } from "xstate";
import { getShortestPaths, toDirectedGraph } from "xstate/graph";
import { ActorCrash, MAX_RESTARTS, Troupe } from "../../dist/actors/troupe.js";
import { jobChart } from "../../dist/machines/charts/job.js";
import { lockChart } from "../../dist/machines/charts/lock.js";
import { supervisorChart } from "../../dist/machines/charts/supervisor.js";
import { workerChart } from "../../dist/machines/charts/worker.js";

const LIFECYCLES = [
  [
    jobChart,
    `queued start running, queued wait waiting, queued cancel canceled, queued fail error,
     waiting start running, waiting requeue queued, waiting cancel canceled, waiting fail error,
     running succeed success, running fail error, running wait waiting, running requeue queued,
     running cancel canceling, running drop canceled, canceling stopped canceled`,
  ],
  [
    workerChart,
    `idle assigned busy, idle drain draining, idle leave closed, idle lapse lost,
     busy emptied idle, busy drain draining, busy leave closed, busy lapse lost,
     draining leave closed, draining lapse lost`,
  ],
  [
    lockChart,
    `free share shared, free take exclusive, shared share shared, shared leave shared,
     shared release free, exclusive downgrade shared, exclusive release free`,
  ],
  [
    supervisorChart,
    `standby elected recovering, standby stop stopped, recovering recovered active,
     recovering depose deposed, recovering stop stopped, active depose deposed, active stop stopped,
     deposed reset standby, deposed stop stopped`,
  ],
].map(([chart, text]) => ({ chart, name: chart.id, transitions: text.split(/,\s*/).sort() }));

/** For each transition, the signals that lead from the initial state through it. */
function pathsThroughEveryTransition(chart) {
  return getShortestPaths(chart).flatMap(({ state, steps }) => {
    const approach = steps.slice(1).map(({ event }) => event.type);
    return chart.events.filter((type) => state.can({ type })).map((type) => [...approach, type]);
  });
}

const CASTINGS = LIFECYCLES.flatMap((lifecycle) => [
  { ...lifecycle, actors: "reused" },
  { ...lifecycle, actors: "new", inspect: () => {} },
]);

describe.each(CASTINGS)(
  "the $name chart, with $actors actors,",
  ({ chart, transitions, inspect }) => {
    test("has every transition covered by a path, on which a troupe's actor does as XState's own", () => {
      const covered = new Set();
      const troupe = new Troupe(chart, () => "actor", inspect);
      for (const path of pathsThroughEveryTransition(chart)) {
        const own = createActor(chart).start();
        const role = {};
        let state = own.getSnapshot().value;
        for (const signal of path) {
          const next = troupe.send(role, state, signal);
          own.send({ type: signal });
          expect(next).toBe(own.getSnapshot().value);
          covered.add(`${state} ${signal} ${next}`);
          state = next;
        }
      }
      const drawn = toDirectedGraph(chart).children.flatMap(({ edges }) => edges);
      expect([...covered].sort()).toEqual(transitions);
      expect(covered.size).toBe(drawn.length);
    });

    test("takes no other signal in any state, remembered or not", () => {
      const troupe = new Troupe(chart, () => "actor", inspect);
      for (const _round of [1, 2]) {
        for (const state of Object.keys(chart.states)) {
          for (const signal of chart.events) {
            const target = transitions
              .find((line) => line.startsWith(`${state} ${signal} `))
              ?.split(" ")[2];
            const send = () => troupe.send({}, state, signal);
            expect(troupe.accepts(state, signal)).toBe(target !== undefined);
            if (target) expect(send()).toBe(target);
            else if (chart.states[state].type !== "final") expect(send).toThrow(ActorCrash);
          }
        }
      }
    });

    test("has nothing that memoising its transitions would skip", () => {
      expect(chart.config.context).toBeUndefined();
      for (const state of Object.values(chart.config.states)) {
        expect(["description", "tags", "type", "on"]).toEqual(
          expect.arrayContaining(Object.keys(state)),
        );
        for (const target of Object.values(state.on ?? {})) expect(target).toBeTypeOf("string");
      }
    });
  },
);

test("an actor is live only between its resting and final states", () => {
  const troupe = new Troupe(jobChart, () => "job.1");
  const role = {};
  const sizes = [
    ["queued", "start"],
    ["running", "requeue"],
    ["queued", "wait"],
    ["waiting", "fail"],
  ].map(([state, signal]) => {
    troupe.send(role, state, signal);
    return troupe.size;
  });
  expect(sizes).toEqual([1, 0, 1, 0]);
});

test("an actor that throws is restarted from its record, a bounded number of times", () => {
  let faults = MAX_RESTARTS;
  const troupe = new Troupe(
    jobChart,
    ({ id }) => `job.${id}`,
    ({ event }) => {
      if (event?.type === "succeed" && faults-- > 0) throw new Error("boom");
    },
  );
  expect(troupe.send({ id: 1 }, "running", "succeed")).toBe("success");
  faults = MAX_RESTARTS + 1;
  expect(() => troupe.send({ id: 2 }, "running", "succeed")).toThrow(
    "actor job.2 failed 4 times: boom",
  );
});
