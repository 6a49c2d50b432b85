import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { formatProblem, under } from "../../machines/problems.js";
import { findProblems } from "../../machines/schemas/validate.js";
import { describeThrown, isDeferral, StepError, throwIfFalse } from "../operations/errors.js";
import type { Definition, HookCall, HookOutcome, Step } from "../operations/operation.js";
import { runCommand } from "../processes/command.js";
import { isExecutable } from "../processes/executable.js";
import { OutputTail } from "../processes/output-tail.js";

const targetsSchema = z.array(z.string()).optional();

type Phase = "pre" | "post";

/** A function or an executable. It throws if it fails, with its output as the message. */
interface NamedHook {
  name: string;
  run(call: HookCall<unknown>): unknown;
}

/** The hooks of one step: the operation's own functions, then the executables in its folders. */
export class StepHooks {
  private targets: string[] | undefined;

  constructor(
    private readonly definition: Definition,
    private readonly args: unknown,
    private readonly step: Step,
    private readonly hooksDir: string | undefined,
  ) {}

  /** The first hook that fails vetoes the step, and no later one runs. */
  async runPre(): Promise<void> {
    this.targets = await this.listTargets();
    for await (const outcome of this.run("pre", this.targets)) {
      if (!outcome.success) throw new StepError("hook", `vetoed by ${describe(outcome)}`);
    }
  }

  /** Every hook runs, whatever the others do. Failures go to the job's log. */
  async runPost(status: HookCall<unknown>["status"], result?: unknown): Promise<HookOutcome[]> {
    const { hooks } = this.definition;
    const earlier = this.targets ?? (await this.listTargets());
    const added = checked("postTargets", await hooks?.postTargets?.(this.args, result));
    const outcomes: HookOutcome[] = [];
    const targets = added?.length ? [...(earlier ?? []), ...added] : earlier;
    for await (const outcome of this.run("post", targets, status)) {
      if (!outcome.success) this.step.log(`failed: ${describe(outcome)}`);
      outcomes.push(outcome);
    }
    return outcomes;
  }

  private async listTargets(): Promise<string[] | undefined> {
    return checked("targets", await this.definition.hooks?.targets?.(this.args, this.step));
  }

  private async *run(
    phase: Phase,
    targets: string[] | undefined,
    status?: HookCall<unknown>["status"],
  ): AsyncGenerator<HookOutcome> {
    const { definition, args, step } = this;
    const functions = (definition.hooks?.[phase] ?? []).map((run, index) => ({
      name: run.name || `${phase}[${index}]`,
      run,
    }));
    const hooks = [...functions, ...executablesFor(definition, phase, this.hooksDir)];
    const variables =
      (hooks.length > 0 && (await definition.hooks?.variables?.(args, phase))) || {};
    for (const target of new Set(targets ?? [undefined])) {
      for (const { name, run } of hooks) {
        step.signal.throwIfAborted();
        const outcome = { hook: name, target, success: true, output: "" };
        try {
          const output = await run({ phase, target, args, variables, status, step });
          throwIfFalse(output, "it");
          if (typeof output === "string") outcome.output = output;
        } catch (error) {
          if (phase === "pre" && isDeferral(error)) throw error;
          Object.assign(outcome, { success: false, output: describeThrown(error) });
        }
        yield outcome;
      }
    }
  }
}

export function hasPostHooks(definition: Definition, hooksDir: string | undefined): boolean {
  return (
    Boolean(definition.hooks?.post?.length) ||
    executablesFor(definition, "post", hooksDir).length > 0
  );
}

/** A lone name would otherwise be taken letter by letter. */
function checked(field: string, targets: string[] | undefined): string[] | undefined {
  const [problem] = findProblems(targetsSchema, targets);
  if (!problem) return targets;
  throw new StepError("hook", formatProblem(under(["hooks", field], problem)), { retry: false });
}

function describe({ hook, target, output }: HookOutcome): string {
  return `hook ${hook}${target === undefined ? "" : ` for ${target}`}: ${output}`;
}

/** In name order. Hidden files and editors' backups are passed over. */
function executablesFor(
  { name: op, hooks }: Definition,
  phase: Phase,
  hooksDir: string | undefined,
): NamedHook[] {
  const folder =
    hooksDir === undefined ? undefined : join(hooksDir, `${hooks?.name ?? op}-${phase}.d`);
  if (!folder || !existsSync(folder)) return [];
  return readdirSync(folder)
    .filter((name) => !/^\.|~$/.test(name) && isExecutable(join(folder, name)))
    .sort()
    .map((name) => ({ name, run: (call) => runExecutable(join(folder, name), op, call) }));
}

async function runExecutable(
  path: string,
  op: string,
  { phase, target = "", status, variables, step }: HookCall<unknown>,
): Promise<string> {
  const env = {
    ...step.env,
    INTERLOCK_OPERATION: op,
    INTERLOCK_HOOK_PHASE: phase,
    INTERLOCK_TARGET: target,
    INTERLOCK_STATUS: status ?? "",
    ...variables,
  };
  const tail = new OutputTail();
  const { failure } = await runCommand([path], {
    env,
    signal: step.signal,
    onLine: (line, _, goesOn) => tail.add(line, goesOn),
  });
  const output =
    tail.cutChars > 0 ? `(${tail.cutChars} characters were cut) …${tail.text}` : tail.text;
  if (failure) throw new Error(output.trim() || failure);
  return output.trimEnd();
}
