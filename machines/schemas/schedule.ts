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

export interface Schedule extends ScheduleSpec {
  /** When the next run is due; null if the expression has no more. */
  nextAt: number | null;
  lastJob?: number;
}

export const scheduleSchema = z.strictObject({
  name: nameSchema,
  cron: nameSchema,
  timeZone: labelSchema.optional(),
  job: z.custom<JobSpec>(),
  missed: z.enum(["run-once", "skip"]).optional(),
  overlap: z.enum(["skip", "allow"]).optional(),
}) satisfies z.ZodType<ScheduleSpec>;
