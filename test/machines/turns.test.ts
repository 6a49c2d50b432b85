import fc from "fast-check";
import { expect, test } from "vitest";
import { Queued } from "../../dist/machines/scheduling/gated-queue.js";
import { Turns } from "../../dist/machines/scheduling/turns.js";
import { holds } from "../support/properties.js";

const move = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      submit: fc.constantFrom("A", "B", "C", undefined),
      priority: fc.constantFrom(0, 0, 0, -1, 1),
      op: fc.constantFrom("x", "x", "y"),
    }),
  },
  { weight: 4, arbitrary: fc.constant({ start: true }) },
  { weight: 3, arbitrary: fc.record({ finish: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ cancel: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ restate: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ toggle: fc.constantFrom("x", "y") }) },
  { weight: 1, arbitrary: fc.constant({ reroute: true }) },
);
const script = fc.array(move, { minLength: 30, maxLength: 120, size: "max" });

const byRank = (a, b) => a.priority - b.priority || a.id - b.id;
const takeAny = (list, index) => list.splice(index % (list.length || 1), 1)[0];

/** Plays a script and then runs the queue dry. `onTurn` sees each turn before it is taken. */
function play(moves, { onTurn = () => {}, onMove = () => {} }) {
  const closed = new Set();
  const turns = new Turns(
    ({ op }) => [{ name: op, closedFor: () => (closed.has(op) ? "worker" : undefined) }],
    () => 0,
  );
  const world = { line: [], running: [] };
  /** The job of each tag that could start now. Untagged jobs do not wait for each other. */
  world.runnable = () =>
    ["A", "B", "C", undefined].flatMap((tag) => {
      const jobs = world.line.filter((job) => job.tag === tag).sort(byRank);
      if (tag === undefined) return jobs.filter(({ op }) => !closed.has(op)).slice(0, 1);
      return world.running.some((job) => job.tag === tag)
        ? []
        : jobs.slice(0, 1).filter(({ op }) => !closed.has(op));
    });
  let lastId = 0;
  const apply = (step) => {
    if ("priority" in step) {
      const job = Object.assign(new Queued(), {
        id: ++lastId,
        tag: step.submit,
        priority: step.priority,
        op: step.op,
      });
      world.line.push(job);
      turns.add(job);
    } else if (step.start) {
      const job = turns.peek();
      onTurn(job, world);
      if (job) {
        turns.take(job);
        turns.occupy(job);
        turns.slotUsed();
        world.running.push(takeAny(world.line, world.line.indexOf(job)));
      }
    } else if ("finish" in step && world.running.length > 0) {
      turns.release(takeAny(world.running, step.finish));
    } else if ("cancel" in step && world.line.length > 0) {
      turns.remove(takeAny(world.line, step.cancel));
    } else if ("restate" in step && world.line.length > 0) {
      const job = world.line[step.restate % world.line.length];
      turns.setPriority(job, job.priority);
    } else if (step.toggle && closed.delete(step.toggle)) {
      turns.reopen(step.toggle);
    } else if (step.toggle) {
      closed.add(step.toggle);
    } else if (step.reroute) {
      turns.reroute();
    }
    onMove(world);
  };
  for (const step of moves) apply(step);
  for (const op of [...closed]) apply({ toggle: op });
  for (let left = lastId; left > 0; left--)
    for (const step of [{ start: true }, { finish: 0 }]) apply(step);
  return { ...world, turns };
}

test("P1: two jobs with one tag never run at once, and go by priority, then submission order", () => {
  const onTurn = (job, { line, running }) => {
    if (job?.tag === undefined) return;
    expect(running.map(({ tag }) => tag)).not.toContain(job.tag);
    expect(job).toBe(line.filter(({ tag }) => tag === job.tag).sort(byRank)[0]);
  };
  holds(fc.property(script, (moves) => void play(moves, { onTurn })));
});

test("a turn goes to a runnable job of the best priority, whenever there is one", () => {
  const onTurn = (job, world) => {
    const runnable = world.runnable().sort(byRank);
    expect(job?.priority).toBe(runnable[0]?.priority);
    if (job) expect(runnable).toContain(job);
  };
  holds(fc.property(script, (moves) => void play(moves, { onTurn })));
});

test("P2: among runnable tags of equal priority, none gets a second turn before each has had one", () => {
  holds(
    fc.property(script, (moves) => {
      /** For each tag that stays runnable at one priority: who has had a turn meanwhile. */
      const waiting = new Map();
      const onMove = (world) => {
        const runnable = world.runnable();
        for (const [tag, { priority }] of waiting) {
          if (!runnable.some((job) => job.tag === tag && job.priority === priority))
            waiting.delete(tag);
        }
        for (const { tag, priority } of runnable)
          if (!waiting.has(tag)) waiting.set(tag, { priority, served: [] });
      };
      const onTurn = (job) => {
        if (!job) return;
        waiting.delete(job.tag);
        for (const { priority, served } of waiting.values()) {
          if (priority !== job.priority) continue;
          expect(served).not.toContain(job.tag);
          served.push(job.tag);
        }
      };
      play(moves, { onTurn, onMove });
    }),
  );
});

test("P4: every job gets its turn, and nothing is remembered of a tag without jobs", () => {
  holds(
    fc.property(script, (moves) => {
      const { line, running, turns } = play(moves, {});
      expect([line, running, turns.lines.size]).toEqual([[], [], 0]);
    }),
  );
});
