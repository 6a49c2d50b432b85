import {
  type Actor,
  type ActorLogic,
  type ActorOptions,
  type AnyActorLogic,
  type AnyMachineSnapshot,
  createActor,
  type InspectionEvent,
  toObserver,
} from "xstate";
import type { Plans } from "./plans.js";

/** An XState inspector, such as the `inspect` of `@statelyai/inspect`. */
export type Inspector = NonNullable<ActorOptions<AnyActorLogic>["inspect"]>;

type Logic = ActorLogic<AnyMachineSnapshot, { type: string }>;

/**
 * Shows actors to an inspector, which knows only XState's own actors. Each gets one of those as its
 * double, which repeats its moves until it is in a state that is final or tagged `resting`.
 */
export class Mirror<Self extends object> {
  private readonly doubles = new WeakMap<Self, Actor<Logic>>();
  private shown: AnyMachineSnapshot | undefined;

  constructor(
    private readonly plans: Plans,
    private readonly addressOf: (self: Self) => string,
    private readonly inspector: Inspector,
  ) {}

  show(self: Self, from: string, message: string, to: string): void {
    const double = this.doubles.get(self) ?? this.makeDouble(self, from);
    this.shown = this.plans.snapshotAt(to);
    double.send({ type: message });
    if (this.shown.status !== "done" && !this.shown.hasTag("resting")) return;
    double.stop();
    this.doubles.delete(self);
  }

  private makeDouble(self: Self, from: string): Actor<Logic> {
    const { chart } = this.plans;
    const logic: Logic = {
      config: chart.config,
      transition: (snapshot) => this.shown ?? snapshot,
      getInitialSnapshot: () => this.plans.snapshotAt(from),
      getPersistedSnapshot: (snapshot) => chart.getPersistedSnapshot(snapshot),
    };
    const double = createActor(logic, { id: this.addressOf(self), inspect: this.inspect });
    this.doubles.set(self, double);
    return double.start();
  }

  private readonly inspect = (event: InspectionEvent): void => {
    try {
      const outcome: unknown = toObserver(this.inspector).next?.(event);
      if (outcome instanceof Promise) outcome.catch(() => {});
    } catch {
      // An inspector only watches, so its faults are no job's.
    }
  };
}
