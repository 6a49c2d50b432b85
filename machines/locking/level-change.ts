import { hasEnded } from "../charts/statuses.js";
import { InterlockError } from "../errors.js";
import type { JobSpec } from "../schemas/job.js";
import { currentStep, type Declared } from "../state/job-record.js";
import type { Records } from "../state/records.js";

/** Refuses new levels under which the locks of a job, a schedule or a holder would be unknown or out of order. */
export function checkLevelChange(records: Records, next: readonly string[]): void {
  const old = records.settings.levels;
  const keepsOrder = (used: readonly string[]): boolean => {
    const places = old.filter((level) => used.includes(level)).map((level) => next.indexOf(level));
    return places.every((place, index) => place > (places[index - 1] ?? -1));
  };
  if (keepsOrder(old)) return;
  const refuse = (who: string): never => {
    throw new InterlockError(
      "levels-in-use",
      `cannot change the levels from "${old.join(",")}" to "${next.join(",")}" while ${who} depends on the old order; start with the old levels and let it end, or cancel or remove it`,
    );
  };
  // Whoever is under way was told the old order, and may yet ask for any level of it.
  for (const holder of records.holders.keys()) refuse(`holder ${holder}`);
  for (const job of records.jobs.values()) {
    if (hasEnded(job.status)) continue;
    if (job.attempt || !keepsOrder(levelsNamedBy(job.spec, currentStep(job)?.declared)))
      refuse(`job ${job.id}`);
  }
  for (const { name, job } of records.schedules.values())
    if (!keepsOrder(levelsNamedBy(job))) refuse(`schedule "${name}"`);
}

function levelsNamedBy(spec: JobSpec, declared?: Declared): string[] {
  const parts = [spec, ...(spec.steps ?? []), declared];
  return parts.flatMap((part) => Object.keys(part?.locks ?? {}));
}
