/** A request for any few of some locks holds nobody back at first, so P4 needs its own showing. */

import fc from "fast-check";
import { expect, test } from "vitest";
import { PATIENCE } from "../../dist/machines/locking/patience.js";
import { holds } from "../support/properties.js";
import { NAMES } from "../support/tiny-locks.js";
import { simulate } from "../support/world.js";

/** Each request is a holder of its own, and comes a moment after the last. */
function holders() {
  const world = simulate({ levels: ["node"] });
  const session = { id: "s", process: { host: "test", pid: 2 } };
  let count = 0;
  return (node, terms = {}) => {
    const id = `h${++count}`;
    world.pass(1);
    const request = { holder: id, requestId: id, session, locks: { node }, ...terms };
    const reply = world.call("holder.acquire", request);
    return {
      node,
      got: () => reply()?.result.names.node,
      release: () => world.call("holder.release", { holder: id, grant: id }),
    };
  };
}

test("P4: a request for any few locks does not starve under an endless stream of others, shared or exclusive", () => {
  const modes = fc.tuple(...NAMES.map(() => fc.constantFrom("shared", "exclusive")));
  holds(
    fc.property(modes, fc.integer({ min: 1, max: NAMES.length }), (modes, atLeast) => {
      const ask = holders();
      const stream = NAMES.map((name, index) => ask({ [modes[index]]: [name] }));
      const victim = ask(NAMES, { atLeast });
      // Each rival is replaced just before it lets go, so no lock is ever idle.
      for (let turn = 0; turn < (PATIENCE + 3) * NAMES.length && !victim.got(); turn++) {
        const [rival] = stream.splice(
          stream.findIndex(({ got }) => got()),
          1,
        );
        stream.push(ask(rival.node));
        rival.release();
      }
      expect(victim.got()?.length).toBeGreaterThanOrEqual(atLeast);
    }),
    100,
  );
});

test("sharers who come and go do not tie a request for any one to a lock that one of them keeps", () => {
  const ask = holders();
  ask({ shared: ["a"] });
  const other = ask(["b"]);
  const either = ask(["a", "b"], { atLeast: 1 });
  for (let turn = 0; turn < 2 * PATIENCE; turn++) {
    const passing = ask({ shared: ["a"] });
    expect(passing.got()).toEqual(["a"]);
    passing.release();
  }
  other.release();
  expect(either.got()).toEqual(["b"]);
});
