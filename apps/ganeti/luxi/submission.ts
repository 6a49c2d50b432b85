/** Lists of opcodes, as they come over LUXI, into jobs. */

import { z } from "zod";
import type { Client, Dependency, Job, SocketHandlers } from "../../../runtime/index.js";
import { readOpcode } from "../maintenance/catalog.js";
import { jobOf } from "../maintenance/jobs.js";
import { refuse } from "../maintenance/refusal.js";
import { method, parsed } from "./method.js";
import { trailSchema } from "./reasons.js";

/** Ganeti's clients write a job's id as a number or as text. */
export const jobId = z.union(
  [
    z.int(),
    z
      .string()
      .regex(/^-?\d+$/)
      .transform(Number),
  ],
  "expected a job's id",
);

const opcodesSchema = z
  .array(
    z.looseObject({
      OP_ID: z.string(),
      dry_run: z.boolean().nullish(),
      priority: z.int().nullish(),
      depends: z
        .array(z.tuple([jobId, z.array(z.enum(["success", "error", "canceled"]))]))
        .nullish(),
      reason: trailSchema,
    }),
  )
  .min(1, "a job needs at least one opcode");

/** `earlier` has the ids of the jobs before it in its request, or nothing for one that was refused. */
function readJob(given: unknown, earlier: readonly (number | undefined)[]): Job {
  const opcodes = parsed(opcodesSchema, given);
  const dryRun = opcodes.some(({ dry_run }) => dry_run);
  if (dryRun && !opcodes.every(({ dry_run }) => dry_run))
    refuse("wrong_input", "dry_run must be set on all of a job's opcodes, or on none");
  const dependsOn = opcodes
    .flatMap(({ depends }) => depends ?? [])
    .map(([id, on]): Dependency => {
      const job = id < 0 ? earlier.at(id) : id;
      if (job === undefined)
        refuse("wrong_input", `the dependency ${id} is no job of this request`);
      return { job, on: on.length > 0 ? on : ["success", "error"] };
    });
  const steps = opcodes.map(
    ({ dry_run: _dryRun, depends: _depends, priority, reason, ...opcode }) => {
      readOpcode(opcode);
      const { OP_ID, ...args } = opcode;
      return { op: OP_ID, args, priority: priority ?? undefined, reason };
    },
  );
  return { ...jobOf([], { dependsOn, dryRun }), steps };
}

export function submissionMethods(client: Client): SocketHandlers {
  const submit = async (job: Job, overrideDrain = false): Promise<number> =>
    (await client.submit(job, { overrideDrain })).id;
  const oneJob = z.tuple([z.unknown()]);
  return {
    SubmitJob: method(oneJob, (opcodes) => submit(readJob(opcodes, []))),
    SubmitJobToDrainedQueue: method(oneJob, (opcodes) => submit(readJob(opcodes, []), true)),
    /** Each is taken or refused alone. */
    SubmitManyJobs: method(z.tuple([z.array(z.unknown())]), async (jobs) => {
      const ids: (number | undefined)[] = [];
      const answers: [taken: boolean, idOrCause: number | string][] = [];
      for (const opcodes of jobs) {
        try {
          const id = await submit(readJob(opcodes, ids));
          ids.push(id);
          answers.push([true, id]);
        } catch (error) {
          ids.push(undefined);
          answers.push([false, (error as Error).message]);
        }
      }
      return answers;
    }),
  };
}
