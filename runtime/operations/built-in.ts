import { setTimeout } from "node:timers/promises";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { z } from "zod";
import { expecting, findProblems } from "../../machines/schemas/validate.js";
import { MAX_TIMER_MS } from "../clock.js";
import { runCommand } from "../processes/command.js";
import { OutputTail } from "../processes/output-tail.js";
import { defineOperation } from "./define.js";
import { ExecutionError } from "./errors.js";
import type { Operation } from "./operation.js";

export interface ExecArgs {
  argv: string[];
  cwd?: string;
  env?: Record<string, string>;
}

export interface ExecResult {
  exitCode: 0;
  /** The end of its standard output. The job's log has both streams. */
  stdout: string;
  /** How many characters came before `stdout`, if that is not all of it. */
  stdoutCut?: number;
}

/** Waits, and stops waiting when its step is aborted. */
export const sleep: Operation<{ ms: number }, null> = defineOperation({
  name: "sleep",
  args: worded(
    z.strictObject({
      ms: z
        .number(expecting(`milliseconds, from 0 to ${MAX_TIMER_MS}`))
        .min(0)
        .max(MAX_TIMER_MS),
    }),
  ),
  async run({ ms }, step) {
    if (ms > 0) await setTimeout(ms, undefined, { signal: step.signal });
  },
});

const word = z.string().refine((text) => !text.includes("\0"), "must not hold a NUL character");

/** Runs a command, without a shell. Whoever may submit to a worker that offers it can run anything there. */
export const exec: Operation<ExecArgs, ExecResult> = defineOperation({
  name: "exec",
  args: worded(
    z.strictObject({
      argv: z
        .array(word, expecting('a command and its arguments, such as ["gzip", "a.txt"]'))
        .refine(([command]) => command, 'must begin with a command, as in ["gzip", "a.txt"]'),
      cwd: word.optional(),
      env: z.record(word, word).optional(),
    }),
  ),
  async run({ argv, cwd, env }, step) {
    const stdout = new OutputTail();
    const { exitCode, failure } = await runCommand(argv, {
      cwd,
      env: { ...step.env, ...env },
      signal: step.signal,
      onLine(line, stream, goesOn) {
        step.log(line);
        if (stream === "stdout") stdout.add(line, goesOn);
      },
    });
    if (failure) throw new ExecutionError(failure, { details: { exitCode } });
    const { text, cutChars } = stdout;
    return { exitCode: 0 as const, stdout: text, ...(cutChars > 0 && { stdoutCut: cutChars }) };
  },
});

/** A schema whose complaints are worded like those about the rest of a job. */
function worded<Value>(schema: z.ZodType<Value>): StandardSchemaV1<Value> {
  const validate = (value: unknown): StandardSchemaV1.Result<Value> => {
    const issues = findProblems(schema, value);
    return issues.length > 0 ? { issues } : { value: value as Value };
  };
  return { "~standard": { version: 1, vendor: "interlock", validate } };
}

// By this the command knows it, also from another copy of the package, and asks for `--allow-exec`.
Object.defineProperty(exec, Symbol.for("interlock.exec"), { value: true });
