import { expect, test } from "vitest";
import { createMachine } from "xstate";
import { Behaviour } from "../../dist/actors/system/behaviour.js";
import { Mailbox } from "../../dist/actors/system/mailbox.js";

const door = createMachine({
  id: "door",
  initial: "built",
  states: {
    built: { on: { hang: "hung" } },
    hung: {
      entry: "takeHinges",
      exit: "freeHinges",
      meta: { isUseful: true, isDraughty: false },
      initial: "shut",
      on: { burn: "ash" },
      states: {
        shut: { on: { push: [{ guard: "isLocked", actions: "rattle" }, { target: "open" }] } },
        open: {
          entry: "creak",
          meta: { isDraughty: true },
          always: { guard: "hasSpring", target: "shut" },
        },
      },
    },
    ash: { type: "final" },
  },
});

function hang(inspect = undefined, overrides = {}) {
  const log = [];
  const note = (name) => [name, (self) => log.push(`${self.name} ${name} in ${self.state.path}`)];
  const actions = Object.fromEntries(["takeHinges", "freeHinges", "rattle", "creak"].map(note));
  const guards = { isLocked: (_, { isLocked }) => isLocked, hasSpring: (self) => self.hasSpring };
  const behaviour = new Behaviour(
    door,
    { actions: { ...actions, ...overrides }, guards, addressOf: ({ name }) => `door.${name}` },
    inspect,
  );
  const make = (name, fields = {}) => ({ name, state: behaviour.initial, ...fields });
  return { behaviour, log, make, mailbox: new Mailbox() };
}

test("an actor runs its chart's actions by its guards, and has the meta of all its states", () => {
  const { behaviour, log, make, mailbox } = hang();
  const [a, b] = [make("a"), make("b", { hasSpring: true })];
  for (const actor of [a, b]) for (const message of ["push", "hang"]) mailbox.send(actor, message);
  mailbox.send(a, "push", { isLocked: true });
  for (const actor of [a, b]) mailbox.send(actor, "push");
  expect(log.slice(2)).toEqual([
    "a rattle in hung.shut",
    "a creak in hung.open",
    "b creak in hung.open",
  ]);
  expect(a.state.meta).toEqual({ isUseful: true, isDraughty: true });
  expect(behaviour.census()).toEqual({
    counts: { "hung.open": 1, "hung.shut": 1 },
    arrows: {
      built: { hung: 2 },
      "hung.shut": { "hung.open": 2 },
      "hung.open": { "hung.shut": 1 },
    },
  });
});

test("an actor that is woken in a state takes all that the state and those around it have", () => {
  const { log, make, mailbox } = hang();
  const actor = make("a", { hasSpring: true });
  mailbox.wake(actor, "hung.open");
  expect(log).toEqual(["a takeHinges in hung.open", "a creak in hung.open"]);
  expect(actor.state.path).toBe("hung.shut");
});

test("a message from an action waits until the transition is complete", () => {
  const { log, make, mailbox } = hang(undefined, {
    creak(self) {
      mailbox.send(self, "burn");
      log.push("sent");
    },
  });
  const actor = make("a", { hasSpring: true });
  for (const message of ["hang", "push", "push"]) mailbox.send(actor, message);
  expect(log.slice(1)).toEqual(["sent", "a freeHinges in ash"]);
});

test.each([
  ["throws", () => expect.unreachable()],
  ["rejects", async () => expect.unreachable()],
])("an inspector sees every move, and changes none if it %s", (_, fail) => {
  const seen = [];
  const { make, mailbox } = hang(({ type, actorRef, event, snapshot }) => {
    if (type === "@xstate.snapshot") seen.push([actorRef.id, event.type, snapshot.value]);
    return fail();
  });
  const actor = make("a");
  for (const message of ["hang", "burn"]) mailbox.send(actor, message);
  expect(actor.state.path).toBe("ash");
  expect(seen.slice(1)).toEqual([
    ["door.a", "hang", { hung: "shut" }],
    ["door.a", "burn", "ash"],
  ]);
});
