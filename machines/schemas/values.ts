import { z } from "zod";
import { toJson } from "../json-form.js";
import { refuse, under } from "../problems.js";

/** The lock that a value belongs to. Without `name`, the level's "all". */
export interface ValueKey {
  level: string;
  name?: string | undefined;
}

/** Durable JSON that only the exclusive holder of its lock can change. */
export interface LockValue extends ValueKey {
  /** In a write, `null` removes the value. */
  value: unknown;
}

export const lockValueSchema = z.strictObject({
  level: z.string(),
  name: z.string().optional(),
  value: z.custom((value) => value !== undefined, "is missing; expected JSON, or null to remove"),
});

/** A write as it is sent. What is no list of values is left for the supervisor to refuse. */
export function valuesToJson(values: LockValue[]): LockValue[] {
  if (!Array.isArray(values)) return values;
  return values.map((stored, index) => {
    const sent = toJson(stored?.value);
    if ("problem" in sent)
      throw refuse("invalid-request", [under(["values", index, "value"], sent.problem)]);
    return sent.json === stored?.value ? stored : { ...stored, value: sent.json };
  });
}

export function keyOf({ level, name }: ValueKey): string {
  return name === undefined ? level : `${level}/${name}`;
}
