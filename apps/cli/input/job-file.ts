import {
  type AnyOperation,
  type Client,
  checkJob,
  findArgumentProblems,
  formatProblem,
  InterlockError,
  type JobSpec,
  type Problem,
  type SubmitOptions,
  unknownName,
} from "../../../runtime/index.js";
import { printable } from "../../printable.js";
import { CommandFailure, EXIT_BAD_INPUT, EXIT_FAILED } from "../failure.js";
import { note } from "../output/terminal.js";
import { counted } from "../output/wording.js";
import { type LineProblem, type Located, lineOf, parseValues } from "./json-values.js";
import { nameOf, readText } from "./text-file.js";

/** What the jobs are held against, as far as it is known. */
export interface Expectations {
  levels?: readonly string[];
  operations?: readonly AnyOperation[];
}

/** A file of jobs, which can say on which line each problem is. */
export class JobFile {
  private constructor(
    readonly name: string,
    private readonly entries: Located[],
    private readonly syntaxProblems: LineProblem[],
  ) {}

  static async read(path: string): Promise<JobFile> {
    const { values, problems } = parseValues(await readText(path));
    return new JobFile(nameOf(path), values, problems);
  }

  /** They are jobs only once `check` has passed. */
  get jobs(): JobSpec[] {
    return this.entries.map(({ value }) => value as JobSpec);
  }

  /** Reports every problem of every job, and fails if there is any. */
  async check({ levels, operations }: Expectations): Promise<void> {
    const problems = [...this.syntaxProblems];
    for (const [index, entry] of this.entries.entries()) {
      const { value } = entry;
      if (value === undefined) continue;
      const found = [
        ...checkJob(value, levels),
        ...findEarlyDependencies(Object(value), index),
        ...(operations ? await findOperationProblems(Object(value), operations) : []),
      ];
      for (const problem of found) problems.push({ line: lineOf(entry, problem.path), ...problem });
    }
    if (problems.length > 0) this.refuse(problems, EXIT_BAD_INPUT);
  }

  /** Submits all or none. Gives each job's id, with the place in the file that it came from. */
  async submit(client: Client, options: SubmitOptions): Promise<{ id: number; place: string }[]> {
    if (this.entries.length === 0) {
      note(`${this.name} has no jobs`);
      return [];
    }
    try {
      const handles = await client.submitMany(this.jobs, options);
      return handles.map(({ id }, index) => ({
        id,
        place: `${this.name}:${this.entries[index]?.line}`,
      }));
    } catch (error) {
      if (!(error instanceof InterlockError) || error.problems?.[0]?.path[0] !== "jobs")
        throw error;
      const problems = error.problems.map(({ path: [, index, ...path], message }) => {
        const entry = this.entries[Number(index)];
        return { line: entry ? lineOf(entry, path) : 1, path, message };
      });
      this.refuse(problems, error.code === "rejected" ? EXIT_FAILED : EXIT_BAD_INPUT);
    }
  }

  private refuse(problems: LineProblem[], exitStatus: number): never {
    for (const problem of problems.toSorted((a, b) => a.line - b.line))
      note(printable(`${this.name}:${problem.line}: ${formatProblem(problem)}`));
    const count = counted(problems.length, "problem");
    throw new CommandFailure(`${this.name} has ${count}; no job was submitted`, exitStatus);
  }
}

function findEarlyDependencies({ dependsOn }: { dependsOn?: unknown }, index: number): Problem[] {
  if (!Array.isArray(dependsOn)) return [];
  return dependsOn.flatMap((dependency, position) => {
    const job: unknown = dependency?.job ?? dependency;
    if (typeof job !== "number" || index + job >= 0) return [];
    const message = `${job} points before the file's first job; -1 is the job just before this one`;
    return [{ path: ["dependsOn", position], message }];
  });
}

/** Passes over what `checkJob` complains of, so that a malformed job is not blamed twice. */
async function findOperationProblems(
  job: JobSpec,
  operations: readonly AnyOperation[],
): Promise<Problem[]> {
  const steps = Array.isArray(job.steps)
    ? job.steps.map((step, index) => ({ step, at: ["steps", index] }))
    : [{ step: job, at: [] }];
  const problems: Problem[] = [];
  for (const { step, at } of steps) {
    if (typeof step?.op !== "string" || step.op === "") continue;
    const operation = operations.find(({ name }) => name === step.op);
    const names = (): string[] => operations.map(({ name }) => name);
    const found = operation
      ? await findArgumentProblems(operation, step.args)
      : [{ path: ["op"], message: unknownName("operation", step.op, names()) }];
    for (const { path, message } of found) problems.push({ path: [...at, ...path], message });
  }
  return problems;
}
