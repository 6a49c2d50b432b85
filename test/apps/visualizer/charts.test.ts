import { expect, test } from "vitest";
import { MACHINE_NAMES, statesOf } from "../../../dist/apps/visualizer/charts.js";
import { mermaidOf } from "../../../dist/apps/visualizer/mermaid.js";
import { Traffic } from "../../../dist/apps/visualizer/server/traffic.js";
import { trailOf } from "../../../dist/apps/visualizer/server/trail.js";
import { sheetsOf, wholeSheetOf } from "../../../dist/apps/visualizer/sheets.js";

test("a state has its actions, and its guarded, internal and eventless transitions", () => {
  const stateAt = (path) => statesOf("holder").find((state) => state.path === path);
  expect(stateAt("present")).toMatchObject({
    isCompound: true,
    entry: ["enrol"],
    exit: ["strikeOff", "endAwaits"],
    transitions: expect.arrayContaining([
      { message: "narrow", guard: undefined, target: undefined, actions: ["recordGrants"] },
    ]),
  });
  expect(stateAt("present.holding")).toMatchObject({
    isInitial: true,
    transitions: [
      { message: "", guard: "hasNothing", target: "gone" },
      { message: "ask", guard: undefined, target: "present.asking" },
    ],
  });
});

test.each(MACHINE_NAMES)("the %s chart's sheets leave out no state and no arrow", (machine) => {
  const states = statesOf(machine);
  const sheets = sheetsOf(states);
  const drawn = sheets
    .flatMap(({ figures }) => figures)
    .filter(({ shape }) => shape === "plain" || shape === "open");
  expect(drawn.map(({ path }) => path).sort()).toEqual(states.map(({ path }) => path).sort());
  const arrows = sheets.flatMap(({ edges }) => edges).flatMap((edge) => edge.arrows);
  for (const { path: from, transitions } of states)
    for (const { target: to } of transitions) if (to) expect(arrows).toContainEqual({ from, to });
});

test.each(MACHINE_NAMES)("no Mermaid arrow of the %s chart crosses a state's border", (machine) => {
  const states = statesOf(machine);
  for (const sheet of [wholeSheetOf(states), ...sheetsOf(states)]) {
    const blocks = ["the diagram"];
    const blockOf = new Map();
    for (const line of mermaidOf(machine, sheet).map((text) => text.trim())) {
      const [, declared] = /^state (?:".*" as )?(\w+)/.exec(line) ?? [];
      const [, ...ends] = /^(\S+) --> ([^\s:]+)/.exec(line) ?? [];
      expect(blockOf.has(declared), line).toBe(false);
      for (const id of declared ? [declared] : ends.filter((end) => end !== "[*]")) {
        if (!blockOf.has(id)) blockOf.set(id, blocks.at(-1));
        expect(blockOf.get(id), line).toBe(blocks.at(-1));
      }
      if (line.endsWith("{")) blocks.push(declared);
      if (line === "}") blocks.pop();
    }
    expect(blocks).toHaveLength(1);
    expect(blockOf.size).toBeGreaterThanOrEqual(sheet.figures.length);
  }
});

test("a trail has an arrow only where no other can have led to that status", () => {
  const trail = (machine, ...statuses) =>
    trailOf(
      statesOf(machine),
      statuses.map((status) => ({ status, isBirth: false })),
    );
  expect(trail("lock", "shared", "free", "exclusive", "shared").map(({ arrow }) => arrow)).toEqual([
    undefined,
    { from: "shared", to: "free" },
    { from: "free", to: "exclusive" },
    { from: "exclusive", to: "shared" },
  ]);
  expect(trail("job", "queued", "waiting")[1]).toMatchObject({
    states: expect.arrayContaining(["underway.locking.waiting", "underway.resuming.holding"]),
    arrow: undefined,
  });
});

test("a rate is of the last 10 s, and of one supervisor's totals", () => {
  const traffic = new Traffic();
  const rateAt = (seconds, total, epoch = 1) =>
    traffic.flowsOf([{ from: "a", to: "b", total }], epoch, seconds * 1_000)[0].perSecond;
  expect([rateAt(0, 100), rateAt(2, 120), rateAt(10, 120), rateAt(12, 120)]).toEqual([0, 10, 2, 0]);
  expect([rateAt(13, 500, 2), rateAt(14, 503, 2)]).toEqual([0, 3]);
});
