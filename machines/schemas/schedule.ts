import { z } from "zod";
import type { JobSpec } from "./job.js";
import { labelSchema, nameSchema } from "./names.js";

export interface ScheduleSpec {
  /** Setting a schedule with the same name replaces it. */
  name: string;
  /** Five fields, or six with seconds first. */
  cron: string;
  /** An IANA name; default UTC. */
  timeZone?: string;
  job: JobSpec;
  /** For runs that fell due while no supervisor was active: one late run (default), or none. */
  missed?: "run-once" | "skip";
  /** For a run that falls due before the last one has ended: leave it out (default), or submit it. */
  overlap?: "skip" | "allow";
}

/** A schedule's runs are left out, since its last one waits for an operation that no worker offers. */
export interface Stall {
  /** The last run's job. The schedule goes on once that has ended, or is canceled. */
  job: number;
  /** That job's operation, or that of a job which it waits for. */
  op: string;
  /** The same in words. */
  text: string;
}

export interface Schedule extends ScheduleSpec {
  /** When the next run is due; null if the expression has no more. */
  nextAt: number | null;
  lastJob?: number;
  /** Only in a listing, and only for as long as it is so. */
  stalled?: Stall;
}

export const scheduleSchema = z.strictObject({
  name: nameSchema,
  cron: nameSchema,
  timeZone: labelSchema.optional(),
  job: z.custom<JobSpec>(),
  missed: z.enum(["run-once", "skip"]).optional(),
  overlap: z.enum(["skip", "allow"]).optional(),
}) satisfies z.ZodType<ScheduleSpec>;
