/** What is wrong with a value: where it is, how it reads, and the error that carries it. */

import { type ErrorCode, InterlockError, type Problem } from "./errors.js";

/** How many problems one error carries, and how many of them its message spells out. */
const MAX_PROBLEMS = 1_000;

const PROBLEMS_IN_MESSAGE = 5;

export function refuse(code: ErrorCode, problems: Problem[]): InterlockError {
  const spelled = problems.slice(0, PROBLEMS_IN_MESSAGE).map(formatProblem);
  if (problems.length > spelled.length)
    spelled.push(`and ${problems.length - spelled.length} more`);
  return new InterlockError(code, spelled.join("\n"), {
    problems: problems.slice(0, MAX_PROBLEMS),
  });
}

/** The same problem, seen from a value that contains the faulty one at `path`. */
export function under(path: Problem["path"], problem: Problem): Problem {
  return { ...problem, path: [...path, ...problem.path] };
}

export function formatProblem({ path, message }: Problem): string {
  return path.length === 0 ? message : `${formatPath(path)}: ${message}`;
}

/** A path as it is written in JavaScript: `steps[0].args["first name"]`. */
function formatPath(path: Problem["path"]): string {
  const parts = path.map((key, index) => {
    if (typeof key === "number" || !/^[A-Za-z_][\w-]*$/.test(key))
      return `[${JSON.stringify(key)}]`;
    return index === 0 ? key : `.${key}`;
  });
  return parts.join("");
}
