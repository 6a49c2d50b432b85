/** Every lock feature at once, on tiny worlds, judged only by what holders and the worker were told. */

import fc from "fast-check";
import { expect, test } from "vitest";
import { collision } from "../support/conflicts.mjs";
import { holds } from "../support/properties.js";
import { LEVELS, levelLocks, NAMES, someLocks, someNames } from "../support/tiny-locks.js";
import { simulate } from "../support/world.js";

const sparse = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const level = fc.constantFrom(...LEVELS);
const priority = fc.constantFrom(-1, 1);
const patience = { priority, timeoutMs: fc.constantFrom(0, 50) };
const step = sparse({ second: levelLocks }).map((locks) => ({ op: "work", locks }));

const job = fc.oneof(
  sparse({ locks: someLocks, priority, tag: fc.constant("t") }),
  fc.constant({ exclusive: true }),
  fc.record({ locks: sparse({ first: levelLocks }), steps: fc.tuple(step, step) }),
);
const request = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(
      fc.constant("acquire"),
      fc.record({ locks: someLocks }),
      sparse({ ...patience, preparing: fc.constant(true) }),
    ),
  },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant("acquire"),
      fc
        .tuple(level, someNames)
        .map(([at, names]) => ({ locks: { [at]: names }, atLeast: Math.min(2, names.length) })),
      sparse({ ...patience, atMost: fc.constant(2) }),
    ),
  },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant("add"),
      fc.record({ level: fc.constant("second"), names: someNames, hold: fc.boolean() }),
      sparse(patience),
    ),
  },
  {
    weight: 1,
    arbitrary: fc.tuple(
      fc.constant("remove"),
      fc.record({ level: fc.constant("second"), names: fc.oneof(someNames, fc.constant("all")) }),
      sparse(patience),
    ),
  },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant("narrow"),
      fc.record({ to: fc.constantFrom("free", "shared") }),
      sparse({ locks: sparse({ first: someNames, second: fc.constant("all") }) }),
    ),
  },
);
const move = fc.oneof(
  { weight: 3, arbitrary: fc.record({ job }) },
  { weight: 6, arbitrary: fc.record({ who: fc.nat(), request }) },
  {
    weight: 4,
    arbitrary: fc.record({
      who: fc.nat(),
      end: fc.constantFrom("success", "success", "needs-locks", "deferred", "lost"),
      locks: someLocks,
    }),
  },
  { weight: 1, arbitrary: fc.constantFrom({ pass: 60 }, { takeOver: true }) },
  {
    weight: 2,
    arbitrary: fc.record({
      who: fc.nat(),
      upset: fc.constantFrom("give up", "leave", "cancel", "hurry"),
    }),
  },
);

/** A cancel that strikes just as a step has begun to wait, which single moves seldom bring about. */
const cutShort = request.map((asked) => [
  { who: -1, request: asked },
  { who: 0, upset: "cancel" },
]);
const script = fc
  .array(fc.oneof({ weight: 17, arbitrary: move }, { weight: 1, arbitrary: cutShort }), {
    minLength: 20,
    maxLength: 60,
    size: "max",
  })
  .map((moves) => moves.flat());

/** What must come about in some world, or the property says nothing about that feature. */
const OUTCOMES = [
  ...["acquire", "choose", "prepare", "add", "remove"].flatMap((verb) => [
    `${verb}: granted`,
    `${verb}: granted after a wait`,
    `${verb}: lock-timeout`,
    `${verb}: lock-order`,
  ]),
  "acquire: unknown-lock",
  "acquire: unknown-lock after a wait",
  "acquire: lock-timeout after a wait",
  "fenced during a wait",
  "add: lock-exists",
  "free: granted",
  "shared: granted",
  "free: lock-not-held",
  "free: lock-busy",
  "all held shared",
  "all held exclusive",
  "a job alone",
  "give up",
  "leave",
  "cancel",
  "hurry",
];
const seen = new Set();

function kindOf(verb, { atLeast, preparing, to }) {
  if (atLeast) return "choose";
  return preparing ? "prepare" : (to ?? verb);
}

class Players {
  /** By holder: the request that has no answer yet. */
  waiting = new Map();
  /** By jobless holder: the ids of its requests. */
  asked = new Map([
    ["p", []],
    ["q", []],
  ]);
  count = 0;

  constructor(slots) {
    this.world = simulate({ slots, levels: LEVELS, registered: ["second"] });
    this.ask("p", ["add", { level: "second", names: NAMES }, {}]);
  }

  get steps() {
    return new Map(
      [...this.world.assignments.values()].map((assignment) => [
        `step-${assignment.job}-${assignment.token}`,
        assignment,
      ]),
    );
  }

  get waitingSteps() {
    const { free } = this;
    return [...this.steps].filter(([holder]) => !free.includes(holder)).map(([, step]) => step);
  }

  /** Holders who are not waiting for an answer. */
  get free() {
    for (const [holder, { reply, kind, waited }] of this.waiting) {
      if (!reply()) continue;
      const outcome = reply().success ? "granted" : reply().result.code;
      expect(outcome).not.toBe("internal");
      seen.add(`${kind}: ${outcome}${waited ? " after a wait" : ""}`);
      if (waited && outcome === "fenced") seen.add("fenced during a wait");
      this.waiting.delete(holder);
    }
    return [...this.asked.keys(), ...this.steps.keys()].filter(
      (holder) => !this.waiting.has(holder),
    );
  }

  ask(holder, [verb, fields, terms]) {
    const body = { holder, requestId: `r${++this.count}`, ...fields, ...terms };
    if (this.asked.has(holder) && verb !== "narrow")
      body.session = { id: holder, process: { host: "test", pid: 2 } };
    this.asked.get(holder)?.push(body.requestId);
    const mustRefuse = verb === "acquire" && !body.atLeast && this.isOutOfOrder(holder, body.locks);
    const send = () => {
      const reply = this.world.call(`holder.${verb}`, body);
      this.waiting.set(holder, { send, reply, body, kind: kindOf(verb, body), waited: !reply() });
      return reply();
    };
    const atOnce = send();
    if (mustRefuse) expect(["lock-order", "unknown-lock"]).toContain(atOnce?.result.code);
  }

  /** Whether it asks at a level where it holds nothing, while it holds something at a later one. */
  isOutOfOrder(holder, { first }) {
    const { success, result } = this.world.call("holder.held", { holder })();
    const wantsFirst = first && Object.keys(first).length > 0;
    return wantsFirst && success && result.second && !result.first;
  }

  /** What can befall somebody in the middle of a wait. */
  upset(who, how) {
    const { world, waiting } = this;
    const pick = ([...keys]) => keys[who % keys.length];
    if (how === "cancel" || how === "hurry") {
      const job = pick(this.waitingSteps)?.job ?? pick(world.names.keys());
      const reply =
        how === "cancel"
          ? world.call("job.cancel", { job, kill: true, graceMs: 0 })
          : world.call("job.priority", { job, priority: -2 });
      if (reply()?.success) seen.add(how);
      return;
    }
    const holder = pick(how === "leave" ? this.asked.keys() : waiting.keys());
    if (!holder) return;
    const grant = waiting.get(holder)?.body.requestId;
    const reply =
      how === "leave"
        ? world.call("holder.leave", { session: holder })
        : world.call("holder.release", { holder, grant });
    if (reply().success) seen.add(how);
    waiting.delete(holder);
  }

  end(holder, type = "success", locks = {}) {
    const assignment = this.steps.get(holder);
    if (!assignment) {
      for (const grant of this.asked.get(holder).splice(0))
        this.world.call("holder.release", { holder, grant });
      return;
    }
    const report = { success: {}, "needs-locks": { locks }, deferred: { delayMs: 10 }, lost: {} }[
      type
    ];
    this.world.finish(this.world.names.get(assignment.job), { type, ...report });
  }

  play(next) {
    const { free, world } = this;
    const holder = free.at(next.who % free.length);
    if (next.job) world.submit(`job ${++this.count}`, next.job);
    else if (next.upset) this.upset(next.who, next.upset);
    else if (next.pass) world.pass(next.pass);
    else if (next.takeOver) {
      world.takeOver();
      for (const { send } of [...this.waiting.values()]) send();
    } else if (holder && next.request) this.ask(holder, next.request);
    else if (holder) this.end(holder, next.end, next.locks);
  }

  holdings() {
    return [...this.asked.keys(), ...this.steps.keys()].flatMap((holder) => {
      const { success, result } = this.world.call("holder.held", { holder })();
      if (!success || (this.asked.has(holder) && Object.keys(result).length === 0)) return [];
      for (const { all } of Object.values(result)) seen.add(`all held ${all}`);
      if (this.steps.get(holder)?.exclusive) seen.add("a job alone");
      const locks = Object.entries(result).map(([name, { all, ...named }]) => [
        name,
        all ? { [all]: "all" } : named,
      ]);
      return [{ locks: Object.fromEntries(locks), alone: this.steps.get(holder)?.exclusive }];
    });
  }
}

test("P3 and P4 hold with jobs, holders, 'all', timeouts, choices, a register, losses and takeovers mixed", () => {
  holds(
    fc.property(script, fc.constantFrom(1, 2), (moves, slots) => {
      const players = new Players(slots);
      const { world } = players;
      const checkExclusion = () => {
        const holdings = players.holdings();
        for (const [index, one] of holdings.entries()) {
          for (const other of holdings.slice(index + 1))
            expect(one.alone || other.alone || collision(one.locks, other.locks)).toBeFalsy();
        }
      };
      for (const next of moves) {
        players.play(next);
        checkExclusion();
        const [{ busy }] = world.call("worker.list", {})().result;
        expect(busy, "a step that waits gives its slot back").toBe(
          players.steps.size - players.waitingSteps.length,
        );
      }
      // From here on, whoever is not waiting finishes. Everybody must then get through.
      for (let round = 0; round < 2 * moves.length; round++) {
        for (const holder of players.free) players.end(holder);
        world.pass(10);
        checkExclusion();
        if (world.supervisor.records.unfinished + players.waiting.size === 0) break;
      }
      expect({
        unfinished: world.supervisor.records.unfinished,
        waiting: [...players.waiting.keys()],
      }).toEqual({ unfinished: 0, waiting: [] });
      const { job, lock, holder } = world.call("queue.status", { charts: true })().result.charts;
      expect([job.counts, lock.counts, holder.counts]).toEqual([{}, {}, {}]);
      world.submit("alone", { exclusive: true });
      expect(world.running()).toEqual(["alone"]);
    }),
    400,
  );
  expect(OUTCOMES.filter((outcome) => !seen.has(outcome))).toEqual([]);
});
