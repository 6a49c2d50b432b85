/** Runs a statechart for any number of actors, by playing back its plans with real actions and guards. */

import type { AnyStateMachine } from "xstate";
import type { Census } from "../../machines/schemas/answers.js";
import { type Inspector, Mirror } from "./mirror.js";
import { type Move, type Plan, Plans } from "./plans.js";

/** The names that a chart uses, and what its messages and states carry. */
export interface Vocabulary {
  message: string;
  action: string;
  guard: string;
  data: unknown;
  meta: unknown;
}

/** Anything that lives by a chart. Only its behaviour assigns `state`. */
export interface Actor<Words extends Vocabulary> {
  state: State<Words>;
}

/** An innermost state. All actors that are in it share this object. */
export interface State<Words extends Vocabulary> {
  /** Dotted, such as `underway.locking.ready`. */
  readonly path: string;
  /** Its own `meta` over that of the states around it. */
  readonly meta: Words["meta"];
  /** Handles a message at once. Use a mailbox, unless no action can send to the actor. */
  receive(actor: Actor<Words>, message: Words["message"], data: Words["data"]): void;
}

export type Action<Self, Words extends Vocabulary> = (
  self: Self,
  data: Words["data"],
  message: Words["message"],
) => void;

export interface Implementation<Self, Words extends Vocabulary> {
  actions: Record<Words["action"], Action<Self, Words>>;
  guards: Record<Words["guard"], (self: Self, data: Words["data"]) => boolean>;
  /** Hears of each new state, before the actions that lead there. */
  onEntering?(self: Self, before: State<Words>): void;
  /** How an inspector knows the actor, such as `job.17`. */
  addressOf(self: Self): string;
}

/** A plan with its names looked up. It is a fork if it has a guard, and else a move. */
interface Step<Self, Words extends Vocabulary> {
  readonly guard: ((self: Self, data: Words["data"]) => boolean) | undefined;
  readonly no: Step<Self, Words> | undefined;
  readonly to: Stop<Self, Words> | undefined;
  readonly actions: readonly Action<Self, Words>[];
  readonly next: Step<Self, Words> | undefined;
  taken: number;
}

interface Stop<Self, Words extends Vocabulary> extends State<Words> {
  readonly steps: Map<string, Step<Self, Words> | null>;
  readonly isCounted: boolean;
  count: number;
}

export class Behaviour<Self extends Actor<Words>, Words extends Vocabulary> {
  /** Where an actor begins. Its entry actions do not run: `Mailbox.wake` runs them. */
  readonly initial: State<Words>;
  private readonly plans: Plans;
  private readonly states = new Map<string, Stop<Self, Words>>();
  private readonly arrows: { arrow: NonNullable<Move["arrow"]>; step: Step<Self, Words> }[] = [];
  private readonly mirror: Mirror<Self> | undefined;

  constructor(
    chart: AnyStateMachine,
    private readonly implementation: Implementation<Self, Words>,
    inspect?: Inspector,
  ) {
    this.plans = Plans.of(chart);
    this.initial = this.stateAt(String(chart.config.initial));
    this.mirror = inspect && new Mirror(this.plans, implementation.addressOf, inspect);
  }

  census(): Census {
    const census: Census = { counts: {}, arrows: {} };
    for (const { path, count, isCounted } of this.states.values())
      if (isCounted && count > 0) census.counts[path] = count;
    for (const { arrow, step } of this.arrows) {
      const taken = { ...census.arrows[arrow.from] };
      taken[arrow.to] = (taken[arrow.to] ?? 0) + step.taken;
      if (step.taken > 0) census.arrows[arrow.from] = taken;
    }
    return census;
  }

  private play(
    self: Self,
    first: Step<Self, Words>,
    message: Words["message"],
    data: Words["data"],
  ): void {
    const from = self.state;
    for (let step: Step<Self, Words> | undefined = first; step; ) {
      if (step.guard) {
        step = step.guard(self, data) ? step.next : step.no;
        continue;
      }
      step.taken++;
      if (step.to && step.to !== self.state) this.enter(self, step.to);
      for (const action of step.actions) action(self, data, message);
      step = step.next;
    }
    this.mirror?.show(self, from.path, message, self.state.path);
  }

  private enter(self: Self, state: Stop<Self, Words>): void {
    const before = self.state as Stop<Self, Words>;
    before.count--;
    state.count++;
    self.state = state;
    this.implementation.onEntering?.(self, before);
  }

  private stateAt(path: string): Stop<Self, Words> {
    const known = this.states.get(path);
    if (known) return known;
    const lineage = this.plans.lineage(path);
    const steps: Stop<Self, Words>["steps"] = new Map();
    const state: Stop<Self, Words> = {
      path,
      meta: Object.assign({}, ...lineage.map(({ meta }) => meta)),
      steps,
      isCounted: path !== this.plans.chart.config.initial && lineage.at(-1)?.type !== "final",
      count: 0,
      receive: (actor, message, data) => {
        let step = steps.get(message);
        if (step === undefined) {
          step = this.bind(this.plans.for(path, message)) ?? null;
          steps.set(message, step);
        }
        if (step) this.play(actor as Self, step, message, data);
      },
    };
    this.states.set(path, state);
    return state;
  }

  private bind(plan: Plan): Step<Self, Words> | undefined {
    if (!plan) return undefined;
    const { actions, guards } = this.implementation;
    const isFork = "guard" in plan;
    const step: Step<Self, Words> = {
      guard: isFork ? guards[plan.guard as Words["guard"]] : undefined,
      no: isFork ? this.bind(plan.no) : undefined,
      to: isFork ? undefined : this.stateAt(plan.to),
      actions: isFork ? [] : plan.actions.map((name) => actions[name as Words["action"]]),
      next: this.bind(isFork ? plan.yes : plan.next),
      taken: 0,
    };
    if (!isFork && plan.arrow) this.arrows.push({ arrow: plan.arrow, step });
    return step;
  }
}
