/** Runs an attempt inside the worker's `around`. */

import { InterlockError } from "../../machines/errors.js";
import type { Report } from "../../machines/schemas/worker.js";
import { ignore } from "../deferred.js";
import { PrerequisiteError } from "../operations/errors.js";
import type { Around } from "./options.js";
import type { PhaseRunner } from "./phase-runner.js";
import { asOrigin } from "./strays.js";

/** Never rejects, and never ends before the phases have: their locks go with the report. */
export async function performAround(around: Around, runner: PhaseRunner): Promise<Report> {
  const { assignment, step } = runner.attempt;
  let performing: Promise<Report> | undefined;
  let isOver = false;
  const next = (): Promise<unknown> => {
    if (performing || isOver) {
      const message = '"around" may call next() only once, and only before it returns';
      return Promise.reject(new InterlockError("invalid-option", message));
    }
    performing = runner.perform();
    const outcome = performing.then((report) => {
      if (runner.error) throw runner.error.thrown;
      return report.type === "success" ? report.result : undefined;
    });
    // The report tells of the error, also if `around` does not look.
    outcome.catch(ignore);
    return outcome;
  };
  try {
    await asOrigin(assignment, () => around(step, next));
    isOver = true;
    if (!performing) throw new PrerequisiteError('"around" returned without calling next()');
    return await performing;
  } catch (thrown) {
    isOver = true;
    const report = await performing;
    if (report && runner.error && runner.error.thrown === thrown) return report;
    return runner.reportOf(thrown, report ? "execution" : "prerequisite");
  }
}
