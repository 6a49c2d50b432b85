/**
 * What a statechart does with a message, worked out once.
 *
 * A message to an XState actor with nested states and actions costs five times what all the deciding
 * for a job does. But our charts have no context, so the outcome depends only on the state, the
 * message and the answers of the guards. So XState's interpreter is run once for each combination,
 * on a copy of the chart whose actions and guards only take notes. The notes are a plan: the states
 * to enter and the actions to run, branching at each guard. `behaviour.ts` plays plans back.
 */

import {
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type AnyStateNode,
  createActor,
  type InspectionEvent,
} from "xstate";

/** One transition, or several that XState takes together. */
export interface Move {
  /** The path of the innermost state afterwards. */
  readonly to: string;
  /** The arrow that it follows, between any two states of the chart, unless it stays where it is. */
  readonly arrow: { from: string; to: string } | undefined;
  /** Exit actions, the transition's own, and entry actions, in that order. */
  readonly actions: readonly string[];
  readonly next: Plan;
}

export interface Fork {
  readonly guard: string;
  readonly yes: Plan;
  readonly no: Plan;
}

/** Nothing, if the message is ignored or all is done. */
export type Plan = Move | Fork | undefined;

/** Before a path, it makes the message that has a new actor enter that state from outside. */
export const WAKE = "wake:";

type Note = Omit<Move, "next"> | { guard: string };

export class Plans {
  private static readonly ofChart = new WeakMap<AnyStateMachine, Plans>();
  private readonly known = new Map<string, Plan>();

  /** The chart, with guards that leave the answer to the trial at hand. */
  private readonly noting: AnyStateMachine;
  private answer: (guard: string) => boolean = () => false;

  private constructor(readonly chart: AnyStateMachine) {
    const guards = guardsWithin(chart.root).map((name) => [name, () => this.answer(name)]);
    this.noting = chart.provide({ guards: Object.fromEntries(guards) });
  }

  /** All actors of a chart share its plans. */
  static of(chart: AnyStateMachine): Plans {
    const plans = Plans.ofChart.get(chart) ?? new Plans(chart);
    Plans.ofChart.set(chart, plans);
    return plans;
  }

  for(state: string, message: string): Plan {
    const key = `${state} ${message}`;
    if (!this.known.has(key)) this.known.set(key, this.workOut(state, message));
    return this.known.get(key);
  }

  /** A state by its dotted path, and before it those that contain it, outermost first. */
  lineage(path: string): AnyStateNode[] {
    let node: AnyStateNode = this.chart.root;
    return path.split(".").map((key) => {
      const child = node.states[key];
      if (!child) throw new Error(`the ${this.chart.id} chart has no state "${path}"`);
      node = child;
      return child;
    });
  }

  snapshotAt(path: string): AnyMachineSnapshot {
    const [leaf, ...parents] = path.split(".").reverse();
    const value = parents.reduce<unknown>((inner, key) => ({ [key]: inner }), leaf);
    return this.noting.resolveState({ value, context: {} } as never);
  }

  private workOut(state: string, message: string): Plan {
    if (!message.startsWith(WAKE)) return this.explore(state, message, []);
    const to = message.slice(WAKE.length);
    const actions = this.lineage(to).flatMap(({ entry }) => entry.map(String));
    return { to, arrow: undefined, actions, next: this.explore(to, message, []) };
  }

  /** The plan from where the first guards have given these answers. */
  private explore(state: string, message: string, answers: readonly boolean[]): Plan {
    const notes = this.tryOut(state, message, answers);
    const planFrom = (index: number): Plan => {
      const note = notes[index];
      if (!note || !("guard" in note)) return note && { ...note, next: planFrom(index + 1) };
      const given = (answer: boolean): Plan => this.explore(state, message, [...answers, answer]);
      return { guard: note.guard, yes: given(true), no: given(false) };
    };
    return planFrom(0);
  }

  /** What XState does after the last of these answers. Any further guard is told no. */
  private tryOut(state: string, type: string, answers: readonly boolean[]): Note[] {
    const notes: Note[] = [];
    let actions: string[] = [];
    let asked = 0;
    this.answer = (guard) => {
      notes.push({ guard });
      if (++asked <= answers.length) notes.length = 0;
      return answers[asked - 1] ?? false;
    };
    const inspect = (event: InspectionEvent): void => {
      if (event.type === "@xstate.action") actions.push(event.action.type);
      if (event.type !== "@xstate.microstep") return;
      const [transition] = event._transitions;
      if (!transition) return;
      const [target] = transition.target ?? [];
      const arrow = target && { from: transition.source.path.join("."), to: target.path.join(".") };
      notes.push({ to: pathOf(event.snapshot as AnyMachineSnapshot), arrow, actions });
      actions = [];
    };
    const snapshot = this.snapshotAt(state);
    if (snapshot.status === "done") return [];
    createActor(this.noting, { snapshot, inspect }).start().send({ type });
    return notes;
  }
}

/** The dotted path of a snapshot's innermost state. */
export function pathOf({ value }: AnyMachineSnapshot): string {
  const keys: string[] = [];
  let inner: unknown = value;
  while (typeof inner === "object" && inner !== null) {
    const [[key, child]] = Object.entries(inner) as [[string, unknown]];
    keys.push(key);
    inner = child;
  }
  return [...keys, inner].join(".");
}

function guardsWithin(node: AnyStateNode): string[] {
  const transitions = [...node.transitions.values(), node.always ?? []].flat();
  return [
    ...transitions.flatMap(({ guard }) => (typeof guard === "string" ? [guard] : [])),
    ...Object.values(node.states).flatMap(guardsWithin),
  ];
}
