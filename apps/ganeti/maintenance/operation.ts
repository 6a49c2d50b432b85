/** Takes a definition through the runtime's phases: lock, check, call the driver, store. */

import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import {
  type AnyOperation,
  type Client,
  Deferral,
  defineOperation,
  InterlockError,
  type LevelLocks,
  type LevelRequest,
  PermanentError,
  type Step,
  withFollowUps,
} from "../../../runtime/index.js";
import type { Cluster } from "../model/cluster.js";
import type { Definition, Plan } from "./definition.js";
import type { Driver, Task } from "./driver.js";
import { hookEnvironment, hookTargets } from "./hooks.js";
import { withoutNulls } from "./parameters.js";
import { refuse } from "./refusal.js";
import {
  commit,
  LEVEL_NAMES,
  type LevelName,
  lockNamesOf,
  NO_CLUSTER,
  readCluster,
  requireCluster,
} from "./state.js";

/** A step whose locks are out of date this often gives up: the cluster is too restless for it. */
const MAX_TRIES = 10;

/** One attempt at a step. */
class Work {
  private cluster: Cluster = NO_CLUSTER;
  private readonly asked = new Map<LevelName, LevelLocks | undefined>();
  /** Whether locks were asked for since the cluster was read. */
  private isBehind = false;
  /** The nodes that an opportunistic step got, if those are not all that it asked for. */
  private freeNodes: string[] | undefined;
  private plan: Plan = {};
  private task: Task | undefined;
  private stored: Cluster | undefined;

  constructor(
    private readonly definition: Definition,
    private readonly client: Client,
    private args: Record<string, unknown>,
  ) {}

  async expand(): Promise<this> {
    await this.read();
    this.args = this.definition.expand(this.args, this.cluster);
    return this;
  }

  async locksAt(level: LevelName, step: Step): Promise<LevelRequest | undefined> {
    if (this.isBehind) await this.read();
    const { [level]: needed, enoughNodes } = this.definition.locks(this.args, this.cluster);
    this.asked.set(level, needed);
    if (needed === undefined) return undefined;
    this.isBehind = true;
    await this.register(level, step);
    const isOpportunistic =
      step.attempt === 1 && Array.isArray(needed) && needed.length > (enoughNodes ?? Infinity);
    if (isOpportunistic && level === "node") return { among: needed, atLeast: enoughNodes };
    if (isOpportunistic && level === "node-res") {
      const { exclusive: got } = await step.locks.held("node");
      this.freeNodes = got.length < needed.length ? got : undefined;
      return got;
    }
    return needed;
  }

  async check(step: Step, driver: Driver): Promise<void> {
    await this.refuseRepeat(step);
    await this.read();
    const needs = this.definition.locks(this.args, this.cluster);
    const outdated = LEVEL_NAMES.find(
      (level) => !isDeepStrictEqual(needs[level], this.asked.get(level)),
    );
    if (outdated) {
      const problem = `the ${outdated} locks that it needs changed while it waited for them`;
      if (step.attempt >= MAX_TRIES) refuse("wrong_state", `${problem}; try again`);
      step.log(`starting over: ${problem}`);
      throw new Deferral();
    }
    this.plan = await this.definition.plan(this.args, this.cluster, this.freeNodes);
    this.task = this.plan.action && driver.prepare(this.plan.action);
    for (const note of this.plan.notes ?? []) step.log(note);
  }

  dryRun(step: Step): unknown {
    if (this.task) step.log(`dry run; skipped: ${this.task.description}`);
    return this.plan.result;
  }

  async run(step: Step): Promise<unknown> {
    const { release, perform, after, result, followUps = [] } = this.plan;
    if (release) await step.locks.release(release);
    if (this.task) step.log(this.task.description);
    await this.task?.run(step);
    await perform?.(step);
    if (after) await commit(step.locks, this.cluster, after);
    this.stored = after;
    return withFollowUps(result, followUps);
  }

  /** After the loss of a worker there is no plan, so its post hooks run for the master alone. */
  hookTargets(): string[] {
    return hookTargets(this.cluster, this.plan);
  }

  hookVariables(phase: "pre" | "post"): Record<string, string> {
    const { definition, args, plan, cluster: before, stored: after = before } = this;
    return hookEnvironment({ definition, args, plan, before, after }, phase);
  }

  /** Drops the lock of a part that was removed, or never came to be. */
  async unregister(step: Step): Promise<void> {
    const { level, name } = this.definition.registers?.(this.args) ?? {};
    if (!level || !name || !(await step.locks.held(level)).exclusive.includes(name)) return;
    await this.read();
    if (!lockNamesOf(this.cluster)[level].includes(name)) await step.locks.remove(level, [name]);
  }

  private async register(level: LevelName, step: Step): Promise<void> {
    const part = this.definition.registers?.(this.args);
    if (part?.level !== level || lockNamesOf(this.cluster)[level].includes(part.name)) return;
    await step.locks.add(level, [part.name]).catch((error: unknown) => {
      if (!(error instanceof InterlockError && error.code === "lock-exists")) throw error;
    });
  }

  private async read(): Promise<void> {
    const read = this.definition.worksWithoutCluster ? readCluster : requireCluster;
    this.cluster = await read(this.client);
    this.isBehind = false;
  }

  /** For a job that was submitted without `onWorkerLoss: "fail"`. */
  private async refuseRepeat({ attempt, jobId }: Step): Promise<void> {
    if (attempt === 1) return;
    const { steps } = await this.client.job(jobId).snapshot();
    const { error } = steps.find(({ status }) => status !== "success") ?? {};
    if (error?.kind === "worker-lost")
      throw new PermanentError(`${error.message}; a step on the cluster is never repeated`);
  }
}

export function operationOf(definition: Definition, client: Client, driver: Driver): AnyOperation {
  const lockLevel = (level: LevelName) => (work: Work, step: Step) => work.locksAt(level, step);
  return defineOperation({
    name: definition.name,
    args: z
      .preprocess(withoutNulls, definition.parameters)
      .transform((args) => new Work(definition, client, args)),
    expand: (work) => work.expand(),
    lockLevels: Object.fromEntries(LEVEL_NAMES.map((level) => [level, lockLevel(level)])),
    check: (work, step) => work.check(step, driver),
    dryRun: (work, step) => work.dryRun(step),
    hooks: {
      name: definition.hooksPath,
      targets: (work) => work.hookTargets(),
      variables: (work, phase) => work.hookVariables(phase),
    },
    run: (work, step) => work.run(step),
    finally: (work, step) => work.unregister(step),
  });
}
