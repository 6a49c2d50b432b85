import type { StandardSchemaV1 } from "@standard-schema/spec";
import { z } from "zod";
import { InterlockError, type Problem } from "../../machines/errors.js";
import { toJson } from "../../machines/json-form.js";
import { lockSet, toLocks } from "../../machines/locking/lock-set.js";
import { formatProblem, refuse, under } from "../../machines/problems.js";
import { type JobOptions, type JobSpec, withoutNulls } from "../../machines/schemas/job.js";
import { findUndefinedLocks, type Locks, locksSchema } from "../../machines/schemas/locks.js";
import { nameSchema } from "../../machines/schemas/names.js";
import { expecting, findProblems } from "../../machines/schemas/validate.js";
import { quote } from "../../machines/wording.js";
import { ignore } from "../deferred.js";
import { findDefaultsProblems, withDefaults } from "./defaults.js";
import { PrerequisiteError } from "./errors.js";
import type {
  AnyOperation,
  Definition,
  Eventually,
  GivenOptions,
  Job,
  Operation,
  ResultOf,
  RunDefinition,
  Tasklet,
  TaskletsDefinition,
} from "./operation.js";

const isFunction = (value: unknown): boolean => typeof value === "function";
const callable = z.custom(isFunction, expecting("a function"));
const phase = callable.optional();
const hookList = z.array(callable).optional();

const taskletsSchema = z.array(z.object({ check: phase, run: callable }));

const definitionSchema = z.strictObject({
  name: nameSchema,
  args: z
    .custom((schema) => Object(schema)["~standard"], expecting("a Standard Schema, such as zod's"))
    .optional(),
  defaults: z.unknown().optional(),
  shouldKeep: phase,
  expand: phase,
  locks: phase,
  exclusive: z
    .custom(
      (value) => typeof value === "boolean" || isFunction(value),
      expecting("true, false or a function"),
    )
    .optional(),
  lockLevels: z.record(z.string(), callable).optional(),
  check: phase,
  dryRun: phase,
  hooks: z
    .strictObject({
      name: nameSchema.optional(),
      targets: phase,
      postTargets: phase,
      variables: phase,
      pre: hookList,
      post: hookList,
      amend: phase,
    })
    .optional(),
  run: phase,
  tasklets: phase,
  finally: phase,
});

export function defineOperation<Args = unknown, Returned = unknown, Input = Args>(
  definition: RunDefinition<Args, Input, Returned>,
): Operation<Input, ResultOf<Returned>>;
export function defineOperation<Args = unknown, Returned = unknown, Input = Args>(
  definition: TaskletsDefinition<Args, Input, Returned>,
): Operation<Input, ResultOf<Returned>[]>;
export function defineOperation(definition: Definition): AnyOperation {
  const problems = findProblems(definitionSchema, definition);
  if (problems.length === 0 && !definition.run === !definition.tasklets)
    problems.push({ path: [], message: 'it needs either a "run" or a "tasklets" function' });
  if (definition?.defaults !== undefined && !isFunction(definition.defaults))
    problems.push(...findDefaultsProblems(definition.defaults));
  if (problems.length > 0) {
    const { message } = refuse("invalid-option", problems);
    throw new InterlockError("invalid-option", `operation ${quote(definition?.name)}: ${message}`, {
      problems,
    });
  }
  const job: AnyOperation["job"] = (args, options) =>
    jobFor(
      definition,
      args,
      definition.defaults ? withDefaults(defaultsFor(definition, args), options) : options,
    );
  return { ...definition, job };
}

export function isOperation(value: unknown): value is AnyOperation {
  const { name, job, run, tasklets } = Object(value);
  return (
    typeof name === "string" && typeof job === "function" && typeof (run ?? tasklets) === "function"
  );
}

export type Checked = { args: unknown } | { problems: Problem[] };

/** Holds arguments against an operation's schema. `null` may pass as missing, and missing ones as `{}`. */
export function checkArguments(definition: Definition, args: unknown): Eventually<Checked> {
  const checked = checkBySchema(definition, args);
  if (args !== null) return checked;
  return andThen(checked, (asNull) =>
    "args" in asNull
      ? asNull
      : andThen(checkBySchema(definition, undefined), (asMissing) =>
          "args" in asMissing ? asMissing : asNull,
        ),
  );
}

function andThen<Value>(
  value: Eventually<Value>,
  next: (value: Value) => Eventually<Checked>,
): Eventually<Checked> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function checkBySchema({ args: schema }: Definition, args: unknown): Eventually<Checked> {
  if (!schema) return { args };
  const conclude = (result: StandardSchemaV1.Result<unknown>): Eventually<Checked> => {
    if (!result.issues) return { args: result.value };
    if (args === undefined) return checkBySchema({ name: "", args: schema }, {});
    const keyOf = (segment: PropertyKey | StandardSchemaV1.PathSegment): string | number => {
      const key = typeof segment === "object" ? segment.key : segment;
      return typeof key === "number" ? key : String(key);
    };
    return {
      problems: result.issues.map(({ path = [], message }) => ({
        path: ["args", ...path.map(keyOf)],
        message,
      })),
    };
  };
  return andThen(schema["~standard"].validate(args), conclude);
}

/** The same for arguments that have yet to become JSON, so that it sees what a worker will. */
function checkAsSent(definition: Definition, args: unknown): Eventually<Checked> {
  const sent = toJson(args);
  if ("problem" in sent) return { problems: [under(["args"], sent.problem)] };
  return checkArguments(definition, sent.json);
}

/** What is wrong with arguments for an operation, by its schema. Paths begin with `args`. */
export async function findArgumentProblems(
  operation: AnyOperation,
  args: unknown,
): Promise<Problem[]> {
  const checked = await checkAsSent(operation, args);
  return "problems" in checked ? checked.problems : [];
}

/** Gives what an operation's `tasklets` returned, if that is a list of tasklets. */
export function checkTasklets(tasklets: Tasklet[]): Tasklet[] {
  const [problem] = findProblems(taskletsSchema, tasklets);
  if (!problem) return tasklets;
  throw new PrerequisiteError(formatProblem(under(["tasklets"], problem)), { retry: false });
}

export function declaredBy(
  definition: Definition,
  args: unknown,
): { locks: Locks | undefined; exclusive: boolean } {
  const { exclusive = false } = definition;
  const locks = atOnce("locks", definition.locks?.(args));
  const lost = findUndefinedLocks(locks);
  if (lost) throw refuse("invalid-job", [lost]);
  const problems = locks === undefined ? [] : findProblems(locksSchema, locks);
  if (problems.length > 0)
    throw refuse(
      "invalid-job",
      problems.map((problem) => under(["locks"], problem)),
    );
  return {
    locks,
    exclusive: Boolean(
      typeof exclusive === "function" ? atOnce("exclusive", exclusive(args)) : exclusive,
    ),
  };
}

/** `job()` fills in what an operation declares, and cannot wait for it. */
function atOnce<Value>(field: string, value: Value): Value {
  if (!(value instanceof Promise)) return value;
  value.catch(ignore);
  const message = 'must not return a promise; what takes time belongs in "expand"';
  throw refuse("invalid-job", [{ path: [field], message }]);
}

/** A function gets the arguments as the schema gives them, or else as they were given. */
function defaultsFor(definition: Definition, args: unknown): JobOptions {
  const { defaults = {} } = definition;
  if (typeof defaults !== "function") return defaults;
  const checked = checkAsSent(definition, args);
  if (checked instanceof Promise) checked.catch(ignore);
  let fields: JobOptions;
  try {
    fields = defaults("args" in checked ? checked.args : args);
  } catch (error) {
    // The worker will say what is wrong with the arguments, which helps more than this error.
    if ("problems" in checked) return {};
    throw error;
  }
  const problems = findDefaultsProblems(atOnce("defaults", fields));
  if (problems.length > 0) throw refuse("invalid-job", problems);
  return fields;
}

/** Locks that cannot be known here, before `expand` or for arguments that are wrong, are left to the worker. */
function jobFor(definition: Definition, args: unknown, options: GivenOptions | undefined): Job {
  const fields = withoutNulls(options) as JobSpec | undefined;
  const job: JobSpec = { op: definition.name, ...(args !== undefined && { args }), ...fields };
  if (!(definition.locks || definition.exclusive) || definition.expand) return job;
  const checked = checkAsSent(definition, args);
  if (checked instanceof Promise) checked.catch(ignore);
  if (checked instanceof Promise || "problems" in checked) return job;
  const { locks, exclusive } = declaredBy(definition, checked.args);
  const canMerge =
    job.locks === undefined ||
    !(findUndefinedLocks(job.locks) ?? findProblems(locksSchema, job.locks)[0]);
  if (locks && canMerge) job.locks = job.locks ? toLocks(lockSet(job.locks, locks)) : locks;
  if (exclusive) job.exclusive = true;
  return job;
}
