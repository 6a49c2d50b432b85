/** The building blocks of opcodes' parameters. */

import { z } from "zod";
import { formatProblem } from "../../../runtime/index.js";
import { SHUTDOWN_TIMEOUT_SECONDS } from "../planning/moves.js";

export const name = z.string().min(1);
export const flag = z.boolean().default(false);

/** A new name goes into the text format, and into the commands of a driver. */
export const newName = z
  .string()
  .regex(/^\w[\w.-]{0,254}$/, "must be letters, digits, _, . or -, and begin with neither . nor -");

export const tags = z.array(
  z.string().regex(/^[\w.+*/:@-]{1,128}$/, "a tag is 1 to 128 letters, digits or _.+*/:@-"),
);

/** "." is Ganeti's word for the default allocator. */
export const allocator = z
  .enum(["hail", "."], { error: ({ input }) => `unknown allocator "${input}"; there is only hail` })
  .optional();

export const shutdownTimeout = z.int().min(0).default(SHUTDOWN_TIMEOUT_SECONDS);

const isBlank = (value: unknown): boolean =>
  !value || (typeof value === "object" && Object.keys(value).length === 0);

const blank = z.unknown().refine(isBlank, "is not supported").optional();

/** Parameters that Ganeti has and Interlock lacks. Clients send them blank; anything else is refused. */
export function lacking(...names: string[]): Record<never, never> {
  return Object.fromEntries(names.map((lacked) => [lacked, blank]));
}

/** Every opcode may have `comment` and `debug_level`, and they have no effect. */
export function parameters<Shape extends z.ZodRawShape>(shape: Shape) {
  return z.strictObject({
    comment: z.string().optional(),
    debug_level: z.int().optional(),
    ...shape,
  });
}

/** To Ganeti, a parameter that is null is left out. */
export function withoutNulls(given: unknown): unknown {
  if (typeof given !== "object" || given === null || Array.isArray(given)) return given;
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null));
}

export function problemsOf(error: z.ZodError | undefined): string[] {
  return (error?.issues ?? []).map(({ path, message }) =>
    formatProblem({ path: path.filter((key) => typeof key !== "symbol"), message }),
  );
}
